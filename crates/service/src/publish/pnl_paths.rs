//! Each portfolio's P&L and live VaR through the open day, for the page's charts.
//!
//! The day is cut into slices, and a path has the last figures of each. When a slice is over, its
//! sample goes to a thread that writes it, so the engine never waits for that file.

use std::collections::HashMap;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};

use jiff::civil::Date;
use serde::Serialize;
use tickrisk_engine::message::{PortfolioRisk, Risk};

use crate::store::path_file::{Entry, Figures, PathFile, Sample};

/// Two a minute, in a New York day.
const SLICES_IN_A_DAY: f64 = 780.0;
/// Beyond this many, a disk that has stalled costs the file some samples.
const QUEUED_ENTRIES: usize = 64;

fn slice_of(elapsed: f64) -> f64 {
    (elapsed * SLICES_IN_A_DAY).floor()
}

#[derive(Clone, Copy, Debug)]
struct Point {
    /// The share of the day that had passed.
    elapsed: f64,
    pnl: f64,
    var: f64,
    follows_downtime: bool,
}

/// One portfolio's day as the page takes it. A chart needs no more digits than an `f32` has.
#[derive(Debug, Default, Serialize)]
pub struct DayPath {
    /// The share of the day, the P&L, and the live VaR at the highest level.
    points: Vec<[f32; 3]>,
    /// The places of the points before which the process was down.
    resumptions: Vec<usize>,
}

/// The paths of all portfolios.
#[derive(Debug, Default)]
pub struct PnlPaths {
    date: Option<Date>,
    currency: String,
    by_portfolio: HashMap<String, Vec<Point>>,
    /// The latest sample of the slice that is not yet over, and so not yet in the file.
    unwritten: Option<Sample>,
    writer: Option<SyncSender<Entry>>,
}

impl PnlPaths {
    /// Takes up the paths that a state folder has, and keeps them there from now on.
    pub fn kept_in(state_dir: &Path) -> std::io::Result<Self> {
        let (file, entries) = PathFile::open(state_dir);
        let mut paths = Self::default();
        for entry in entries {
            match entry {
                Entry::Sample(sample) => paths.add(&sample),
                Entry::Removal(portfolio) => paths.forget(&portfolio),
            }
        }
        let (writer, queue) = mpsc::sync_channel(QUEUED_ENTRIES);
        std::thread::Builder::new()
            .name("paths".into())
            .spawn(move || write_all(file, &queue))?;
        paths.writer = Some(writer);
        Ok(paths)
    }

    /// Takes the live risk at the moment when the share `elapsed` of its day had passed.
    pub fn record(&mut self, risk: &Risk, elapsed: f64) {
        self.turn_to(risk.date, &risk.currency);
        if !risk.open {
            return;
        }
        let follows_downtime = match self.unwritten.take() {
            Some(last) if slice_of(last.elapsed) == slice_of(elapsed) => last.follows_downtime,
            Some(last) => {
                self.write(Entry::Sample(last));
                false
            }
            // Paths that this process has not added to are those of an earlier one.
            None => !self.by_portfolio.is_empty(),
        };
        let sample = Sample {
            date: risk.date,
            currency: risk.currency.clone(),
            elapsed,
            follows_downtime,
            portfolios: risk.portfolios.iter().map(figures_of).collect(),
        };
        self.add(&sample);
        self.unwritten = Some(sample);
    }

    /// Drops the path of a portfolio that has left the book.
    pub fn forget(&mut self, portfolio: &str) {
        self.by_portfolio.remove(portfolio);
        if let Some(sample) = &mut self.unwritten {
            sample.portfolios.retain(|each| each.name != portfolio);
        }
        self.write(Entry::Removal(portfolio.to_owned()));
    }

    /// A portfolio's path, which is empty if it has none.
    pub fn of(&self, portfolio: &str) -> DayPath {
        let mut path = DayPath::default();
        for point in self.by_portfolio.get(portfolio).into_iter().flatten() {
            if point.follows_downtime && !path.points.is_empty() {
                path.resumptions.push(path.points.len());
            }
            let figures = [point.elapsed, point.pnl, point.var];
            path.points.push(figures.map(|figure| figure as f32));
        }
        path
    }

    /// Starts afresh if the paths are of another day, or in another currency.
    fn turn_to(&mut self, date: Date, currency: &str) {
        if self.date != Some(date) || self.currency != currency {
            self.date = Some(date);
            currency.clone_into(&mut self.currency);
            self.by_portfolio.clear();
            self.unwritten = None;
        }
    }

    /// A portfolio that the sample lacks has left the book, perhaps while the process was down.
    fn add(&mut self, sample: &Sample) {
        self.turn_to(sample.date, &sample.currency);
        let mut earlier = std::mem::take(&mut self.by_portfolio);
        self.by_portfolio.reserve(sample.portfolios.len());
        for figures in &sample.portfolios {
            let (name, mut points) = earlier
                .remove_entry(&figures.name)
                .unwrap_or_else(|| (figures.name.clone(), Vec::new()));
            // Besides its own slice's, later points go: a book that was restored is back in time.
            let slice = slice_of(sample.elapsed);
            points.truncate(points.partition_point(|point| slice_of(point.elapsed) < slice));
            points.push(Point {
                elapsed: sample.elapsed,
                pnl: figures.pnl,
                var: figures.var,
                follows_downtime: sample.follows_downtime,
            });
            self.by_portfolio.insert(name, points);
        }
    }

    fn write(&self, entry: Entry) {
        if let Some(writer) = &self.writer {
            drop(writer.try_send(entry));
        }
    }
}

fn figures_of(portfolio: &PortfolioRisk) -> Figures {
    Figures {
        name: portfolio.name.clone(),
        pnl: portfolio.pnl.unwrap_or(f64::NAN),
        var: (portfolio.risk.last()).map_or(f64::NAN, |highest| highest.var),
    }
}

/// Tells of each spell of failures once.
fn write_all(mut file: PathFile, queue: &Receiver<Entry>) {
    let mut is_failing = false;
    for entry in queue {
        let outcome = file.append(&entry);
        if !is_failing && let Err(error) = &outcome {
            tracing::warn!("a restart would lose some of the page's charts: cannot write {error}");
        }
        is_failing = outcome.is_err();
    }
}
