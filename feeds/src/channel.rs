//! What a feed hands to the engine thread, and how.

use std::ops::Deref;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TrySendError};
use tickrisk_market::Tick;

/// How many emptied buffers a pool keeps.
const SPARE_BUFFERS: usize = 64;

/// How long a task waits before it tries a full queue again.
const RETRY_AFTER: Duration = Duration::from_millis(1);

/// Ticks in order of arrival. Its buffer returns to the feed when it is dropped.
#[derive(Debug)]
pub struct Batch {
    ticks: Vec<Tick>,
    /// When the first of the ticks reached this process.
    pub received: Instant,
    home: Sender<Vec<Tick>>,
}

impl Deref for Batch {
    type Target = [Tick];

    fn deref(&self) -> &[Tick] {
        &self.ticks
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.ticks.clear();
        // With the pool full or gone, the buffer is simply freed.
        let _ = self.home.try_send(std::mem::take(&mut self.ticks));
    }
}

/// Recycles buffers, so that a running feed does not allocate.
#[derive(Debug)]
pub struct BatchPool {
    home: Sender<Vec<Tick>>,
    spare: Receiver<Vec<Tick>>,
}

impl Default for BatchPool {
    fn default() -> Self {
        let (home, spare) = crossbeam_channel::bounded(SPARE_BUFFERS);
        Self { home, spare }
    }
}

impl BatchPool {
    /// Takes `ticks` as a batch, and leaves an empty buffer in their place.
    pub fn seal(&self, ticks: &mut Vec<Tick>, received: Instant) -> Batch {
        let empty = self.spare.try_recv().unwrap_or_default();
        Batch {
            ticks: std::mem::replace(ticks, empty),
            received,
            home: self.home.clone(),
        }
    }
}

/// What a feed tells the engine thread, in the order in which it happened.
#[derive(Debug)]
pub enum FeedEvent {
    /// Prices, under the book's ids for their symbols.
    Ticks(Batch),
    /// The venue has accepted a symbol on a new connection. Ticks from before it may come again.
    Connected,
    /// The venue has answered for every symbol, or has had its time to.
    Answered,
    /// The feed goes on without some of its symbols; the text says which, and why.
    Refused(String),
    /// The connection ended, and will be tried again.
    Lost(String),
    /// The venue refused for good; the text says what to do.
    Failed(String),
    /// Something that the operator should know, with the feed going on.
    Notice(String),
}

/// The receiver has stopped.
#[derive(Debug, thiserror::Error)]
#[error("the engine has stopped")]
pub struct Stopped;

/// Sends from a tokio task. A full queue holds the task back, and never blocks its thread.
pub async fn send<T>(queue: &Sender<T>, mut item: T) -> Result<(), Stopped> {
    loop {
        match queue.try_send(item) {
            Ok(()) => return Ok(()),
            Err(TrySendError::Disconnected(_)) => return Err(Stopped),
            Err(TrySendError::Full(refused)) => item = refused,
        }
        tokio::time::sleep(RETRY_AFTER).await;
    }
}
