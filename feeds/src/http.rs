//! The HTTP client that outgoing requests share their manners with.

use std::error::Error;
use std::time::Duration;

use reqwest::{Client, Response};

const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// Follows no redirect, which could take a signed or authenticated request elsewhere.
pub fn client(timeout: Duration) -> reqwest::Result<Client> {
    Client::builder()
        .tls_backend_preconfigured(crate::tls::client_config())
        .user_agent(concat!("tickrisk/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .timeout(timeout)
        .build()
}

pub fn retry_after(response: &Response) -> Option<Duration> {
    let text = response
        .headers()
        .get(reqwest::header::RETRY_AFTER)?
        .to_str()
        .ok()?
        .trim();
    let until_date = || {
        jiff::fmt::rfc2822::parse(text)
            .ok()?
            .timestamp()
            .duration_since(jiff::Timestamp::now())
            .try_into()
            .ok()
    };
    let wait = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .or_else(until_date);
    wait.map(|wait| wait.min(LONGEST_RETRY_AFTER))
}

/// The deepest cause, which says the most and does not repeat a URL that may hold a secret.
pub fn explain(error: reqwest::Error) -> String {
    let error = error.without_url();
    std::iter::successors(Some(&error as &dyn Error), |&error| error.source())
        .last()
        .map(ToString::to_string)
        .unwrap_or_default()
}
