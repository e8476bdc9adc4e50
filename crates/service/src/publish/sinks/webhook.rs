//! POSTs each message, until the receiver answers with a 2xx.

use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use ring::hmac;
use tickrisk_feeds::http;
use tickrisk_feeds::venue::without_secrets;

use super::error::SinkError;
use super::hex;
use crate::publish::prose;
use crate::settings::{SinkConfig, WebhookFormat};

const PATIENCE: Duration = Duration::from_secs(10);

/// One receiver's URL, and the key with which bodies are signed for it.
pub(super) struct Webhook {
    client: reqwest::Client,
    url: String,
    key: Option<hmac::Key>,
    format: WebhookFormat,
}

impl Webhook {
    pub fn new(url: &str, config: &SinkConfig) -> Result<Self, SinkError> {
        let key = config
            .secret
            .as_ref()
            .map(|secret| hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()));
        Ok(Self {
            client: http::client(PATIENCE)
                .map_err(|error| SinkError::NoClient(http::explain(error)))?,
            url: url.to_owned(),
            key,
            format: config.format,
        })
    }

    fn unreachable(&self, error: reqwest::Error) -> SinkError {
        SinkError::Unreachable {
            receiver: without_secrets(&self.url),
            cause: http::explain(error),
        }
    }

    /// Any answer to a HEAD shows that the receiver can be reached, and makes it do nothing.
    pub async fn probe(&self) -> Result<(), SinkError> {
        self.client
            .head(&self.url)
            .send()
            .await
            .map(drop)
            .map_err(|error| self.unreachable(error))
    }

    /// Makes one try at sending a message.
    pub async fn post(
        &self,
        book: &str,
        json: &str,
        idempotency_key: &str,
    ) -> Result<(), SinkError> {
        let body = match self.format {
            WebhookFormat::Json => json.to_owned(),
            WebhookFormat::Slack => slack_body(book, json),
        };
        let mut request = self
            .client
            .post(&self.url)
            .header(CONTENT_TYPE, "application/json")
            .header("Idempotency-Key", idempotency_key);
        if let Some(key) = &self.key {
            request = request.header(
                "X-Tickrisk-Signature",
                format!("sha256={}", hex(hmac::sign(key, body.as_bytes()).as_ref())),
            );
        }
        let response = request
            .body(body)
            .send()
            .await
            .map_err(|error| self.unreachable(error))?;
        if response.status().is_success() {
            return Ok(());
        }
        Err(SinkError::Rejected {
            receiver: without_secrets(&self.url),
            status: response.status(),
            retry_after: http::retry_after(&response),
        })
    }
}

/// Slack reads `<…>` as a link or a mention even in plain text, unless it is escaped.
fn slack_body(book: &str, json: &str) -> String {
    let text = format!("[{book}] {}", prose::sentences(json))
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    serde_json::json!({"text": text, "mrkdwn": false}).to_string()
}
