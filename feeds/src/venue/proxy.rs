//! Tunnels a WebSocket through an HTTP proxy, by the same rules and variables as the HTTP client's.

use std::io;
use std::net::IpAddr;

use hyper_util::client::proxy::matcher::Matcher;
use tickrisk_market::wording::quoted;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::http::Uri;

use crate::secrets::without_secrets;

const LONGEST_ANSWER_BYTES: usize = 16 << 10;

/// A host without the brackets of an IPv6 address.
fn bare(host: &str) -> &str {
    host.trim_matches(['[', ']'])
}

fn is_loopback(host: &str) -> bool {
    host == "localhost"
        || bare(host)
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}

/// A stream to the target's host through the proxy; none if no proxy is meant for this URL.
pub(super) async fn tunnel_to(target: &Uri) -> io::Result<Option<TcpStream>> {
    let is_secure = target.scheme_str() == Some("wss");
    // A proxy's loopback is not ours, and the demo and `tail` must work wherever one is set.
    let Some(host) = target.host().filter(|host| is_secure || !is_loopback(host)) else {
        return Ok(None);
    };
    let (scheme, usual_port) = if is_secure {
        ("https", 443)
    } else {
        ("http", 80)
    };
    let authority = format!("{host}:{}", target.port_u16().unwrap_or(usual_port));
    let as_http = format!("{scheme}://{authority}").parse();
    let Some(proxy) = as_http
        .ok()
        .and_then(|uri: Uri| Matcher::from_env().intercept(&uri))
    else {
        return Ok(None);
    };

    let blame = |cause: &dyn std::fmt::Display| {
        io::Error::other(format!(
            "the proxy {}: {cause}",
            without_secrets(&proxy.uri().to_string())
        ))
    };
    if proxy.uri().scheme_str() != Some("http") {
        return Err(blame(
            &"only one whose URL starts with http:// can carry a WebSocket; \
              or list the venue in NO_PROXY",
        ));
    }
    let credentials = proxy.basic_auth().and_then(|value| value.to_str().ok());
    let credentials = credentials
        .map(|value| format!("Proxy-Authorization: {value}\r\n"))
        .unwrap_or_default();
    let request = format!("CONNECT {authority} HTTP/1.1\r\nHost: {authority}\r\n{credentials}\r\n");
    let address = (
        bare(proxy.uri().host().unwrap_or_default()),
        proxy.uri().port_u16().unwrap_or(80),
    );
    ask(address, &request)
        .await
        .map(Some)
        .map_err(|error| blame(&error))
}

/// Sends a CONNECT request, and returns the stream if the proxy agrees.
async fn ask(proxy: (&str, u16), request: &str) -> io::Result<TcpStream> {
    let mut stream = TcpStream::connect(proxy).await?;
    stream.set_nodelay(true)?;
    stream.write_all(request.as_bytes()).await?;
    // Byte by byte, since all that follows the answer is the venue's.
    let mut answer = Vec::new();
    while !answer.ends_with(b"\r\n\r\n") && answer.len() < LONGEST_ANSWER_BYTES {
        answer.push(stream.read_u8().await?);
    }
    let answer = String::from_utf8_lossy(&answer);
    let status_line = answer.lines().next().unwrap_or_default();
    match status_line.split(' ').nth(1) {
        Some(status) if status.starts_with('2') => Ok(stream),
        _ => Err(io::Error::other(format!(
            "it answers {}",
            quoted(status_line)
        ))),
    }
}
