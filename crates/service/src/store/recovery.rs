//! From a state folder back to the engine as it was, and on to the configuration as it is now.

use std::fs::File;
use std::io::{Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use tickrisk_engine::message::{Identity, Message};
use tickrisk_engine::{BookSpec, Engine, Worker};
use tickrisk_market::renames::{Clash, Renames};

pub use super::audit::Finding;
use super::error::At;
use super::journal::{self, JournalWriter, StreamCursor};
use super::segments::{Checkpoint, Segment};
use super::{StateDir, StoreError, files};

/// How many of the outbox's last messages can be ones that the engine has yet to come to.
const MOST_SAID_ALREADY: u64 = 10_000;

/// An engine that has been brought back, with what was found on the way.
#[derive(Debug)]
pub struct Recovered {
    pub engine: Engine,
    /// How far a relay's stream had been applied.
    pub cursor: Option<StreamCursor>,
    pub findings: Vec<Finding>,
    /// Durable messages that a full disk has kept out of the outbox or the history.
    pub(super) unsaved: Vec<Message>,
    /// The journal, if it leads exactly to `engine` and can simply go on.
    tail: Option<JournalTail>,
}

/// Where a journal's good frames end.
#[derive(Debug)]
struct JournalTail {
    path: PathBuf,
    good_bytes: u64,
}

/// The checkpoint that a recovery starts from.
pub(super) struct SoundCheckpoint {
    /// Its place among the segments.
    index: usize,
    pub checkpoint: Checkpoint,
}

/// What a state is opened for, which decides what it can do without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// To be changed and saved at once.
    Edit,
    /// To run, which can begin on a full disk.
    Run,
    /// To be repaired, so that the history may end too early.
    Repair,
}

impl Recovered {
    /// The last message that has reached the outbox, whether or not it is still there.
    pub(crate) fn last_saved_seq(&self) -> u64 {
        self.unsaved
            .first()
            .and_then(|first| first.number)
            .map_or(self.engine.seq(), |first| first.seq - 1)
    }

    fn new(engine: Engine, cursor: Option<StreamCursor>) -> Self {
        Self {
            engine,
            cursor,
            findings: Vec::new(),
            unsaved: Vec::new(),
            tail: None,
        }
    }
}

impl StateDir {
    /// Finishes what a crash left half done. A change of configuration stays in memory until the
    /// next checkpoint.
    pub fn recover(&self, spec: BookSpec, worker: Worker) -> Result<Recovered, StoreError> {
        self.recover_for(Purpose::Edit, spec, worker)
    }

    /// The book as it was last saved, under the configuration of that time; none for a new state.
    fn as_it_was(
        &self,
        purpose: Purpose,
        worker: &Worker,
        findings: &mut Vec<Finding>,
    ) -> Result<Option<Recovered>, StoreError> {
        let segments = self.expected_segments(findings)?;
        let newest = load_newest(&segments, worker, findings)?;
        self.audit_history(findings)?;
        self.restore_cursors(findings)?;
        let Some(SoundCheckpoint { index, checkpoint }) = newest else {
            return Ok(None);
        };
        if purpose != Purpose::Repair {
            self.audit_against(&checkpoint, findings)?;
        }
        self.read_journals(purpose, checkpoint, &segments[index..])
            .map(Some)
    }

    /// The symbols of the book as it was last saved.
    pub fn stored_symbols(&self) -> Result<Vec<String>, StoreError> {
        let spec = self.stored_spec()?;
        Ok(spec.map(|spec| spec.symbols).unwrap_or_default())
    }

    fn stored_spec(&self) -> Result<Option<BookSpec>, StoreError> {
        let newest = load_newest(
            &self.expected_segments(&mut Vec::new())?,
            &Worker::inline(),
            &mut Vec::new(),
        )?;
        Ok(newest.map(|newest| newest.checkpoint.engine.spec().clone()))
    }

    /// Fails if `spec` lacks the symbol of a position that was set while running, or the rate for
    /// such cash.
    pub fn refuse_to_drop_positions(&self, spec: &BookSpec) -> Result<(), StoreError> {
        let values_all_that_it_did = |stored: BookSpec| {
            stored.instruments == spec.instruments
                && stored
                    .symbols
                    .iter()
                    .all(|symbol| spec.symbols.contains(symbol))
        };
        if self.stored_spec()?.is_none_or(values_all_that_it_did) {
            return Ok(());
        }
        let saved = self.as_it_was(Purpose::Edit, &Worker::inline(), &mut Vec::new())?;
        let lost = saved.and_then(|mut saved| {
            saved.engine.follow_renames(spec);
            saved.engine.positions_lost_by(spec).into_iter().next()
        });
        let Some((portfolio, holding)) = lost else {
            return Ok(());
        };
        let cause = match currency_of_cash(&holding) {
            Some(currency) => format!(
                "{portfolio:?} holds cash in {currency}, which could not be valued\n  help: keep \
                 its exchange rate in the book, or first change the cash through the route"
            ),
            None => format!(
                "{portfolio:?} holds {holding:?}, which would be lost\n  help: list it among the \
                 symbols, or first sell it through the route"
            ),
        };
        Err(StoreError::failed(&self.path, cause))
    }

    /// Brings the engine back, gives it `spec`, and has it catch up with the history and the
    /// outbox.
    pub(crate) fn recover_for(
        &self,
        purpose: Purpose,
        spec: BookSpec,
        worker: Worker,
    ) -> Result<Recovered, StoreError> {
        let mut findings = Vec::new();
        let saved = self.as_it_was(purpose, &worker, &mut findings)?;
        let mut must_relearn = saved.is_none();
        let mut recovered =
            saved.unwrap_or_else(|| Recovered::new(Engine::new(spec.clone(), worker), None));
        findings.append(&mut recovered.findings);
        let Recovered { engine, tail, .. } = &mut recovered;
        let is_edited = *engine.spec() != spec;
        let renames = Renames::of(&spec.instruments);
        let mut has_new_names = false;
        if must_relearn || renames != Renames::of(&engine.spec().instruments) {
            // The models have learned the days of a former name only if it was in the book.
            let known = &engine.spec().symbols;
            must_relearn |= renames.iter().any(|(former, _)| !known.contains(former));
            engine.follow_renames(&spec);
            let clashes = self.history.follow_renames(renames.clone())?;
            let told = |clash: &Clash| ("book-changed", clash.to_string());
            findings.extend(clashes.iter().map(told));
            has_new_names = !renames.is_empty();
        }
        let former_actions = engine.actions().clone();
        if is_edited {
            findings.extend(changes_worth_telling(engine, &spec));
            must_relearn |= engine.reconfigure(spec);
            *tail = None;
        }
        if has_new_names || *engine.actions() != former_actions {
            must_relearn |= self.link_history(engine, &former_actions)?.has_changed;
        }
        if self
            .history
            .newest()?
            .is_some_and(|newest| engine.has_yet_to_learn(&newest))
        {
            self.learn_new_days(engine)?;
            *tail = None;
        } else if must_relearn {
            engine.relearn(self.history.days())?;
            *tail = None;
        }
        if self.outbox.last_seq(None)? > engine.seq() {
            self.acknowledge_outbox(engine)?;
            *tail = None;
        }
        engine.reset_counters();
        Ok(Recovered {
            findings,
            ..recovered
        })
    }

    /// Plays the segments' journals to the first one's checkpoint, and stores again what it then
    /// says.
    fn read_journals(
        &self,
        purpose: Purpose,
        checkpoint: Checkpoint,
        segments: &[Segment],
    ) -> Result<Recovered, StoreError> {
        let Checkpoint {
            preamble,
            mut engine,
            has_models,
            is_current,
        } = checkpoint;
        if !has_models {
            let last_date = engine.last_date();
            let days_so_far = self.history.days().filter(|record| match record {
                Ok(record) => Some(record.day.date) <= last_date,
                Err(_) => true,
            });
            engine.rebuild_models(days_so_far)?;
        }
        let mut recovered = Recovered::new(engine, preamble.cursor);
        let mut messages = Vec::new();
        let can_go_on = segments.len() == 1 && has_models && is_current;
        let journals = segments.iter().map(Segment::journal);
        for path in journals.take_while(|path| path.exists()) {
            let extent = journal::read(&path, |event| {
                recovered.engine.handle(event, &mut messages);
                Ok::<_, StoreError>(())
            })?;
            let good_bytes = extent.good_bytes;
            recovered.cursor = extent.cursor.or(recovered.cursor);
            if can_go_on && good_bytes > 0 {
                let path = path.clone();
                recovered.tail = Some(JournalTail { path, good_bytes });
            }
            if extent.lost_bytes > 0 {
                let text = set_damage_aside(&path, good_bytes, extent.lost_bytes);
                recovered.findings.push(("journal-damaged", text));
                break;
            }
            self.audit_journal(&path, good_bytes, &mut recovered.findings)?;
        }
        if !has_models {
            recovered.engine.renew_forecasts();
        }
        let appended = self.outbox.append(&messages);
        match appended.and_then(|_| self.store_days(&messages)) {
            // A close is followed by a checkpoint, which the crash may have prevented.
            Ok(has_closed_a_day) if has_closed_a_day => recovered.tail = None,
            Ok(_) => {}
            Err(StoreError::Failed { .. }) if purpose == Purpose::Run => {
                messages.retain(|message| message.number.is_some());
                recovered.unsaved = messages;
            }
            Err(error) => return Err(error),
        }
        Ok(recovered)
    }

    /// Tells the engine what has gone out beyond its own last message, so that it says none of it
    /// again.
    fn acknowledge_outbox(&self, engine: &mut Engine) -> Result<(), StoreError> {
        #[derive(Deserialize)]
        struct Said {
            origin: jiff::Timestamp,
            #[serde(flatten)]
            identity: Identity,
        }
        let mut seq = engine.seq().max(
            self.outbox
                .last_seq(None)?
                .saturating_sub(MOST_SAID_ALREADY),
        );
        while let Some(stored) = self.outbox.after(seq, 1)?.pop() {
            let said: Said = serde_json::from_str(&stored.json).at(&self.path)?;
            seq = stored.seq;
            engine.acknowledge(
                [said.identity],
                seq,
                tickrisk_market::Timestamp::from_jiff(said.origin),
            );
        }
        Ok(())
    }

    /// Goes on with the recovered engine's journal where it can, and else starts a segment.
    pub(super) fn open_journal(&self, recovered: &Recovered) -> Result<JournalWriter, StoreError> {
        let Some(tail) = &recovered.tail else {
            return self.start_segment(&recovered.engine, recovered.cursor, false);
        };
        let journal = JournalWriter::append(&tail.path, tail.good_bytes)?;
        self.take_inventory()?;
        Ok(journal)
    }
}

/// The newest checkpoint that is sound, provided that the journals lead from it to the newest of
/// all.
pub(super) fn load_newest(
    segments: &[Segment],
    worker: &Worker,
    findings: &mut Vec<Finding>,
) -> Result<Option<SoundCheckpoint>, StoreError> {
    for (index, segment) in segments.iter().enumerate().rev() {
        let can_be_made_again = || {
            let before = index.checked_sub(1).map(|before| &segments[before]);
            let adjoins =
                |before: &Segment| before.number().map(|number| number + 1) == segment.number();
            segment.follows_journal()
                && before.is_some_and(|before| adjoins(before) && before.journal().exists())
        };
        let fault = match segment.load(worker.clone()) {
            Ok(checkpoint) => return Ok(Some(SoundCheckpoint { index, checkpoint })),
            Err(StoreError::Damaged { cause, .. }) if can_be_made_again() => {
                format!("is damaged: {cause}")
            }
            Err(StoreError::Missing { .. }) if can_be_made_again() => "is missing".to_owned(),
            Err(error) => return Err(error),
        };
        let text = format!(
            "{} {fault}; it was made again from the journal before it",
            segment.checkpoint().display()
        );
        findings.push(("checkpoint-damaged", text));
    }
    Ok(None)
}

/// Copies what follows the last good frame to a file beside the journal, and says what happened.
fn set_damage_aside(journal: &Path, good_bytes: u64, lost_bytes: u64) -> String {
    let aside = journal.with_extension("damaged");
    let copy = || {
        let mut file = File::open(journal)?;
        file.seek(SeekFrom::Start(good_bytes))?;
        let mut copy = File::create(&aside)?;
        files::give_to_folders_owner(&aside);
        std::io::copy(&mut file, &mut copy)
    };
    let fate = match copy() {
        Ok(_) => format!("are in {}", aside.display()),
        Err(error) => format!("could not be kept ({error})"),
    };
    format!(
        "{} is cut off or damaged at byte {good_bytes}; recovered up to its last good record, and \
         the {lost_bytes} bytes after it {fate}. Check the positions, as a change may be among \
         them",
        journal.display()
    )
}

/// A balance stands among symbols as `cash:EUR`.
fn currency_of_cash(holding: &str) -> Option<&str> {
    holding.strip_prefix("cash:")
}

/// What the operator should know about the book's going on under another configuration.
fn changes_worth_telling(engine: &Engine, spec: &BookSpec) -> Vec<Finding> {
    let old = engine.spec();
    let mut findings = Vec::new();
    let mut tell = |text: String| findings.push(("book-changed", text));
    if old.name != spec.name {
        tell(format!(
            "the state of the book {:?} goes on as {:?}",
            old.name, spec.name
        ));
    }
    if old.calendar.market != spec.calendar.market {
        tell("the calendar has changed, and the stored history keeps the old one's days".into());
    }
    for (portfolio, holding) in engine.positions_lost_by(spec) {
        tell(match currency_of_cash(&holding) {
            Some(currency) => format!(
                "the cash of {portfolio:?} in {currency} has lost its exchange rate, and is left \
                 out of its NAV and risk"
            ),
            None => format!("the position of {portfolio:?} in {holding:?} went with the symbol"),
        });
    }
    for action in old.actions.dropped_from(&spec.actions, engine.last_date()) {
        if action.kind.is_split() {
            tell(format!(
                "the split of {:?} on {} is no longer declared, and stays in the history and the \
                 units; if it never happened, declare it with ratio = 1",
                action.symbol, action.date
            ));
        }
    }
    let dropped = engine.days_holdings_lost_by(spec);
    if !dropped.is_empty() {
        let symbols = tickrisk_market::wording::some_of(&dropped);
        tell(format!(
            "today's P&L, day VaR and breaches now leave out {symbols}, held at the last close"
        ));
    }
    findings
}
