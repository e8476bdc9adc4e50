//! An engine's end of a relay's stream: ticks come in, and changes of position go round through it.

use std::collections::HashMap;

use crossbeam_channel::Sender;
use tickrisk_engine::BookSpec;
use tickrisk_market::renames::{Clash, ListJoiner, Renames};
use tickrisk_market::{SymbolTable, Tick};
use tokio::sync::mpsc;

use super::input::LiveInput;
use crate::bus::TickStream;
use crate::bus::packet::{self, PacketItem};
use crate::bus::reader::PacketReader;
use crate::bus::writer::{PacketWriter, unique_id};
use crate::publish::refusal::Refusal;
use crate::publish::request::{Change, ChangeRequest, PortfolioWas, Reply};
use crate::store::journal::StreamCursor;

/// Beyond this many, a change of position is refused until the broker has taken some.
const QUEUED_CHANGES: usize = 256;

/// A request whose change is on its way through the stream.
struct Awaited {
    reply: Reply<PortfolioWas>,
    answer: PortfolioWas,
}

/// What the engine thread needs to deal with the stream.
pub struct RelayClient {
    /// The book's, and then their former names.
    symbols: SymbolTable,
    joiner: Option<ListJoiner>,
    to_stream: mpsc::Sender<PacketItem>,
    /// By the id that the change has on the stream.
    awaited: HashMap<u64, Awaited>,
    /// Kept between packets, so that it is allocated once.
    tick_buffer: Vec<Tick>,
}

impl RelayClient {
    /// Starts a task that writes to the stream, and one that reads it into `queue` from after
    /// `cursor`.
    pub fn start(
        stream: &TickStream,
        cursor: Option<StreamCursor>,
        spec: &BookSpec,
        queue: &Sender<LiveInput>,
    ) -> Self {
        let (to_stream, changes) = mpsc::channel(QUEUED_CHANGES);
        tokio::spawn(PacketWriter::new(stream.clone(), "control").drain(changes));
        let reader = PacketReader {
            stream: stream.clone(),
            cursor,
            queue: queue.clone(),
            label: LiveInput::Relayed,
        };
        tokio::spawn(reader.run());
        let joiner = ListJoiner::new(&Renames::of(&spec.instruments), &spec.symbols);
        Self {
            symbols: SymbolTable::new(joiner.as_ref().map_or(&spec.symbols[..], ListJoiner::names)),
            joiner,
            to_stream,
            awaited: HashMap::new(),
            tick_buffer: Vec::new(),
        }
    }

    /// Sends a change of position to the stream. Its client gets `answer` at [`Self::confirm`].
    pub fn forward(&mut self, book: &str, request: ChangeRequest, answer: PortfolioWas) {
        self.awaited.retain(|_, awaited| !awaited.reply.is_closed());
        let ChangeRequest {
            portfolio,
            change,
            reply,
        } = request;
        let book = book.to_owned();
        let id = unique_id();
        let item = match change {
            Change::Holding(holding) => PacketItem::Positions {
                book,
                id,
                portfolio,
                holding,
            },
            Change::Removal => PacketItem::Removal {
                book,
                id,
                portfolio,
            },
        };
        if self.to_stream.try_send(item).is_ok() {
            self.awaited.insert(id, Awaited { reply, answer });
        } else {
            let refusal = Refusal::unavailable("too many changes wait for the broker");
            drop(reply.send(Err(refusal)));
        }
    }

    /// Answers the request for a change that has come back, if it was this engine that was asked.
    pub fn confirm(&mut self, id: u64) {
        if let Some(Awaited { reply, answer }) = self.awaited.remove(&id) {
            drop(reply.send(Ok(answer)));
        }
    }

    /// The ticks of a [`PacketItem::Ticks`] with the book's ids, in a buffer to give to
    /// [`Self::recycle`].
    pub fn decode_ticks(&mut self, symbols: &[String], bytes: &[u8]) -> Vec<Tick> {
        let mut ticks = std::mem::take(&mut self.tick_buffer);
        ticks.clear();
        ticks.extend(packet::book_ticks(symbols, bytes, &self.symbols));
        ticks
    }

    /// Gives the decoded ticks of former names to the present ones. Each clash is given once.
    pub fn follow_renames(&mut self, ticks: &mut Vec<Tick>) -> Vec<Clash> {
        let joiner = self.joiner.as_mut();
        joiner.map_or_else(Vec::new, |joiner| joiner.join(ticks))
    }

    /// Keeps a buffer for the next packet's ticks.
    pub fn recycle(&mut self, buffer: Vec<Tick>) {
        self.tick_buffer = buffer;
    }
}
