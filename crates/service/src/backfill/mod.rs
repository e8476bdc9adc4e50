//! Gives a book the days that its history lacks, from the venues' bars or from files.
//!
//! The days go straight into the state with [`store_days`], or through a relay's stream with
//! [`send_days`]. Either keeps what came before a failure, so that the next try goes on from there.

mod bars;

use tickrisk_engine::closes::linker::Doubt;
use tickrisk_engine::record::Record;
use tickrisk_engine::{BookSpec, Worker};
use tickrisk_feeds::bars::BarError;
use tokio::runtime::Runtime;

use self::bars::Holes;
pub use self::bars::{BarHistory, ShowProgress};
use crate::bus::TickStream;
use crate::bus::packet::PacketItem;
use crate::bus::writer::{PacketWriter, take_packet};
use crate::store::history::{History, Precedence};
use crate::store::{StateDir, StoreError};

/// The days that a history lacks, newest first. They are fetched as they are asked for, and end
/// with the first failure.
pub struct MissingDays {
    runtime: Runtime,
    bars: BarHistory,
    holes: Holes,
    /// What is left of the stretch that was fetched last, oldest first.
    stretch: Vec<Record>,
    has_failed: bool,
}

impl MissingDays {
    /// Finds the holes in `history`. Without one, every day is missing.
    pub fn find(
        runtime: Runtime,
        bars: BarHistory,
        history: Option<&History>,
        show_progress: ShowProgress,
    ) -> Result<Self, StoreError> {
        let holes = bars.holes(history, tickrisk_feeds::wall_time(), show_progress)?;
        Ok(Self {
            runtime,
            bars,
            holes,
            stretch: Vec::new(),
            has_failed: false,
        })
    }

    /// Why some symbols have been left out since this was last asked.
    pub fn take_refusals(&mut self) -> Vec<String> {
        self.bars.take_refusals()
    }
}

impl Iterator for MissingDays {
    type Item = Result<Record, BarError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.stretch.is_empty() && !self.has_failed {
            match self.runtime.block_on(self.bars.fill_next(&mut self.holes)) {
                Ok(stretch) => self.stretch = stretch?,
                Err(error) => {
                    self.has_failed = true;
                    return Some(Err(error));
                }
            }
        }
        self.stretch.pop().map(Ok)
    }
}

/// Adds the days to a state's history, and has its models learn them.
///
/// `tell_doubts` is given the jumps that were found where new days meet stored ones.
pub fn store_days(
    state: &StateDir,
    spec: BookSpec,
    days: impl Iterator<Item = anyhow::Result<Record>>,
    tell_doubts: impl FnOnce(Vec<Doubt>),
) -> anyhow::Result<()> {
    let mut recovered = state.recover(spec, Worker::spawn())?;
    for (_, text) in &recovered.findings {
        tracing::warn!("{text}");
    }
    let mut outcome = Ok(());
    let days = until_failure(days, &mut outcome).map(anyhow::Ok);
    state.history.store(days, Precedence::Stored)?;
    state.close_overtaken_day(&mut recovered.engine)?;
    tell_doubts(state.learn_new_days(&mut recovered.engine)?);
    state.checkpoint(&recovered.engine, recovered.cursor)?;
    outcome
}

/// Sends the days through a relay's stream, to every engine of `book` that reads it.
pub fn send_days(
    runtime: &Runtime,
    stream: TickStream,
    book: &str,
    days: impl Iterator<Item = anyhow::Result<Record>>,
) -> anyhow::Result<()> {
    let mut writer = PacketWriter::new(stream, "control");
    let packet_bytes = runtime.block_on(writer.packet_bytes())?;
    let mut outcome = Ok(());
    let mut items = until_failure(days, &mut outcome)
        .flat_map(|record| PacketItem::day(book, &record))
        .fuse();
    let mut next = items.next();
    while next.is_some() {
        // Fetching a day may block on a runtime itself, so it is done outside this one.
        let packet = take_packet(&mut next, packet_bytes, || items.next());
        runtime.block_on(writer.send(&packet))?;
    }
    drop(items);
    let end = PacketItem::HistoryEnd {
        book: book.to_owned(),
    };
    runtime.block_on(writer.send(&[end]))?;
    outcome
}

/// The days before the first failure, which is left in `outcome`.
fn until_failure(
    days: impl Iterator<Item = anyhow::Result<Record>>,
    outcome: &mut anyhow::Result<()>,
) -> impl Iterator<Item = Record> {
    days.map_while(|day| match day {
        Ok(day) => Some(day),
        Err(error) => {
            *outcome = Err(error);
            None
        }
    })
}
