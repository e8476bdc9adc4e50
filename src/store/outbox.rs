//! The durable messages, for subscribers to read at their own pace.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use crate::engine::message::Kind;

const MOST_BYTES: usize = 64 << 20;

#[derive(Clone, Debug)]
pub struct Stored {
    pub seq: u64,
    pub kind: Kind,
    pub json: Arc<str>,
}

/// Keeps the newest 64 MiB.
#[derive(Debug, Default)]
pub struct Outbox(Mutex<(VecDeque<Stored>, usize)>);

impl Outbox {
    pub fn append(&self, message: Stored) {
        let (messages, bytes) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        while *bytes > MOST_BYTES {
            *bytes -= messages.pop_front().map_or(*bytes, |oldest| oldest.json.len());
        }
        *bytes += message.json.len();
        messages.push_back(message);
    }

    pub fn after(&self, seq: u64, limit: usize) -> Vec<Stored> {
        let (messages, _) = &*self.0.lock().unwrap_or_else(PoisonError::into_inner);
        messages.range(messages.partition_point(|message| message.seq <= seq)..).take(limit).cloned().collect()
    }
}
