//! `GET /v1/stream`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::rejection::QueryRejection;
use axum::extract::ws::{self, WebSocket, WebSocketUpgrade};
use axum::extract::{Query, State};
use axum::response::Response;
use serde::Deserialize;

use super::refusal::Refusal;
use super::routes::Service;
use super::subscription::{Subscription, parse_kinds};
use crate::engine::message::Kind;

/// A subscriber that takes no message for this long is disconnected.
const PATIENCE: Duration = Duration::from_secs(10);
const PING_EVERY: Duration = Duration::from_secs(20);
const LARGEST_INCOMING_BYTES: usize = 4096;

#[derive(Deserialize)]
pub(super) struct StreamQuery {
    after: Option<u64>,
    types: Option<String>,
}

pub(super) async fn subscribe(
    State(service): State<Arc<Service>>,
    query: Result<Query<StreamQuery>, QueryRejection>,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Refusal> {
    let Query(query) = query?;
    let kinds = query.types.as_deref().map_or(Ok(Kind::ALL.to_vec()), parse_kinds).map_err(Refusal::bad_request)?;
    let subscription = Subscription::new(service.hub.clone(), query.after, kinds);
    let upgrade = upgrade
        .read_buffer_size(LARGEST_INCOMING_BYTES)
        .max_message_size(LARGEST_INCOMING_BYTES)
        .max_frame_size(LARGEST_INCOMING_BYTES);
    Ok(upgrade.on_upgrade(|socket| serve(socket, subscription)))
}

async fn serve(mut socket: WebSocket, mut subscription: Subscription) {
    let mut pings = tokio::time::interval_at(tokio::time::Instant::now() + PING_EVERY, PING_EVERY);
    loop {
        let frame = tokio::select! {
            json = subscription.next() => ws::Message::text(&*json),
            _ = pings.tick() => ws::Message::Ping(Default::default()),
            incoming = socket.recv() => match incoming {
                Some(Ok(_)) => continue,
                _ => return,
            },
        };
        if !matches!(tokio::time::timeout(PATIENCE, socket.send(frame)).await, Ok(Ok(()))) {
            return;
        }
    }
}
