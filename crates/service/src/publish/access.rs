//! Who may use the routes.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::refusal::Refusal;
use super::state::Shared;
use crate::settings::ServeConfig;

/// Lets a request through if it is from no stranger's page, and has the token that it needs.
pub(super) async fn guard(
    State(state): Shared,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    check_page(&state.serve, request.headers())?;
    let changes_positions = matches!(*request.method(), Method::PUT | Method::DELETE);
    check_token(&state.serve, request.headers(), changes_positions)?;
    Ok(next.run(request).await)
}

fn forbidden(cause: &str) -> Refusal {
    Refusal::new(StatusCode::FORBIDDEN, cause)
}

/// Keeps other sites' pages out. They give themselves away by `Origin`, or by `Host` if they have
/// pointed their own name at loopback.
fn check_page(serve: &ServeConfig, headers: &HeaderMap) -> Result<(), Refusal> {
    let text = |name| {
        headers
            .get(name)
            .map(|value| value.to_str().unwrap_or_default().to_ascii_lowercase())
    };
    let host = text(header::HOST).unwrap_or_default();
    if serve.token.is_none() && !is_loopback(&host) {
        return Err(forbidden(
            "without a token, the Host must be localhost or a loopback address",
        ));
    }
    let Some(origin) = text(header::ORIGIN) else {
        return Ok(());
    };
    let is_own_page = origin
        .split_once("://")
        .is_some_and(|(_, site)| site == host);
    if !is_own_page && !serve.origins.contains(&origin) {
        return Err(forbidden(
            "the request comes from another site's page; list its origin in `origins` under \
             [serve] to allow it",
        ));
    }
    Ok(())
}

fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else {
        return false;
    };
    authority.host() == "localhost"
        || authority
            .host()
            .trim_matches(['[', ']'])
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}

fn check_token(
    serve: &ServeConfig,
    headers: &HeaderMap,
    changes_positions: bool,
) -> Result<(), Refusal> {
    if serve.token.is_none() {
        return Ok(());
    }
    let credentials = headers
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    let offered = credentials
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .map_or("", |(_, token)| token.trim());
    // Digests have one length, so the time taken does not tell even the token's.
    let hash = |text: &str| digest(&SHA256, text.as_bytes());
    let is_offered = |token: &Option<String>| {
        token
            .as_ref()
            .is_some_and(|token| hash(token).as_ref().ct_eq(hash(offered).as_ref()).into())
    };
    match (is_offered(&serve.token), is_offered(&serve.read_token)) {
        (false, false) => Err(Refusal::new(
            StatusCode::UNAUTHORIZED,
            "send the token as `Authorization: Bearer TOKEN`",
        )),
        (false, true) if changes_positions => Err(forbidden("this token is read-only")),
        _ => Ok(()),
    }
}
