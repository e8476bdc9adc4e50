//! `GET /v1/stream`: the messages over a WebSocket, for as long as the subscriber keeps up.

use std::time::Duration;

use axum::extract::rejection::QueryRejection;
use axum::extract::ws::{self, WebSocket, WebSocketUpgrade};
use axum::extract::{Query, State};
use axum::response::Response;
use serde::Deserialize;
use tickrisk_engine::message::Kind;
use tokio::time::Instant;

use super::hub::ReadError;
use super::refusal::Refusal;
use super::state::Shared;
use super::subscriber::{Subscriber, parse_kinds};

/// A subscriber is disconnected if it takes no message, or answers no ping, for this long.
const PATIENCE: Duration = Duration::from_secs(30);
const PING_EVERY: Duration = Duration::from_secs(10);
/// A subscriber has nothing to send but pongs.
const LARGEST_INCOMING_BYTES: usize = 4096;

#[derive(Deserialize)]
pub(super) struct StreamQuery {
    after: Option<u64>,
    types: Option<String>,
}

/// Takes a seat for the subscriber, if one is free, and serves it.
pub(super) async fn subscribe(
    State(state): Shared,
    query: Result<Query<StreamQuery>, QueryRejection>,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Refusal> {
    let Query(query) = query?;
    let kinds = query
        .types
        .as_deref()
        .map_or(Ok(Kind::ALL.to_vec()), parse_kinds)
        .map_err(Refusal::bad_request)?;
    let full = || {
        Refusal::unavailable(format!(
            "there are {} subscribers already; raise `max_subscribers` under [serve]",
            state.serve.max_subscribers
        ))
    };
    let seat = state
        .seats
        .clone()
        .try_acquire_owned()
        .map_err(|_| full())?;
    let subscriber = Subscriber::new(state.hub.clone(), query.after, kinds);
    let upgrade = upgrade
        .read_buffer_size(LARGEST_INCOMING_BYTES)
        .max_message_size(LARGEST_INCOMING_BYTES)
        .max_frame_size(LARGEST_INCOMING_BYTES);
    Ok(upgrade.on_upgrade(async move |socket| {
        if let Err(cause) = serve(socket, subscriber).await {
            tracing::warn!("disconnected a subscriber: {cause}");
            state.metrics.readings().subscribers_dropped += 1;
        }
        drop(seat);
    }))
}

/// Why the server has ended a subscription.
#[derive(Debug, thiserror::Error)]
enum Dropped {
    /// It takes no message, or answers no ping.
    #[error("it has read nothing for {PATIENCE:?}")]
    TooSlow,
    /// Its next messages cannot be read.
    #[error(transparent)]
    Outbox(#[from] ReadError),
}

/// Ends without an error if it is the subscriber that leaves.
async fn serve(mut socket: WebSocket, mut subscriber: Subscriber) -> Result<(), Dropped> {
    let mut pings = tokio::time::interval_at(Instant::now() + PING_EVERY, PING_EVERY);
    let mut last_heard = Instant::now();
    loop {
        let frame = tokio::select! {
            json = subscriber.next() => ws::Message::text(&*json?),
            _ = pings.tick() => ws::Message::Ping(Default::default()),
            incoming = socket.recv() => {
                let Some(Ok(_)) = incoming else { return Ok(()) };
                last_heard = Instant::now();
                continue;
            }
        };
        if last_heard.elapsed() > PATIENCE + PING_EVERY / 2 {
            return Err(Dropped::TooSlow);
        }
        match tokio::time::timeout(PATIENCE, socket.send(frame)).await {
            Ok(Ok(())) => {}
            Ok(Err(_)) => return Ok(()),
            Err(_) => return Err(Dropped::TooSlow),
        }
    }
}
