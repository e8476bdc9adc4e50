//! The routes that read what is kept.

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
use super::routes::{Service, Shared};
use crate::store::history_file::{Format, HistoryWriter};

const USUAL_MESSAGES: usize = 1000;
const MOST_MESSAGES: usize = 10_000;
/// Each holds a thread and a batch of days.
static HISTORY_READERS: Semaphore = Semaphore::const_new(4);

fn array<S: AsRef<str>>(items: impl IntoIterator<Item = S>) -> Response {
    let mut text = items
        .into_iter()
        .fold("[".to_owned(), |text, item| text + item.as_ref() + ",");
    text.truncate(text.trim_end_matches(',').len());
    json(text + "]")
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

pub(super) async fn messages(
    State(service): Shared,
    page: Result<Query<Page>, QueryRejection>,
) -> Result<Response, Refusal> {
    let Query(Page { after, limit }) = page?;
    let messages = service
        .hub
        .after(
            after.unwrap_or(0),
            limit.unwrap_or(USUAL_MESSAGES).min(MOST_MESSAGES),
        )
        .await;
    Ok(array(
        messages
            .map_err(Refusal::unavailable)?
            .into_iter()
            .map(|message| message.json),
    ))
}

pub(super) async fn alerts(State(service): Shared) -> Response {
    array(service.hub.alerts_since(Duration::MAX).0)
}

pub(super) async fn matrices(
    State(service): Shared,
    seq: Result<Path<u64>, PathRejection>,
) -> Result<Response, Refusal> {
    let Path(seq) = seq?;
    let stored = tokio::task::spawn_blocking(move || service.hub.outbox.matrices(seq))
        .await
        .map_err(Refusal::unavailable)?;
    stored
        .map_err(Refusal::unavailable)?
        .map(arrow)
        .ok_or_else(|| Refusal::not_found(format!("message {seq} is no close or forecast")))
}

pub(super) async fn history(State(service): Shared) -> Result<Response, Refusal> {
    let turn = HISTORY_READERS
        .try_acquire()
        .map_err(|_| Refusal::unavailable("four others are reading the history; try again"))?;
    let (sender, mut chunks) = mpsc::channel(4);
    tokio::task::spawn_blocking(move || {
        if let Err(error) = write_history(&service, Chunks(sender.clone())) {
            // Breaks the response off, so that the reader cannot take it for whole.
            let _ = sender.blocking_send(Err(error));
        }
        drop(turn);
    });
    Ok(arrow(Body::from_stream(futures_util::stream::poll_fn(
        move |context| chunks.poll_recv(context),
    ))))
}

fn write_history(service: &Service, output: Chunks) -> io::Result<()> {
    let contents = service.history.contents().map_err(io::Error::other)?;
    let mut writer = HistoryWriter::new(
        io::BufWriter::with_capacity(1 << 16, output),
        Format::ArrowStream,
        &service.symbols,
        contents,
    )?;
    for record in service.history.days_over(&service.symbols) {
        writer.push(&record.map_err(io::Error::other)?)?;
    }
    writer.finish()?.flush()
}

struct Chunks(mpsc::Sender<io::Result<Vec<u8>>>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let sending = self
            .0
            .send_timeout(Ok(bytes.to_vec()), Duration::from_secs(30));
        tokio::runtime::Handle::current()
            .block_on(sending)
            .map(|()| bytes.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
