//! Who may use the routes.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::refusal::Refusal;
use super::routes::Service;
use crate::settings::ServeConfig;

pub(super) async fn guard(
    State(service): State<Arc<Service>>,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    check_page(&service.serve, request.headers())?;
    check_token(
        &service.serve,
        request.headers(),
        request.method() == Method::PUT,
    )?;
    Ok(next.run(request).await)
}

fn forbidden(cause: &str) -> Refusal {
    Refusal(StatusCode::FORBIDDEN, cause.to_owned())
}

/// Keeps other sites' pages out. They give themselves away by `Origin`, or by `Host` if they have pointed their own name at loopback.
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
    match text(header::ORIGIN) {
        Some(origin)
            if origin
                .split_once("://")
                .is_none_or(|(_, site)| site != host)
                && !serve.origins.contains(&origin) =>
        {
            Err(forbidden(
                "the request comes from another site's page; list its origin in `origins` under [serve] to allow it",
            ))
        }
        _ => Ok(()),
    }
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
    let is = |token: &Option<String>| {
        token
            .as_ref()
            .is_some_and(|token| hash(token).as_ref().ct_eq(hash(offered).as_ref()).into())
    };
    match (is(&serve.token), is(&serve.read_token)) {
        (false, false) => Err(Refusal(
            StatusCode::UNAUTHORIZED,
            "send the token as `Authorization: Bearer TOKEN`".into(),
        )),
        (false, true) if changes_positions => Err(forbidden("this token is read-only")),
        _ => Ok(()),
    }
}
