//! The routes that read what is kept.

use std::borrow::Borrow;
use std::io::{self, Write};
use std::time::Duration;

use axum::body::Body;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use tokio::sync::{Semaphore, mpsc};

use super::refusal::{Refusal, json};
use super::state::{RouteState, Shared};
use crate::store::history_file::{Format, HistoryWriter};

const USUAL_MESSAGES: usize = 1000;
const MOST_MESSAGES: usize = 10_000;
/// Each reader of the history holds a thread and a batch of days, so only a few may read at once.
static HISTORY_READERS: Semaphore = Semaphore::const_new(4);
const CHUNK_BYTES: usize = 1 << 16;
const QUEUED_CHUNKS: usize = 4;
/// A reader that takes no chunk for this long loses its turn.
const PATIENCE: Duration = Duration::from_secs(30);

/// A JSON array of items that are JSON already.
fn array<S: Borrow<str>>(items: &[S]) -> Response {
    json(format!("[{}]", items.join(",")))
}

fn arrow(body: impl Into<Body>) -> Response {
    (
        [(header::CONTENT_TYPE, "application/vnd.apache.arrow.stream")],
        body.into(),
    )
        .into_response()
}

#[derive(Deserialize)]
pub(super) struct Page {
    after: Option<u64>,
    limit: Option<usize>,
}

/// `GET /v1/messages`: a page of durable messages.
pub(super) async fn messages(
    State(state): Shared,
    page: Result<Query<Page>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Page { after, limit }) = page?;
    let limit = limit.unwrap_or(USUAL_MESSAGES).min(MOST_MESSAGES);
    let page = state.hub.after(after.unwrap_or(0), limit).await;
    let messages = page.map_err(Refusal::unavailable)?.into_iter();
    Ok(array(&Vec::from_iter(messages.map(|message| message.json))))
}

/// `GET /v1/alerts`: the latest alerts of this process, oldest first.
pub(super) async fn alerts(State(state): Shared) -> Response {
    let (alerts, _) = state.hub.alerts_since(Duration::MAX);
    array(&Vec::from(alerts))
}

/// `GET /v1/matrices/SEQ`: the matrices of a close or a forecast, as Arrow.
pub(super) async fn matrices(
    State(state): Shared,
    seq: Result<Path<u64>, PathRejection>,
) -> Result<Response, Refusal> {
    let Path(seq) = seq?;
    let stored = tokio::task::spawn_blocking(move || state.hub.outbox.matrices(seq))
        .await
        .map_err(Refusal::unavailable)?;
    stored
        .map_err(Refusal::unavailable)?
        .map(arrow)
        .ok_or_else(|| Refusal::not_found(format!("message {seq} is no close or forecast")))
}

/// `GET /v1/history`: every stored day as Arrow, sent as it is read.
pub(super) async fn history(State(state): Shared) -> Result<Response, Refusal> {
    let turn = HISTORY_READERS
        .try_acquire()
        .map_err(|_| Refusal::unavailable("four others are reading the history; try again"))?;
    let (sender, mut chunks) = mpsc::channel(QUEUED_CHUNKS);
    tokio::task::spawn_blocking(move || {
        if let Err(error) = write_history(&state, Chunks(sender.clone())) {
            // Breaks the response off, so that the reader cannot take it for whole.
            let _ = sender.blocking_send(Err(error));
        }
        drop(turn);
    });
    Ok(arrow(Body::from_stream(futures_util::stream::poll_fn(
        move |context| chunks.poll_recv(context),
    ))))
}

fn write_history(state: &RouteState, output: Chunks) -> io::Result<()> {
    let contents = state.history.contents().map_err(io::Error::other)?;
    let mut writer = HistoryWriter::new(
        io::BufWriter::with_capacity(CHUNK_BYTES, output),
        Format::ArrowStream,
        &state.symbols,
        contents,
    )?;
    for record in state.history.days_over(&state.symbols) {
        writer.push(&record.map_err(io::Error::other)?)?;
    }
    writer.finish()?.flush()
}

/// Hands a blocking writer's bytes to the task that sends the answer.
struct Chunks(mpsc::Sender<io::Result<Vec<u8>>>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self.0.send_timeout(Ok(bytes.to_vec()), PATIENCE);
        tokio::runtime::Handle::current()
            .block_on(sending)
            .map(|()| bytes.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
