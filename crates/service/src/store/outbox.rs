//! Every durable message, in SQLite, for subscribers and sinks to read at their own pace.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::civil::Date;
use rusqlite::{Connection, OptionalExtension, params};
use tickrisk_engine::message::{Kind, Message};

use super::error::At;
use super::{StoreError, arrow, database};

const VERSION: u32 = 1;
const TABLES: &str = "CREATE TABLE messages (seq INTEGER PRIMARY KEY, type TEXT NOT NULL, json \
    TEXT NOT NULL, matrices BLOB)";
/// Brokers and WebSocket clients commonly stop at 1 MB, which the three matrices of a close of more
/// symbols could pass.
const MOST_SYMBOLS_INLINE: usize = 100;
/// A page of messages ends once it is this large.
const PAGE_BYTES: usize = 4 << 20;
const MATRICES_IN_A_CLOSE: usize = 3;

/// A durable message as it is sent.
#[derive(Clone, Debug)]
pub struct OutboxEntry {
    pub seq: u64,
    pub kind: Kind,
    pub json: Arc<str>,
}

impl OutboxEntry {
    /// A message with its matrices, or with their route if they are large. None if it is not
    /// durable.
    fn of(message: &Message) -> Option<Self> {
        let seq = message.number?.seq;
        let is_large = message.matrices().is_some_and(|(symbols, matrices)| {
            let entries = symbols.len().pow(2) * matrices.len().max(MATRICES_IN_A_CLOSE);
            entries > MATRICES_IN_A_CLOSE * MOST_SYMBOLS_INLINE.pow(2)
        });
        let json = if is_large {
            let mut brief = message.clone();
            brief.refer_to_matrices(format!("/v1/matrices/{seq}"));
            brief.to_json()
        } else {
            message.to_json()
        };
        Some(Self {
            seq,
            kind: message.kind(),
            json: json.into(),
        })
    }
}

/// The database of durable messages. Readers have their own connection, so they never hold up a
/// write.
#[derive(Debug)]
pub struct Outbox {
    path: PathBuf,
    writer: Mutex<Connection>,
    /// None where the disk was too full for a second one, and readers share the writer's.
    reader: Option<Mutex<Connection>>,
}

impl Outbox {
    pub(super) fn open(path: &Path) -> Result<Self, StoreError> {
        let writer = database::open(path, VERSION, TABLES)?;
        let reader = if writer.is_exclusive {
            None
        } else {
            Some(database::open(path, VERSION, TABLES)?.connection)
        };
        Ok(Self {
            path: path.to_owned(),
            writer: Mutex::new(writer.connection),
            reader: reader.map(Mutex::new),
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Removes the messages about days before `first_day`, up to the `seq` that every sink has
    /// `delivered`.
    ///
    /// The last close stays with all that follows it, since a start serves them as the newest.
    pub fn prune(&self, first_day: Date, delivered: u64) -> Result<(), StoreError> {
        let last_removable = delivered.min(self.last_seq(Some(Kind::Close))?.saturating_sub(1));
        let removal = "DELETE FROM messages WHERE seq <= ?1 AND seq < coalesce(
            (SELECT seq FROM messages WHERE json_extract(json, '$.date') >= ?2
                ORDER BY seq LIMIT 1),
            ?1 + 1)";
        let writer = lock(&self.writer);
        writer
            .execute(
                removal,
                params![last_removable as i64, first_day.to_string()],
            )
            .map(drop)
            .at(&self.path)
    }

    /// Stores the durable ones among `messages`, all or none. One whose `seq` is there already
    /// stays as it was.
    pub(super) fn append(&self, messages: &[Message]) -> Result<Vec<OutboxEntry>, StoreError> {
        let mut writer = lock(&self.writer);
        let transaction = writer.transaction().at(&self.path)?;
        let mut stored = Vec::new();
        for message in messages {
            let Some(entry) = OutboxEntry::of(message) else {
                continue;
            };
            let matrices = match message.matrices() {
                Some((symbols, matrices)) => {
                    Some(arrow::matrices(symbols, &matrices).at(&self.path)?)
                }
                None => None,
            };
            let row = params![entry.seq as i64, entry.kind.name(), &*entry.json, matrices];
            transaction
                .execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?)", row)
                .at(&self.path)?;
            stored.push(entry);
        }
        transaction.commit().at(&self.path)?;
        Ok(stored)
    }

    /// Adds the other outbox's messages, but for any `seq` that is here already.
    pub(super) fn copy_from(&self, other: &Self) -> Result<(), StoreError> {
        let writer = lock(&self.writer);
        writer
            .execute("ATTACH ? AS other", [other.path.to_string_lossy()])
            .at(&other.path)?;
        writer
            .execute_batch(
                "INSERT OR IGNORE INTO messages SELECT * FROM other.messages; DETACH other",
            )
            .at(&self.path)
    }

    fn read<T>(
        &self,
        query: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let reader = self.reader.as_ref().unwrap_or(&self.writer);
        query(&lock(reader)).at(&self.path)
    }

    /// Up to `limit` of the messages after `seq`, and fewer if they are large.
    pub fn after(&self, seq: u64, limit: usize) -> Result<Vec<OutboxEntry>, StoreError> {
        self.read(|reader| {
            let mut statement = reader
                .prepare("SELECT seq, type, json FROM messages WHERE seq > ? ORDER BY seq")?;
            let mut rows = statement.query([i64::try_from(seq).unwrap_or(i64::MAX)])?;
            let mut page = Vec::new();
            let mut bytes = 0;
            while let Some(row) = rows
                .next()?
                .filter(|_| page.len() < limit && bytes < PAGE_BYTES)
            {
                let kind: String = row.get(1)?;
                let json: String = row.get(2)?;
                bytes += json.len();
                let kind = Kind::ALL
                    .into_iter()
                    .find(|known| known.name() == kind)
                    .ok_or(rusqlite::Error::InvalidQuery)?;
                page.push(OutboxEntry {
                    seq: row.get::<_, i64>(0)? as u64,
                    kind,
                    json: json.into(),
                });
            }
            Ok(page)
        })
    }

    /// The `seq` of the last message, or of the last of one kind; 0 if there is none.
    pub fn last_seq(&self, kind: Option<Kind>) -> Result<u64, StoreError> {
        let query =
            "SELECT seq FROM messages WHERE ?1 IS NULL OR type = ?1 ORDER BY seq DESC LIMIT 1";
        let seq = self.read(|reader| {
            reader
                .query_row(query, [kind.map(Kind::name)], |row| row.get::<_, i64>(0))
                .optional()
        })?;
        Ok(seq.unwrap_or(0) as u64)
    }

    /// The `seq` of the last message of one kind before `seq`; 0 if there is none.
    pub fn last_seq_before(&self, seq: u64, kind: Kind) -> Result<u64, StoreError> {
        let query = "SELECT seq FROM messages WHERE seq < ? AND type = ? ORDER BY seq DESC LIMIT 1";
        let found = self.read(|reader| {
            let wanted = params![seq as i64, kind.name()];
            reader
                .query_row(query, wanted, |row| row.get::<_, i64>(0))
                .optional()
        })?;
        Ok(found.unwrap_or(0) as u64)
    }

    /// The breaches among the last 10,000 messages, newest first.
    pub fn latest_breaches(&self, limit: u16) -> Result<Vec<String>, StoreError> {
        let query = "SELECT json FROM messages WHERE seq > (SELECT max(seq) - 10000 FROM \
            messages) AND type = 'breach' ORDER BY seq DESC LIMIT ?";
        self.read(|reader| {
            reader
                .prepare(query)?
                .query_map([limit], |row| row.get(0))?
                .collect()
        })
    }

    /// A message's matrices as an Arrow IPC stream.
    pub fn matrices(&self, seq: u64) -> Result<Option<Vec<u8>>, StoreError> {
        let query = "SELECT matrices FROM messages WHERE seq = ?";
        Ok(self
            .read(|reader| {
                reader
                    .query_row(query, [seq as i64], |row| row.get(0))
                    .optional()
            })?
            .flatten())
    }
}

fn lock(connection: &Mutex<Connection>) -> MutexGuard<'_, Connection> {
    connection.lock().unwrap_or_else(PoisonError::into_inner)
}
