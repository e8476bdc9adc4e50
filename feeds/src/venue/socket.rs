//! WebSocket connections, with the limits that all of them share.

use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{Connector, MaybeTlsStream, WebSocketStream};

pub const LARGEST_FRAME_BYTES: usize = 16 << 20;

pub(super) type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// Opens a WebSocket, over TLS if the URL says `wss`.
pub async fn connect(request: impl IntoClientRequest + Unpin) -> Result<Socket, tungstenite::Error> {
    let limit = Some(LARGEST_FRAME_BYTES);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit).read_buffer_size(16 << 10);
    let request = request.into_client_request()?;
    let tls =
        (request.uri().scheme_str() == Some("wss")).then(|| Connector::Rustls(crate::tls::client_config().into()));
    Ok(tokio_tungstenite::connect_async_tls_with_config(request, Some(config), true, tls).await?.0)
}

/// A URL's scheme and host. Its user, path and query may hold a secret.
pub fn without_secrets(url: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap_or(("", url));
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    format!("{scheme}://{}", authority.rsplit('@').next().unwrap_or_default())
}
