//! WebSocket connections, with the limits that all of them share.

use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{Connector, MaybeTlsStream, WebSocketStream, tungstenite};

use super::proxy;

const READ_BUFFER_BYTES: usize = 16 << 10;

pub(super) type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// Opens a WebSocket, over TLS if the URL says `wss`, and through the proxy that the environment
/// names for it.
pub async fn connect(
    request: impl IntoClientRequest + Unpin,
    largest_frame_bytes: usize,
) -> Result<Socket, tungstenite::Error> {
    let limit = Some(largest_frame_bytes);
    let config = WebSocketConfig::default()
        .max_message_size(limit)
        .max_frame_size(limit)
        .read_buffer_size(READ_BUFFER_BYTES);
    let request = request.into_client_request()?;
    let tls = (request.uri().scheme_str() == Some("wss"))
        .then(|| Connector::Rustls(crate::tls::client_config().into()));
    let (socket, _response) = match proxy::tunnel_to(request.uri()).await? {
        Some(tunnel) => {
            tokio_tungstenite::client_async_tls_with_config(request, tunnel, Some(config), tls)
                .await?
        }
        None => {
            tokio_tungstenite::connect_async_tls_with_config(request, Some(config), true, tls)
                .await?
        }
    };
    Ok(socket)
}
