//! URLs as messages and logs may show them.

/// A URL's scheme and host. Its user, path and query may hold a secret.
pub fn without_secrets(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    // A password with a slash in it cannot be told from a port and a path that has an `@`.
    let may_be_a_password = path.contains('@') && authority.contains(':');
    let host = if may_be_a_password {
        "…"
    } else {
        authority.rsplit('@').next().unwrap_or_default()
    };
    format!("{scheme}://{host}")
}
