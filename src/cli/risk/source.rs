//! Where the prices come from. Each source is cut at the date that is asked for as soon as it is
//! opened, so that nothing later can even show that a symbol exists.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::bail;
use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::record::Record;
use tickrisk_engine::renamed::RecordJoiner;
use tickrisk_feeds::file::{Input, ReadOptions, SkippedRows};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::daily::DailyFigures;
use tickrisk_market::renames::Renames;
use tickrisk_service::store::history::History;
use tickrisk_service::store::history_file::HistoryFile;
use tickrisk_studies::snapshot::{Days, Spellings};

use super::measuring;
use crate::cli::files::Files;
use crate::cli::past::{self, Linking};
use crate::config::UsageError;

/// Prices up to some date.
pub(super) struct Source {
    kind: Kind,
    census: Census,
    /// The last date with a price.
    last_date: Date,
    as_of: Option<Date>,
}

enum Kind {
    Files(Box<Files>),
    Days(WholeDays),
}

/// Days that have been measured already. They are read twice, and never all held for all symbols.
struct WholeDays {
    store: DayStore,
    renames: Renames,
}

enum DayStore {
    File(Box<HistoryFile>),
    Stored(History),
}

/// What a source has up to a date.
#[derive(Default)]
struct Census {
    symbols: BTreeSet<String>,
    last_date: Option<Date>,
    /// The first date of all, even if it is too late.
    first_date: Option<Date>,
}

impl Census {
    /// Counts a symbol's price, and returns whether it is early enough.
    fn admit(&mut self, symbol: &str, date: Date, as_of: Option<Date>) -> bool {
        self.first_date = Some(self.first_date.map_or(date, |first| first.min(date)));
        if as_of.is_some_and(|as_of| date > as_of) {
            return false;
        }
        self.last_date = self.last_date.max(Some(date));
        if !self.symbols.contains(symbol) {
            self.symbols.insert(symbol.to_owned());
        }
        true
    }
}

impl Source {
    pub fn stored(history: History, renames: Renames, as_of: Option<Date>) -> anyhow::Result<Self> {
        let store = DayStore::Stored(history);
        Self::of_days(WholeDays { store, renames }, as_of)
    }

    /// One history file, or any number of other files.
    pub fn files(
        paths: &[PathBuf],
        options: ReadOptions,
        calendar: &Calendar,
        as_of: Option<Date>,
    ) -> anyhow::Result<Self> {
        let bytes_read = Arc::default();
        let inputs = Input::gather(paths, &bytes_read)?;
        // With --returns, one that has nothing but returns is a table like any other.
        let is_a_history = |input: &&Input| options.returns.is_none() && HistoryFile::is_one(input);
        match inputs.iter().find(is_a_history) {
            Some(history) if inputs.len() > 1 => bail!(UsageError(format!(
                "{} is a history file, which must be the only file given",
                history.name
            ))),
            Some(history) => {
                let renames = options.renames.clone();
                let store = DayStore::File(Box::new(HistoryFile::of(history.clone(), options)?));
                Self::of_days(WholeDays { store, renames }, as_of)
            }
            None => Self::of_files(Files::open(inputs, bytes_read, options)?, calendar, as_of),
        }
    }

    fn of_days(days: WholeDays, as_of: Option<Date>) -> anyhow::Result<Self> {
        let mut census = Census::default();
        let mut joiner = RecordJoiner::new(days.renames.clone());
        for record in days.store.read()? {
            let mut record = record?;
            joiner.join(&mut record);
            for (asset, symbol) in record.symbols.iter().enumerate() {
                let price = record.price(asset).or(record.mark(asset));
                if price.or(record.log_return(asset)).is_some() {
                    census.admit(symbol, record.day.date, as_of);
                }
            }
        }
        Self::new(Kind::Days(days), census, as_of)
    }

    fn of_files(
        mut files: Files,
        calendar: &Calendar,
        as_of: Option<Date>,
    ) -> anyhow::Result<Self> {
        let mut census = Census::default();
        let (spans, skipped) = measuring::survey_ticks(&mut files, calendar, as_of)?;
        for span in &spans {
            for date in [Some(span.first), span.last].into_iter().flatten() {
                census.admit(&span.symbol, date, as_of);
            }
        }
        for series in &mut files.survey.daily {
            let mut admit = |date| census.admit(&series.symbol, date, as_of);
            match &mut series.figures {
                DailyFigures::Prices(rows) => rows.retain(|row| admit(row.date)),
                DailyFigures::Returns(rows) => rows.retain(|row| admit(row.date)),
            }
        }
        files.survey.daily.retain(|series| match &series.figures {
            DailyFigures::Prices(rows) => !rows.is_empty(),
            DailyFigures::Returns(rows) => !rows.is_empty(),
        });
        log_reading(&files, &skipped);
        Self::new(Kind::Files(Box::new(files)), census, as_of)
    }

    fn new(kind: Kind, census: Census, as_of: Option<Date>) -> anyhow::Result<Self> {
        let Some(last_date) = census.last_date else {
            match as_of.zip(census.first_date) {
                Some((as_of, first)) => bail!(UsageError(format!(
                    "--as-of {as_of} is before the first price, which is of {first}"
                ))),
                None if matches!(
                    kind,
                    Kind::Days(WholeDays {
                        store: DayStore::Stored(_),
                        ..
                    })
                ) =>
                {
                    bail!(
                        "the state has no day that has closed\n  \
                     help: fill it with `backfill`, or name files of prices"
                    )
                }
                None => bail!("no row has a price"),
            }
        };
        Ok(Self {
            kind,
            census,
            last_date,
            as_of,
        })
    }

    pub fn spellings(&self) -> Spellings {
        Spellings::new(self.census.symbols.iter().cloned())
    }

    pub fn last_date(&self) -> Date {
        self.last_date
    }

    /// The days of the book's symbols. `all_adjusted` vouches for closes that their files do not
    /// call adjusted.
    pub fn days(&mut self, book: &BookSpec, all_adjusted: bool) -> anyhow::Result<Days> {
        let wanted = self.as_of.unwrap_or(self.last_date);
        let linking = Linking::of(book);
        let selection = match &mut self.kind {
            Kind::Files(files) if files.are_all_daily() => {
                linking.closes(&files.survey.daily, &book.symbols, all_adjusted)
            }
            Kind::Files(files) => return measuring::measure(files, book, wanted, all_adjusted),
            Kind::Days(days) => {
                let mut records = Vec::new();
                let mut joiner = RecordJoiner::new(days.renames.clone());
                for record in days.store.read()? {
                    let mut record = record?;
                    if record.day.date <= wanted {
                        joiner.join(&mut record);
                        records.push(record.over(&book.symbols));
                    }
                }
                let mut selection = linking.records(records);
                selection
                    .warnings
                    .extend(joiner.clashes.iter().map(ToString::to_string));
                selection
            }
        };
        Ok(Days {
            records: selection.records,
            wanted,
            doubts: selection.warnings,
            warnings: Vec::new(),
        })
    }
}

impl DayStore {
    fn read(&self) -> anyhow::Result<Box<dyn Iterator<Item = anyhow::Result<Record>>>> {
        Ok(match self {
            Self::File(file) => Box::new(file.days()?.map(|day| Ok(day?))),
            Self::Stored(history) => Box::new(history.days().map(|day| Ok(day?))),
        })
    }
}

fn log_reading(files: &Files, skipped: &SkippedRows) {
    tracing::info!("read {}", files.survey.understood.join("; "));
    for warning in past::bad_rows(skipped).iter().chain(&files.survey.warnings) {
        tracing::warn!("{warning}");
    }
}
