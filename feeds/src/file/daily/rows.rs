//! Reads a file as daily rows, for as long as it may be that.
//!
//! Ticks and bars give themselves away within a few rows, by a symbol with two times on one date.

use std::collections::HashMap;

use jiff::civil::{Date, date};
use jiff::tz::Offset;

use super::MOST_DAILY_PRICES;
use super::dating::{Dating, Stamp, usual_time_of_day};
use crate::file::databento::DbnTicks;
use crate::file::layout::{Declared, Prices};
use crate::file::rows::{FEWEST_DAILY_DATES, RowReader};
use crate::file::{
    BarStamp, FileError, Place, ReadOptions, Reading, Report, RowSource, TickSource,
};
use crate::text::{DateOrder, Fault, Record, Written, is_blank, quoted};
use crate::{NANOS_PER_SECOND, SymbolId};

const DAY_NANOS: i64 = 86_400 * NANOS_PER_SECOND;
/// By this row a file that shows no sign of being daily is left alone.
const PATIENCE_ROWS: usize = 4096;
/// A thin asset may trade at the same time on a few days, but not on so many.
const FEWEST_DATES_AT_ONE_TIME: usize = 10;

/// One cell's figure, with the time of its row as `When`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Figure<When> {
    pub when: When,
    pub line: u32,
    /// A close, or a return.
    pub value: f64,
    pub adjusted: Option<f64>,
}

/// What one daily file holds.
pub(in crate::file) struct DailyFile {
    pub(super) name: String,
    /// Each symbol's figures in the file's order.
    pub(super) series: Vec<(String, Vec<Figure<Date>>)>,
    pub(super) declared: Declared,
    /// Whether cells had a per cent sign.
    pub(super) has_percent_signs: bool,
    pub(in crate::file) report: Report,
    pub(in crate::file) warnings: Vec<String>,
}

impl DailyFile {
    /// The first and last dates.
    pub(in crate::file) fn span(&self) -> Option<(Date, Date)> {
        let dates = || {
            self.series
                .iter()
                .flat_map(|(_, figures)| figures)
                .map(|figure| figure.when)
        };
        dates().min().zip(dates().max())
    }

    /// Gives another name to the symbol of a file that names none.
    pub(in crate::file) fn rename(&mut self, symbol: &str) {
        for (name, _) in &mut self.series {
            symbol.clone_into(name);
        }
    }
}

/// The figures met so far, by symbol.
#[derive(Default)]
struct Figures {
    series: Vec<Vec<Figure<Stamp>>>,
    count: usize,
    /// The first line with a second time on some symbol's date.
    intraday_line: Option<u32>,
}

impl Figures {
    fn push(&mut self, symbol: SymbolId, figure: Figure<Stamp>) -> Result<(), Fault> {
        if symbol == SymbolId::UNLISTED || self.count >= MOST_DAILY_PRICES {
            return Err(too_many());
        }
        if self.series.len() <= symbol.index() {
            self.series.resize_with(symbol.index() + 1, Vec::new);
        }
        let series = &mut self.series[symbol.index()];
        if series
            .last()
            .is_some_and(|last| last.when.shares_day_with(figure.when))
        {
            self.intraday_line.get_or_insert(figure.line);
        } else {
            series.push(figure);
            self.count += 1;
        }
        Ok(())
    }

    fn stamps(&self) -> impl Iterator<Item = Stamp> {
        self.series.iter().flatten().map(|figure| figure.when)
    }

    fn dates(&self, counts: impl Fn(&Stamp) -> bool) -> usize {
        self.stamps()
            .filter(counts)
            .map(Stamp::day)
            .collect::<rustc_hash::FxHashSet<i64>>()
            .len()
    }

    /// Whether most figures come at their symbol's usual time of day. Half days and a last live row do not.
    fn keep_to_one_time(&self) -> bool {
        let overall = usual_time_of_day(self.stamps());
        let punctual = self.series.iter().map(|figures| {
            let stamps = || figures.iter().map(|figure| figure.when);
            let usual = if figures.len() > 2 {
                usual_time_of_day(stamps())
            } else {
                overall
            };
            stamps().filter(|stamp| stamp.is_at(usual)).count()
        });
        self.count > 0 && 4 * punctual.sum::<usize>() >= 3 * self.count
    }

    /// Finds two times on one date that were not in adjacent rows.
    fn find_intraday_line(&mut self) {
        for figures in &self.series {
            let mut by_day: Vec<&Figure<Stamp>> = figures.iter().collect();
            by_day.sort_by_key(|figure| figure.when.day());
            let clash = by_day
                .windows(2)
                .find(|pair| pair[0].when.shares_day_with(pair[1].when));
            self.intraday_line = self.intraday_line.or(clash.map(|pair| pair[1].line));
        }
    }

    fn into_file(
        self,
        name: &str,
        reading: Reading,
        dating: impl Fn(&[Stamp]) -> Dating,
    ) -> DailyFile {
        let mut warning = None;
        let mut series = Vec::new();
        for (symbol, figures) in reading
            .symbols
            .names()
            .iter()
            .zip(self.series)
            .filter(|(_, figures)| !figures.is_empty())
        {
            let dating = dating(&figures.iter().map(|figure| figure.when).collect::<Vec<_>>());
            warning = warning.or_else(|| dating.warning(name));
            let dated = |Figure {
                             when,
                             line,
                             value,
                             adjusted,
                         }| Figure {
                when: dating.date(when),
                line,
                value,
                adjusted,
            };
            series.push((symbol.clone(), figures.into_iter().map(dated).collect()));
        }
        DailyFile {
            name: name.to_owned(),
            series,
            declared: Declared::Nothing,
            has_percent_signs: false,
            report: reading.report,
            warnings: warning.into_iter().collect(),
        }
    }
}

pub(super) fn too_many() -> Fault {
    Fault::Ambiguous {
        cause: format!(
            "the daily files pass the limit of {} million prices or 65,536 symbols",
            MOST_DAILY_PRICES / 1_000_000
        ),
        help: "pass fewer symbols or years".into(),
    }
}

/// The state of one reading.
struct Attempt {
    reader: RowReader,
    reading: Reading,
    figures: Figures,
    /// By column of a wide table.
    symbols: Vec<Option<SymbolId>>,
    /// A long table has each time once for each symbol, and most formats are slow to parse.
    stamps: HashMap<String, Stamp>,
    /// The counts in a day, where all the first times are epoch counts of whole days.
    counts_a_day: Option<i64>,
    has_percent_signs: bool,
}

/// Before 1973 a count's size does not tell its unit, but its trailing zeros do.
fn counts_a_day(rows: &[Record], column: usize) -> Option<i64> {
    let counts: Vec<i64> = rows
        .iter()
        .map(|row| row.field(column).parse().ok())
        .collect::<Option<_>>()?;
    let differ = counts.iter().any(|count| *count != counts[0]);
    let days = [DAY_NANOS, DAY_NANOS / 1_000, DAY_NANOS / 1_000_000, 86_400];
    days.into_iter()
        .find(|day| differ && counts.iter().all(|count| count % day == 0))
}

fn is_month(text: &str) -> bool {
    let first_day = format!("{text} 1");
    text.len() >= 6
        && ["%Y-%m %d", "%Y/%m %d", "%Y%m %d", "%b %Y %d"]
            .iter()
            .any(|format| Date::strptime(format, &first_day).is_ok())
}

impl Attempt {
    fn written(&self, text: &str) -> Result<Written, Fault> {
        let days_after = |start: Date, days: i64| {
            start
                .checked_add(jiff::Span::new().try_days(days).ok()?)
                .ok()
        };
        let counted = text
            .parse::<i64>()
            .ok()
            .filter(|_| !self.reader.has_time_format)
            .and_then(|count| {
                match self.counts_a_day {
                    Some(day) if count % day == 0 => {
                        let midnight = Written::date(days_after(date(1970, 1, 1), count / day)?);
                        Some(Written {
                            offset: Some(Offset::UTC),
                            has_time_of_day: true,
                            ..midnight
                        })
                    }
                    // A spreadsheet's date that has lost its format is the number of days since 1899.
                    _ if self.reader.layout.is_dated() && (10_000..80_000).contains(&count) => {
                        days_after(date(1899, 12, 30), count).map(Written::date)
                    }
                    _ => None,
                }
            });
        counted.map_or_else(|| self.reader.times.written(text), Ok)
    }

    fn stamp(&mut self, row: &Record) -> Result<Stamp, Fault> {
        const MOST_REMEMBERED: usize = 1 << 17;
        let text = self.reader.time_text(row)?;
        if let Some(&stamp) = self.stamps.get(&*text) {
            return Ok(stamp);
        }
        let written = self
            .written(&text)
            .map_err(|fault| self.explain_time(&text, fault))?;
        let stamp = Stamp::new(written);
        let stamp = stamp.ok_or_else(|| {
            Fault::Broken(format!(
                "the date {} is outside the years 1800 to 2199",
                quoted(&text)
            ))
        })?;
        if self.stamps.len() < MOST_REMEMBERED {
            self.stamps.insert(text.into_owned(), stamp);
        }
        Ok(stamp)
    }

    /// Some bad times spoil more than their own row.
    fn explain_time(&self, text: &str, fault: Fault) -> Fault {
        let orders = self.reader.times.order().zip(DateOrder::shown_by(text));
        if orders.is_some_and(|(settled, shown)| settled != shown) && !self.reader.has_time_format {
            let cause = format!(
                "{} has its day and month in another order than earlier rows",
                quoted(text)
            );
            return Fault::Ambiguous {
                cause,
                help: "write all the dates in one way, such as 2024-03-14".into(),
            };
        }
        if self.figures.count == 0
            && self.reading.report.bad_rows == 0
            && self.reader.layout.date.is_none()
            && is_month(text)
        {
            return Fault::Ambiguous {
                cause: "the rows are months, and not days".into(),
                help: "export daily prices".into(),
            };
        }
        fault
    }

    fn number(&mut self, row: &Record, column: usize) -> Result<Option<f64>, Fault> {
        let text = row.field(column);
        if is_blank(&text) {
            return Ok(None);
        }
        let percent = text
            .strip_suffix('%')
            .and_then(|number| self.reader.decimal.parse(number));
        self.has_percent_signs |= percent.is_some();
        percent
            .map_or_else(|| self.reader.number(&text, "price"), Ok)
            .map(Some)
    }

    fn figure(
        &mut self,
        row: &Record,
        when: Stamp,
        close: usize,
        adjusted: Option<usize>,
    ) -> Result<Option<Figure<Stamp>>, Fault> {
        let Some(value) = self.number(row, close)? else {
            return Ok(None);
        };
        let adjusted = adjusted
            .map(|column| self.number(row, column))
            .transpose()?
            .flatten();
        Ok(Some(Figure {
            when,
            line: u32::try_from(row.line).unwrap_or(u32::MAX),
            value,
            adjusted,
        }))
    }

    fn take(&mut self, row: &Record) -> Result<(), Fault> {
        self.reader.check_width(row)?;
        let when = self.stamp(row)?;
        if self.reader.is_excluded(row) {
            self.reading.report.excluded_rows += 1;
            return Ok(());
        }
        let figure = match self.reader.layout.prices.clone() {
            Prices::Trade(close) | Prices::Bar { close, .. } => {
                self.figure(row, when, close, self.reader.layout.adjusted)?
            }
            Prices::Quote { bid, ask } => {
                let has_side = |side: &Figure<Stamp>| side.value != 0.0;
                let bid = self.figure(row, when, bid, None)?.filter(has_side);
                let ask = self.figure(row, when, ask, None)?.filter(has_side);
                let middle = bid.zip(ask).map(|(bid, ask)| Figure {
                    value: bid.value.midpoint(ask.value),
                    ..bid
                });
                middle.or(bid).or(ask)
            }
            Prices::Wide(symbols) => {
                // One bad cell costs only itself.
                let mut outcome = Ok(());
                for columns in symbols.iter() {
                    match self.figure(row, when, columns.close, columns.adjusted) {
                        Ok(Some(figure)) => {
                            let symbol = self.column_symbol(columns.close, &columns.symbol)?;
                            self.figures.push(symbol, figure)?;
                        }
                        Ok(None) => {}
                        Err(fault) => outcome = outcome.and(Err(fault)),
                    }
                }
                return outcome;
            }
        };
        let Some(figure) = figure else { return Ok(()) };
        self.figures
            .push(self.reader.symbol(row, &mut self.reading)?, figure)
    }

    fn column_symbol(&mut self, column: usize, name: &str) -> Result<SymbolId, Fault> {
        if let Some(symbol) = self.symbols[column] {
            return Ok(symbol);
        }
        let symbol = self
            .reading
            .symbol(name.into(), || Place::file(&self.reader.file_name))?;
        Ok(*self.symbols[column].insert(symbol))
    }

    /// Fails if the rows before the first intraday one were daily, since no one reading is right for both.
    fn check_is_not_mixed(&self, line: u32, options: &ReadOptions) -> Result<(), FileError> {
        let first_of_run = |figures: &Vec<Figure<Stamp>>| {
            figures
                .iter()
                .take(FEWEST_DAILY_DATES)
                .all(|figure| figure.when.is_midnight())
        };
        let began_at_midnight = self
            .figures
            .series
            .iter()
            .any(|figures| figures.len() >= FEWEST_DAILY_DATES && first_of_run(figures))
            && self.figures.dates(|stamp| stamp.is_midnight()) >= FEWEST_DAILY_DATES;
        let kept_one_time = self.figures.dates(|_| true) >= FEWEST_DATES_AT_ONE_TIME
            && self.figures.keep_to_one_time();
        // Rows in order of time of day, or of nothing, can begin like that too.
        let is_stated = options.bar_nanos.is_some_and(|length| length < DAY_NANOS);
        if is_stated || !(began_at_midnight || kept_one_time) {
            return Ok(());
        }
        Err(Place::line(&self.reader.file_name, line.into()).needs_help(
            "the rows are daily up to here, where a date has a second time",
            "put the daily rows in a file of their own and pass both, or pass --bar-length if none is daily",
        ))
    }

    fn is_daily(&self, options: &ReadOptions) -> bool {
        let layout = &self.reader.layout;
        let is_short = |length: Option<i64>| length.is_some_and(|length| length < DAY_NANOS);
        if self.figures.count == 0 {
            return !self.stamps.is_empty()
                && self.stamps.values().all(|stamp| !stamp.has_time_of_day);
        }
        if self.figures.stamps().all(|stamp| !stamp.has_time_of_day) {
            return true;
        }
        if self.figures.dates(|_| true) > 1 {
            return !is_short(layout.bar_nanos) && self.figures.keep_to_one_time();
        }
        // One instant is a day's closes only if it is midnight, and they are called closes.
        let are_closes = matches!(layout.prices, Prices::Bar { .. } | Prices::Wide(_));
        are_closes
            && !is_short(layout.bar_nanos.or(options.bar_nanos))
            && self.figures.stamps().all(Stamp::is_midnight)
    }
}

/// The whole file, or None as soon as it shows itself to hold ticks or bars.
pub(in crate::file) fn read_rows(
    source: &mut dyn RowSource,
    options: &ReadOptions,
) -> Result<Option<DailyFile>, FileError> {
    const FIRST_ROWS: usize = 16;
    let reader = source.reader().clone();
    let name = reader.file_name.clone();
    let mut reading = Reading::default();
    let mut rows = Vec::new();
    let mut has_more = true;
    while has_more && rows.len() < FIRST_ROWS {
        has_more = source.read_rows(&mut reading.report, &mut rows)?;
        rows.retain(|row| !row.is_empty());
    }
    let mut attempt = Attempt {
        counts_a_day: counts_a_day(&rows, reader.layout.time),
        symbols: vec![None; reader.layout.width],
        reader,
        reading,
        figures: Figures::default(),
        stamps: HashMap::new(),
        has_percent_signs: false,
    };
    let mut rows_read = 0;
    while has_more || !rows.is_empty() {
        for row in rows.drain(..).filter(|row| !row.is_empty()) {
            let place = || Place::line(&name, row.line);
            match attempt.take(&row) {
                Ok(()) => {}
                Err(Fault::Broken(cause)) => attempt.reading.report.bad_row(place, &cause),
                Err(fault) => return Err(place().fault(fault)),
            }
            if let Some(line) = attempt.figures.intraday_line {
                return attempt.check_is_not_mixed(line, options).map(|()| None);
            }
            rows_read += 1;
            let has_dates = || attempt.stamps.values().any(|stamp| stamp.is_midnight());
            if rows_read == PATIENCE_ROWS && !attempt.figures.keep_to_one_time() && !has_dates() {
                return Ok(None);
            }
        }
        has_more = has_more && source.read_rows(&mut attempt.reading.report, &mut rows)?;
    }
    attempt.figures.find_intraday_line();
    if let Some(line) = attempt.figures.intraday_line {
        return attempt.check_is_not_mixed(line, options).map(|()| None);
    }
    if !attempt.is_daily(options) {
        return Ok(None);
    }
    let Attempt {
        reader,
        reading,
        figures,
        has_percent_signs,
        ..
    } = attempt;
    let are_ends = options.bar_stamp == Some(BarStamp::End);
    let file = figures.into_file(&name, reading, |stamps| {
        Dating::of(stamps, &options.zone, are_ends)
    });
    Ok(Some(DailyFile {
        declared: reader.layout.declared,
        has_percent_signs,
        ..file
    }))
}

/// Databento's daily bars, whose days are UTC's.
pub(in crate::file) fn read_databento(
    source: &mut DbnTicks,
    name: &str,
) -> Result<DailyFile, FileError> {
    let mut reading = Reading::default();
    let mut figures = Figures::default();
    let mut closes = Vec::new();
    let mut line = 0_u32;
    loop {
        let has_more = source.read(&mut reading, &mut closes)?;
        for close in closes.drain(..) {
            line = line.saturating_add(1);
            let day = Written::date(Offset::UTC.to_datetime(close.time.to_jiff()).date());
            // Zero stands for an undefined price.
            let Some(when) = Stamp::new(day).filter(|_| close.price != 0.0) else {
                continue;
            };
            let figure = Figure {
                when,
                line,
                value: close.price,
                adjusted: None,
            };
            figures
                .push(close.symbol, figure)
                .map_err(|fault| Place::file(name).fault(fault))?;
        }
        if !has_more {
            return Ok(figures.into_file(name, reading, |_| Dating::AsWritten));
        }
    }
}
