//! The HTTP client that outgoing requests share their manners with.

use std::error::Error;
use std::time::Duration;

use reqwest::{Client, Response};

const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// A client that follows no redirect, which could take a signed or authenticated request elsewhere.
pub fn client(timeout: Duration) -> reqwest::Result<Client> {
    Client::builder()
        .tls_backend_preconfigured(crate::tls::client_config())
        .user_agent(concat!("tickrisk/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .timeout(timeout)
        .build()
}

/// The wait that a `Retry-After` header asks for, in seconds or up to a date, and an hour at most.
pub fn retry_after(response: &Response) -> Option<Duration> {
    let header = response.headers().get(reqwest::header::RETRY_AFTER)?;
    let text = header.to_str().ok()?.trim();
    let wait = match text.parse().map(Duration::try_from_secs_f64) {
        Ok(Ok(wait)) => wait,
        _ => {
            let until = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
            until
                .duration_since(jiff::Timestamp::now())
                .try_into()
                .ok()?
        }
    };
    Some(wait.min(LONGEST_RETRY_AFTER))
}

/// The deepest cause, which says the most and does not repeat a URL that may hold a secret.
pub fn explain(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}
