//! An HTTP server on loopback that the test answers through.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};

use super::eventually;
use super::venue::accept;

/// A request that has yet to be answered.
pub struct Call {
    pub target: String,
    /// By name in lower case.
    pub headers: HashMap<String, String>,
    pub body: String,
    stream: TcpStream,
}

impl Call {
    /// The next whole request.
    pub fn next(listener: &TcpListener) -> Self {
        eventually("a request", || Self::read(accept(listener)))
    }

    pub fn read(stream: TcpStream) -> Option<Self> {
        let mut reader = BufReader::new(&stream);
        let lines: Vec<String> = reader
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let target = lines.first()?.split(' ').nth(1)?.to_owned();
        let headers: HashMap<_, _> = lines
            .iter()
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            .collect();
        let length = headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap());
        let mut body = vec![0; length];
        reader.read_exact(&mut body).ok()?;
        Some(Self {
            target,
            headers,
            body: String::from_utf8(body).unwrap(),
            stream,
        })
    }

    /// Each of `headers` ends in a line break.
    pub fn answer(&self, status: u16, headers: &str, body: &str) {
        let length = body.len();
        let response = format!(
            "HTTP/1.1 {status} X\r\n{headers}\
             Connection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        // The client may have been killed on purpose.
        let _ = (&self.stream).write_all(response.as_bytes());
    }
}
