//! Past days from a user's files: one history file, or any daily prices or returns.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::bail;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use tickrisk_engine::BookSpec;
use tickrisk_engine::closes::daily::DailyCloses;
use tickrisk_engine::closes::linker::{Doubt, Linker};
use tickrisk_engine::record::Record;
use tickrisk_engine::renamed::RecordJoiner;
use tickrisk_feeds::file::{Input, SkippedRows, Survey, case_warnings};
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::daily::DailySeries;
use tickrisk_market::instruments::Instruments;
use tickrisk_market::renames::{Lifespans, Renames};
use tickrisk_market::wording::{count, counted, some_of};
use tickrisk_service::store::history_file::HistoryFile;

use super::read_flags::ReadFlags;
use crate::config::{Config, UsageError};

/// Of each kind of trouble, the rest are only counted.
const MOST_TOLD: usize = 10;

/// The days in some files, with all that should be said about them.
pub(super) struct Past {
    pub symbols: Vec<String>,
    /// One line on how the files were read.
    pub understood: String,
    pub warnings: Vec<String>,
    files: PastFiles,
    calendar: Calendar,
    actions: Actions,
    instruments: Instruments,
    renames: Renames,
    all_adjusted: bool,
}

/// The two kinds of file that hold whole days.
enum PastFiles {
    History(Box<HistoryFile>),
    Daily(Vec<DailySeries>),
}

impl PastFiles {
    fn symbols(&self) -> Vec<String> {
        match self {
            Self::History(file) => file.symbols.clone(),
            Self::Daily(series) => series.iter().map(|series| series.symbol.clone()).collect(),
        }
    }

    fn dates(&self) -> Vec<Date> {
        match self {
            Self::History(file) => file.dates.clone(),
            Self::Daily(series) => {
                let closes = DailyCloses::new(series, &self.symbols(), &Actions::default(), false);
                closes.by_date.into_keys().collect()
            }
        }
    }
}

/// Some symbols' days in order of date, and the doubts about them.
pub(super) struct Selection {
    pub records: Vec<Record>,
    pub warnings: Vec<String>,
}

impl Past {
    /// Reads one history file, or any number of daily files. Ticks and bars are refused.
    pub fn read(
        paths: &[PathBuf],
        flags: &ReadFlags,
        config: &Config,
        calendar: &Calendar,
    ) -> anyhow::Result<Self> {
        let options = flags.options_for(calendar, config)?;
        let renames = config.renames()?;
        let inputs = Input::gather(paths, &Arc::default())?;
        let mut warnings = Vec::new();
        let (files, ways) = match inputs.iter().find(|input| HistoryFile::is_one(input)) {
            Some(history) if inputs.len() > 1 => {
                bail!(UsageError(format!(
                    "{} is a history file, which must be the only file given",
                    history.name
                )))
            }
            Some(history) => (
                PastFiles::History(Box::new(HistoryFile::of(history.clone(), options)?)),
                vec!["a history file".to_owned()],
            ),
            None => {
                let survey = Survey::of(inputs, &options)?;
                if let Some(intraday) = survey.intraday.first() {
                    bail!(UsageError(format!(
                        "{} holds ticks or bars, and not days\n  \
                         help: make a history file of it with `tickrisk replay FILE --history-out \
                         days.csv`",
                        intraday.name
                    )));
                }
                warnings.extend(bad_rows(&survey.report));
                warnings.extend(survey.warnings);
                (PastFiles::Daily(survey.daily), survey.understood)
            }
        };
        let symbols = renames.present_names(&files.symbols());
        warnings.extend(case_warnings(&symbols));
        let dates = files.dates();
        let (Some(first), Some(last)) = (dates.first(), dates.last()) else {
            match warnings.first() {
                Some(cause) => bail!("no row has a price; {cause}"),
                None => bail!("no row has a price"),
            }
        };
        Ok(Self {
            understood: understood(&ways, &symbols, dates.len(), *first..=*last),
            symbols,
            warnings,
            files,
            calendar: calendar.clone(),
            actions: config.actions_under(calendar)?,
            instruments: config.instruments()?,
            renames,
            all_adjusted: flags.adjusted,
        })
    }

    /// Gives the symbols the book's spelling where they differ from it only in case, as after a
    /// spreadsheet.
    pub fn spell_like(&mut self, book: &[String]) {
        let unmatched = book.iter().filter(|symbol| !self.symbols.contains(symbol));
        let twins: HashMap<String, &String> = unmatched
            .map(|symbol| (symbol.to_lowercase(), symbol))
            .collect();
        for symbol in &mut self.symbols {
            if let Some(twin) = twins.get(&symbol.to_lowercase())
                && !book.contains(symbol)
            {
                symbol.clone_from(twin);
            }
        }
        if let PastFiles::Daily(series) = &mut self.files {
            for (series, symbol) in series.iter_mut().zip(&self.symbols) {
                series.symbol.clone_from(symbol);
            }
        }
    }

    /// The days on which any of `symbols` is known, with the declared actions applied.
    pub fn select(&self, symbols: &[String]) -> anyhow::Result<Selection> {
        let linking = Linking {
            calendar: &self.calendar,
            actions: &self.actions,
            instruments: &self.instruments,
        };
        let mut selection = match &self.files {
            PastFiles::History(file) => {
                let mut records = Vec::new();
                let present_names = self.renames.present_names(&file.symbols);
                let mut joiner = RecordJoiner::new(self.renames.clone());
                for day in file.days()? {
                    let mut record = day?;
                    joiner.join(&mut record);
                    let mut record = record.over(&present_names);
                    record.symbols.clone_from(&self.symbols);
                    records.push(record.over(symbols));
                }
                let mut selection = linking.records(records);
                selection
                    .warnings
                    .extend(joiner.clashes.iter().map(ToString::to_string));
                selection
            }
            PastFiles::Daily(series) => linking.closes(series, symbols, self.all_adjusted),
        };
        let mut lifespans = Lifespans::default();
        for record in &selection.records {
            lifespans.take((0..symbols.len()).map(|asset| record.price(asset)));
        }
        selection
            .warnings
            .extend(undeclared_renames(&lifespans, symbols));
        Ok(selection)
    }
}

/// All that it takes to lead each close on from the one before.
#[derive(Clone, Copy)]
pub(super) struct Linking<'a> {
    calendar: &'a Calendar,
    actions: &'a Actions,
    instruments: &'a Instruments,
}

impl<'a> Linking<'a> {
    /// As this book would.
    pub fn of(book: &'a BookSpec) -> Self {
        Self {
            calendar: &book.calendar,
            actions: &book.actions,
            instruments: &book.instruments,
        }
    }

    fn linker(self) -> Linker<'a> {
        Linker::new(self.calendar, self.actions, self.actions)
            .with_instruments(self.instruments)
            .trusting_spans()
    }

    /// Those of a history's days that are not blank.
    pub fn records(self, mut records: Vec<Record>) -> Selection {
        records.retain(|record| !record.is_blank());
        records.sort_by_key(|record| record.day.date);
        let mut linker = self.linker();
        for record in &mut records {
            linker.link(record);
        }
        let warnings = doubts(linker.doubts);
        Selection { records, warnings }
    }

    /// The days of these symbols' daily closes.
    pub fn closes(
        self,
        series: &[DailySeries],
        symbols: &[String],
        all_adjusted: bool,
    ) -> Selection {
        let mut linker = self.linker();
        let closes = DailyCloses::new(series, symbols, self.actions, all_adjusted);
        let records = closes.records(symbols, &mut linker);
        let refusals = closes.refused(&records).map(|(date, close)| {
            format!(
                "the close of {} on {date} is {}, which has no log return; it is left out",
                symbols[close.asset], close.price
            )
        });
        let mut warnings = first_few(refusals.collect(), "closes are left out");
        warnings.extend(first_few(
            closes.warnings,
            "notes on the closes are not shown",
        ));
        warnings.extend(doubts(linker.doubts));
        Selection { records, warnings }
    }
}

impl Selection {
    /// A history file does not show the close that its first return starts from. This lets a stored
    /// one take its place.
    pub fn loosen_first_returns(&mut self) {
        for asset in 0..self.records.first().map_or(0, |first| first.symbols.len()) {
            let first = self
                .records
                .iter_mut()
                .find(|record| record.price(asset).is_some());
            if let Some(first) = first
                && let Some(log_return) = first.log_return(asset)
            {
                first.set_return(asset, log_return, 0);
            }
        }
    }
}

/// Fails on a date that can only be a mistake. Once stored, it would make every true price late.
pub(super) fn refuse_the_far_future(last: Option<Date>) -> anyhow::Result<()> {
    let today = tickrisk_feeds::wall_time()
        .to_jiff()
        .to_zoned(TimeZone::UTC)
        .date();
    let a_year_away = today.saturating_add(jiff::Span::new().years(1));
    if let Some(last) = last
        && last > a_year_away
    {
        bail!(
            "the files reach {last}, which is over a year away, so nothing is stored\n  \
             help: correct or remove those rows"
        );
    }
    Ok(())
}

/// The one line that says what a command has made of its files.
pub(super) fn understood(
    ways: &[String],
    symbols: &[String],
    days: usize,
    dates: std::ops::RangeInclusive<Date>,
) -> String {
    format!(
        "read {}: {} ({}), {} from {} to {}",
        ways.join("; "),
        counted(symbols.len() as u64, "symbol"),
        some_of(symbols),
        counted(days as u64, "day"),
        dates.start(),
        dates.end()
    )
}

/// Warnings of the closes that may be wrong, with the largest moves first.
pub(super) fn doubts(mut doubts: Vec<Doubt>) -> Vec<String> {
    doubts.sort_by(|a, b| b.size().total_cmp(&a.size()));
    first_few(
        doubts.iter().map(Doubt::to_string).collect(),
        "closes are doubtful",
    )
}

/// Warnings of the symbols that look like one instrument's names.
pub(super) fn undeclared_renames(lifespans: &Lifespans, symbols: &[String]) -> Vec<String> {
    let handovers = lifespans.handovers(symbols);
    first_few(
        handovers.iter().map(ToString::to_string).collect(),
        "symbols may have been renamed",
    )
}

/// Cuts a list of warnings short, and ends it with how many more `of_the_rest`.
pub(super) fn first_few(mut texts: Vec<String>, of_the_rest: &str) -> Vec<String> {
    let rest = texts.len().saturating_sub(MOST_TOLD);
    texts.truncate(MOST_TOLD);
    if rest > 0 {
        texts.push(format!("{} more {of_the_rest}", count(rest as u64)));
    }
    texts
}

/// What a reader skipped or had to assume.
pub(super) fn bad_rows(report: &SkippedRows) -> Vec<String> {
    let skipped = report
        .examples
        .iter()
        .map(|example| format!("skipped {example}"));
    let notes = report
        .notes
        .iter()
        .map(|(what, place)| format!("{place}: {what}"));
    let total = (report.bad_rows > 0)
        .then(|| format!("bad rows skipped in all: {}", count(report.bad_rows)));
    let clashes = report.clashes.iter().map(ToString::to_string);
    skipped.chain(notes).chain(clashes).chain(total).collect()
}
