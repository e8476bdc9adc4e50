//! The ways in which a connection ends, by whether to try again.

use tokio_tungstenite::tungstenite;

use crate::channel::Stopped;

/// Why a connection ended. Any text is for the operator.
pub(super) enum Hangup {
    /// It broke or was closed, and is tried again.
    Lost(String),
    /// The handshake was forbidden.
    Denied(String),
    /// Trying again cannot help.
    Fatal(String),
    /// It still works, but must be replaced before the venue cuts it.
    Renew,
    /// Nobody takes the ticks any more.
    Stopped,
}

impl From<Stopped> for Hangup {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl From<tungstenite::Error> for Hangup {
    fn from(error: tungstenite::Error) -> Self {
        match &error {
            tungstenite::Error::Http(response) => Self::of_handshake(response.status()),
            tungstenite::Error::Io(cause) if is_untrusted(cause) => Self::Lost(format!(
                "{error}; SSL_CERT_FILE can name a private authority's certificate"
            )),
            _ => Self::Lost(error.to_string()),
        }
    }
}

impl Hangup {
    fn of_handshake(status: tungstenite::http::StatusCode) -> Self {
        let said = format!("the venue answers {status}");
        match status.as_u16() {
            401 | 403 => Self::Denied(format!(
                "{said}; check the key, and that this address is allowed"
            )),
            451 => Self::Fatal(format!(
                "{said}: it does not serve this region; use another venue or `url`"
            )),
            _ => Self::Lost(said),
        }
    }
}

fn is_untrusted(error: &std::io::Error) -> bool {
    let tls_error = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(tls_error, Some(rustls::Error::InvalidCertificate(_)))
}
