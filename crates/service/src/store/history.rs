//! The stored days: a folder with one file a month.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use tickrisk_engine::record::Record;

use super::error::At;
use super::history_file::Contents;
use super::inventory::Inventory;
use super::month::{self, by_date};
use super::seams::Seams;
use super::{StoreError, files};

/// Whose figures stand where a stored day and a new one both have some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precedence {
    /// Those of the new day.
    New,
    /// Those of the stored day, unless it is partial and the new one is not.
    Stored,
}

/// A state's stored days. It holds only their path, and reads them each time that it is asked.
#[derive(Clone, Debug)]
pub struct History {
    state_dir: PathBuf,
    folder: PathBuf,
}

impl History {
    /// The history in a state folder. Reading needs no lock, since each file is replaced whole.
    pub fn new(state_dir: &Path) -> Self {
        Self {
            state_dir: state_dir.to_owned(),
            folder: state_dir.join("history"),
        }
    }

    /// The files, oldest first. Fails if one that has been stored is gone.
    pub(super) fn months(&self) -> Result<Vec<PathBuf>, StoreError> {
        let expected = Inventory::read(&self.state_dir)?
            .map(|inventory| inventory.months)
            .unwrap_or_default();
        let present = self.month_names()?;
        match expected.iter().find(|month| !present.contains(month)) {
            Some(gone) => Err(StoreError::missing(
                &self.folder.join(gone),
                "that month's days",
            )),
            None => Ok(present
                .iter()
                .map(|month| self.folder.join(month))
                .collect()),
        }
    }

    /// The names of the months' files that are there, oldest first.
    pub(super) fn month_names(&self) -> Result<Vec<String>, StoreError> {
        let months = files::list(&self.folder, "parquet")?
            .into_iter()
            .filter(|path| month::first_day(path).is_some());
        Ok(months
            .filter_map(|path| Some(path.file_name()?.to_str()?.to_owned()))
            .collect())
    }

    /// Parquet files in the folder that are no part of the history, such as copies.
    pub(super) fn strays(&self) -> Result<Vec<PathBuf>, StoreError> {
        let mut paths = files::list(&self.folder, "parquet")?;
        paths.retain(|path| month::first_day(path).is_none());
        Ok(paths)
    }

    /// Fails if a month is missing or damaged. One that has no checksum yet is given one.
    pub(super) fn verify(&self) -> Result<(), StoreError> {
        self.months()?
            .iter()
            .try_for_each(|path| month::verify(path))
    }

    /// The months that cannot be read, each with the cause.
    pub(super) fn damaged_months(&self) -> Result<Vec<(PathBuf, String)>, StoreError> {
        let mut damaged = Vec::new();
        for name in self.month_names()? {
            match month::read(&self.folder.join(name)) {
                Err(StoreError::Damaged { path, cause }) => damaged.push((path, cause)),
                outcome => drop(outcome?),
            }
        }
        Ok(damaged)
    }

    /// Removes the days after `last`, and returns their number. `keep` is shown each file before it
    /// changes.
    pub(super) fn cut_after(
        &self,
        last: Date,
        mut keep: impl FnMut(&Path) -> Result<(), StoreError>,
    ) -> Result<u64, StoreError> {
        let mut removed = 0;
        for path in self
            .months()?
            .into_iter()
            .filter(|path| *path >= self.month_of(last))
        {
            let (kept, later): (Vec<Record>, Vec<Record>) = month::read(&path)?
                .into_iter()
                .partition(|record| record.day.date <= last);
            if later.is_empty() {
                continue;
            }
            keep(&path)?;
            removed += later.len() as u64;
            if kept.is_empty() {
                std::fs::remove_file(&path).at(&path)?
            } else {
                month::write(&path, &by_date(kept))?
            }
        }
        Ok(removed)
    }

    /// Every day, oldest first, with one month in memory at a time.
    pub fn days(&self) -> impl Iterator<Item = Result<Record, StoreError>> + use<> {
        fn spread<T>(result: Result<Vec<T>, StoreError>) -> Vec<Result<T, StoreError>> {
            result.map_or_else(
                |error| vec![Err(error)],
                |items| items.into_iter().map(Ok).collect(),
            )
        }
        spread(self.months())
            .into_iter()
            .flat_map(|path| spread(path.and_then(|path| month::read(&path))))
    }

    /// The days on which any of these symbols is known.
    pub fn days_over(
        &self,
        symbols: &[String],
    ) -> impl Iterator<Item = Result<Record, StoreError>> {
        self.days()
            .map(|record| Ok(record?.over(symbols)))
            .filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
    }

    /// What a history file needs columns for, to hold all the days.
    pub fn contents(&self) -> Result<Contents, StoreError> {
        let mut measures = BTreeSet::new();
        let mut has_covariances = false;
        let mut has_prices = false;
        for record in self.days() {
            let Record { day, prices, .. } = record?;
            has_prices |= prices.iter().any(|price| !price.is_nan())
                || day.spans.iter().any(|&span| span != 1);
            has_covariances |= day.covariance.is_some();
            measures.extend(day.measures.into_keys());
        }
        Ok(Contents {
            has_covariances,
            has_prices,
            measures: measures.into_iter().collect(),
        })
    }

    /// The last stored day, if there is any.
    pub fn newest(&self) -> Result<Option<Record>, StoreError> {
        Ok(self
            .month_names()?
            .last()
            .map(|name| month::read(&self.folder.join(name)))
            .transpose()?
            .and_then(|mut days| days.pop()))
    }

    /// Merges days into the history. Storing the same days twice changes nothing. It is fastest for
    /// days in order of date.
    pub fn store<E: From<StoreError>>(
        &self,
        records: impl IntoIterator<Item = Result<Record, E>>,
        precedence: Precedence,
    ) -> Result<(), E> {
        let mut open: Option<OpenMonth> = None;
        let mut seams = Seams::default();
        for record in records {
            let record = record?;
            let path = self.month_of(record.day.date);
            if let Some(finished) = open.take_if(|month| month.path != path) {
                finished.write()?;
            }
            let month = match &mut open {
                Some(month) => month,
                None => open.insert(OpenMonth::read(path)?),
            };
            month.merge(record, precedence, &mut seams);
        }
        if let Some(month) = open {
            month.write()?;
        }
        if let Some(first) = seams.first_date() {
            self.amend_from(&self.month_of(first), |record| seams.loosen(record))?;
        }
        Ok(())
    }

    /// The file that a day belongs in.
    pub(super) fn month_of(&self, date: Date) -> PathBuf {
        self.folder.join(date.strftime("%Y-%m.parquet").to_string())
    }

    /// Shows `change` every day, oldest first, and writes the months in which it says that it has
    /// changed one.
    pub fn amend(&self, change: impl FnMut(&mut Record) -> bool) -> Result<(), StoreError> {
        self.amend_from(&self.folder, change)
    }

    fn amend_from(
        &self,
        first_month: &Path,
        mut change: impl FnMut(&mut Record) -> bool,
    ) -> Result<(), StoreError> {
        for path in self
            .months()?
            .into_iter()
            .filter(|path| path.as_path() >= first_month)
        {
            let mut days = month::read(&path)?;
            let mut has_changed = false;
            for record in &mut days {
                has_changed |= change(record);
            }
            if has_changed {
                month::write(&path, &by_date(days))?;
            }
        }
        Ok(())
    }
}

/// A month in memory, while days are merged into it.
struct OpenMonth {
    path: PathBuf,
    days: BTreeMap<Date, Record>,
}

impl OpenMonth {
    fn read(path: PathBuf) -> Result<Self, StoreError> {
        let days = if path.exists() {
            by_date(month::read(&path)?)
        } else {
            BTreeMap::new()
        };
        Ok(Self { path, days })
    }

    fn merge(&mut self, record: Record, precedence: Precedence, seams: &mut Seams) {
        let stored = self.days.remove(&record.day.date);
        let stands = |stored: &Record| {
            precedence == Precedence::Stored && (record.partial || !stored.partial)
        };
        if precedence == Precedence::Stored {
            seams.note(&record, stored.as_ref().filter(|stored| stands(stored)));
        }
        let merged = match stored {
            Some(stored) if stands(&stored) => stored.filled_from(record),
            Some(stored) => record.filled_from(stored),
            None => record,
        };
        self.days.insert(merged.day.date, merged);
    }

    fn write(self) -> Result<(), StoreError> {
        month::write(&self.path, &self.days)
    }
}
