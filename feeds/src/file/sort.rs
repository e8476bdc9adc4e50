//! The first half of an external merge sort.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use tickrisk_market::Tick;

use super::open::open_ticks;
use super::{FileError, Input, Place, ReadOptions, Reading, TickSource};

/// 48 MB of ticks, and half as much again while they are sorted.
const RUN_TICKS: usize = 2 << 20;

/// How many of a run's ticks are in memory while the runs are merged.
const BATCH_TICKS: usize = 4096;

/// Ticks in time order, in a temporary file.
struct SortedRun {
    file: BufReader<File>,
    ticks_left: usize,
}

fn temporary_file_error(error: io::Error) -> FileError {
    Place::file(&format!(
        "a temporary file in {}",
        std::env::temp_dir().display()
    ))
    .unreadable(error)
}

impl SortedRun {
    fn spill(ticks: &mut Vec<Tick>) -> io::Result<Self> {
        ticks.sort_by_key(|tick| tick.time);
        let ticks_left = ticks.len();
        let mut writer = BufWriter::new(tempfile::tempfile()?);
        for tick in ticks.drain(..) {
            writer.write_all(&tick.to_bytes())?;
        }
        let mut file = writer.into_inner()?;
        file.rewind()?;
        Ok(Self {
            file: BufReader::new(file),
            ticks_left,
        })
    }
}

impl TickSource for SortedRun {
    fn read(&mut self, _: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let mut bytes = [0; Tick::BYTES];
        for _ in 0..self.ticks_left.min(BATCH_TICKS) {
            self.file
                .read_exact(&mut bytes)
                .map_err(temporary_file_error)?;
            out.push(Tick::from_bytes(&bytes));
            self.ticks_left -= 1;
        }
        Ok(self.ticks_left > 0)
    }
}

/// Reads all the inputs into runs that are each in time order. Ticks of one instant keep their
/// order.
pub(super) fn sorted_runs(
    inputs: &[Input],
    options: &ReadOptions,
    reading: &mut Reading,
) -> Result<Vec<Box<dyn TickSource>>, FileError> {
    let mut runs: Vec<Box<dyn TickSource>> = Vec::new();
    let mut ticks = Vec::new();
    for input in inputs {
        let mut source = open_ticks(input, options)?;
        while source.read(reading, &mut ticks)? {
            if ticks.len() >= RUN_TICKS {
                runs.push(Box::new(
                    SortedRun::spill(&mut ticks).map_err(temporary_file_error)?,
                ));
            }
        }
    }
    runs.push(Box::new(
        SortedRun::spill(&mut ticks).map_err(temporary_file_error)?,
    ));
    Ok(runs)
}
