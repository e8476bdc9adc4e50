//! Several sorted sources as one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tickrisk_market::renames::TickJoiner;
use tickrisk_market::{Tick, Timestamp};

use super::open::open_ticks;
use super::{FileError, Input, ReadOptions, Reading, TickSource, sort};

const BATCH_TICKS: usize = 8192;
/// Shared among the files: enough to meet every busy symbol, at a cost of milliseconds.
const PREVIEW_TICKS: usize = 100_000;

/// What the start of each file shows. Making it checks every header before any work is done.
#[derive(Debug)]
pub struct Preview {
    /// The symbols met, in order of meeting. More may come later in the files.
    pub symbols: Vec<String>,
    /// False where a file is already seen to be out of time order.
    pub sorted: bool,
    /// Each file's first time, before which a merge need not open it.
    first_times: Vec<Timestamp>,
}

impl Preview {
    /// Reads the start of each of the files of ticks and bars.
    pub fn of(inputs: &[Input], options: &ReadOptions) -> Result<Self, FileError> {
        let mut reading = Reading::default();
        let mut sorted = true;
        let mut first_times = Vec::new();
        let mut ticks = Vec::new();
        for input in inputs {
            let mut source = open_ticks(input, options)?;
            ticks.clear();
            while source.read(&mut reading, &mut ticks)?
                && ticks.len() <= PREVIEW_TICKS / inputs.len()
            {}
            sorted &= ticks.is_sorted_by_key(|tick| tick.time);
            first_times.push(ticks.first().map_or(Timestamp::MIN, |tick| tick.time));
        }
        Ok(Self {
            symbols: options.renames.present_names(reading.symbols.names()),
            sorted,
            first_times,
        })
    }
}

enum LaneState {
    /// Opened only when its time comes, so years of daily files need few handles.
    Unopened(Input),
    Open(Box<dyn TickSource>),
    Ended,
}

/// One source in a merge, and the ticks that have been read ahead from it.
struct Lane {
    name: String,
    state: LaneState,
    ticks: Vec<Tick>,
    /// How many of `ticks` the merge has passed on.
    taken: usize,
    /// The time of the last tick read, which no later one may be before.
    latest: Timestamp,
}

impl Lane {
    fn new(name: &str, state: LaneState) -> Self {
        Self {
            name: name.to_owned(),
            state,
            ticks: Vec::new(),
            taken: 0,
            latest: Timestamp::MIN,
        }
    }

    /// The ticks at hand; none means that the source has ended.
    fn pending(
        &mut self,
        options: &ReadOptions,
        reading: &mut Reading,
    ) -> Result<&[Tick], FileError> {
        while self.taken == self.ticks.len() {
            self.ticks.clear();
            self.taken = 0;
            match &mut self.state {
                LaneState::Unopened(input) => {
                    self.state = LaneState::Open(open_ticks(input, options)?)
                }
                LaneState::Open(source) => {
                    if !source.read(reading, &mut self.ticks)? {
                        self.state = LaneState::Ended;
                    }
                }
                LaneState::Ended => {
                    self.ticks = Vec::new();
                    break;
                }
            }
            let goes_back = self
                .ticks
                .first()
                .is_some_and(|first| first.time < self.latest);
            if goes_back || !self.ticks.is_sorted_by_key(|tick| tick.time) {
                return Err(FileError::Unsorted {
                    file: self.name.clone(),
                });
            }
            self.latest = self.ticks.last().map_or(self.latest, |tick| tick.time);
        }
        Ok(&self.ticks[self.taken..])
    }
}

/// Ticks in time order; those of one instant keep the order of their files and rows.
pub struct Merge {
    options: ReadOptions,
    lanes: Vec<Lane>,
    /// Each lane's next time, earliest first.
    heads: BinaryHeap<Reverse<(Timestamp, usize)>>,
    /// None unless some symbol has had another name.
    renaming: Option<Renaming>,
}

/// Keeps the names as the files write them apart from the caller's, which are the present ones.
struct Renaming {
    written: Reading,
    joiner: TickJoiner,
}

impl Renaming {
    fn new(options: &ReadOptions) -> Option<Self> {
        Some(Self {
            joiner: TickJoiner::new(&options.renames)?,
            written: Reading::default(),
        })
    }

    /// Brings ticks, and all else that was met since the last call, to the caller's `reading`.
    fn hand_over(&mut self, ticks: &mut Vec<Tick>, reading: &mut Reading) {
        let names = self.written.symbols.names();
        let clashes = self.joiner.join(ticks, names, &mut reading.symbols);
        reading
            .report
            .absorb(std::mem::take(&mut self.written.report));
        reading.report.clashes.extend(clashes);
    }
}

impl Merge {
    /// Streams files that are each in time order, and fails with [`FileError::Unsorted`] on one
    /// that is not.
    pub fn streaming(inputs: &[Input], options: &ReadOptions, preview: &Preview) -> Self {
        let lanes = inputs
            .iter()
            .map(|input| Lane::new(&input.name, LaneState::Unopened(input.clone())))
            .collect();
        let heads = preview
            .first_times
            .iter()
            .enumerate()
            .map(|(lane, &time)| Reverse((time, lane)))
            .collect();
        Self {
            options: options.clone(),
            lanes,
            heads,
            renaming: Renaming::new(options),
        }
    }

    /// Takes files in any order, by first reading them whole into sorted runs on disk.
    pub fn sorting(
        inputs: &[Input],
        options: &ReadOptions,
        reading: &mut Reading,
    ) -> Result<Self, FileError> {
        let mut renaming = Renaming::new(options);
        let reading = renaming
            .as_mut()
            .map_or(reading, |renaming| &mut renaming.written);
        let runs = sort::sorted_runs(inputs, options, reading)?;
        let heads = (0..runs.len())
            .map(|lane| Reverse((Timestamp::MIN, lane)))
            .collect();
        let lanes = runs
            .into_iter()
            .map(|run| Lane::new("a temporary file", LaneState::Open(run)))
            .collect();
        Ok(Self {
            options: options.clone(),
            lanes,
            heads,
            renaming,
        })
    }

    /// Appends the next ticks. Returns false when there were none left.
    pub fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let Some(mut renaming) = self.renaming.take() else {
            return self.read_as_written(reading, out);
        };
        let mut ticks = Vec::new();
        let has_more = self.read_as_written(&mut renaming.written, &mut ticks);
        renaming.hand_over(&mut ticks, reading);
        out.append(&mut ticks);
        self.renaming = Some(renaming);
        has_more
    }

    fn read_as_written(
        &mut self,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<bool, FileError> {
        let start = out.len();
        while out.len() - start < BATCH_TICKS {
            let Some(Reverse((_, index))) = self.heads.pop() else {
                break;
            };
            // This lane gives all its ticks that come before the next lane's first.
            let rival = self
                .heads
                .peek()
                .map_or((Timestamp::MAX, usize::MAX), |head| head.0);
            let lane = &mut self.lanes[index];
            let pending = lane.pending(&self.options, reading)?;
            let ahead = if self.heads.is_empty() {
                pending.len()
            } else {
                pending
                    .iter()
                    .take_while(|tick| (tick.time, index) < rival)
                    .count()
            };
            out.extend_from_slice(&pending[..ahead]);
            lane.taken += ahead;
            if let Some(next) = lane.pending(&self.options, reading)?.first() {
                self.heads.push(Reverse((next.time, index)));
            }
        }
        Ok(out.len() > start)
    }
}
