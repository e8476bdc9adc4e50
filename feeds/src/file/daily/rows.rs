//! Reads a file as daily rows, for as long as it may be that.
//!
//! Ticks and bars give themselves away within a few rows, by a symbol with two times on one date.

use std::collections::HashMap;
use std::ops::Range;

use jiff::civil::{Date, date};
use jiff::tz::Offset;
use tickrisk_market::wording::quoted;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId};

use super::dating::{Dating, Stamp};
use super::file::{DailyFile, Figure};
use super::gathered::Gathered;
use crate::file::layout::Prices;
use crate::file::rows::{FEWEST_DAILY_DATES, RowReader};
use crate::file::{FileError, Place, ReadOptions, Reading, RowSource};
use crate::text::{DateOrder, Row, RowError, Written, is_blank};

const DAY_NANOS: i64 = 86_400 * NANOS_PER_SECOND;
/// By this row a file that shows no sign of being daily is left alone.
const PATIENCE_ROWS: usize = 4096;
/// A thin asset may trade at the same time on a few days, but not on so many.
const FEWEST_DATES_AT_ONE_TIME: usize = 10;

/// The serial numbers that are taken for a spreadsheet's dates: those of 1927 to 2119.
const SERIAL_DATES: Range<i64> = 10_000..80_000;

/// Takes one file's rows as daily ones, and keeps what will show whether they are.
struct DailyReader {
    reader: RowReader,
    reading: Reading,
    figures: Gathered,
    /// By column of a wide table.
    symbols: Vec<Option<SymbolId>>,
    /// A long table has each time once for each symbol, and most formats are slow to parse.
    stamps: HashMap<String, Stamp>,
    /// The counts in a day, where all the first times are epoch counts of whole days.
    counts_a_day: Option<i64>,
    has_percent_signs: bool,
}

/// How many epoch counts make a day, if these times are all whole days.
///
/// Before 1973 a count's size does not tell its unit, but its trailing zeros do.
fn counts_a_day(rows: &[Row], column: usize) -> Option<i64> {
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

impl DailyReader {
    fn new(reader: RowReader, reading: Reading, first_rows: &[Row]) -> Self {
        Self {
            counts_a_day: counts_a_day(first_rows, reader.layout.time),
            symbols: vec![None; reader.layout.width],
            reader,
            reading,
            figures: Gathered::default(),
            stamps: HashMap::new(),
            has_percent_signs: false,
        }
    }

    fn into_file(self, options: &ReadOptions) -> DailyFile {
        let dating = |symbol: &str, stamps: &[Stamp]| Dating::of(symbol, stamps, options);
        let mut file = self
            .figures
            .into_file(&self.reader.file_name, self.reading, dating);
        file.declared = self.reader.layout.declared;
        file.has_percent_signs = self.has_percent_signs;
        file
    }

    fn written(&self, text: &str) -> Result<Written, RowError> {
        if !self.reader.has_time_format
            && let Ok(count) = text.parse()
            && let Some(day) = self.counted_day(count)
        {
            return Ok(day);
        }
        self.reader.times.written(text)
    }

    /// The day that a whole number stands for, where only daily rows would write it so.
    fn counted_day(&self, count: i64) -> Option<Written> {
        let days_after = |start: Date, days: i64| {
            start
                .checked_add(jiff::Span::new().try_days(days).ok()?)
                .ok()
        };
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
            _ if self.reader.layout.is_dated() && SERIAL_DATES.contains(&count) => {
                days_after(date(1899, 12, 30), count).map(Written::date)
            }
            _ => None,
        }
    }

    fn stamp(&mut self, row: &Row) -> Result<Stamp, RowError> {
        const MOST_REMEMBERED: usize = 1 << 17;
        let text = self.reader.time_text(row)?;
        if let Some(&stamp) = self.stamps.get(&*text) {
            return Ok(stamp);
        }
        let written = self
            .written(&text)
            .map_err(|fault| self.explain_time(&text, fault))?;
        let stamp = Stamp::new(written).ok_or_else(|| {
            RowError::Broken(format!(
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
    fn explain_time(&self, text: &str, fault: RowError) -> RowError {
        let orders = self.reader.times.order().zip(DateOrder::shown_by(text));
        if orders.is_some_and(|(settled, shown)| settled != shown) && !self.reader.has_time_format {
            let cause = format!(
                "{} has its day and month in another order than earlier rows",
                quoted(text)
            );
            return RowError::Ambiguous {
                cause,
                help: "write all the dates in one way, such as 2024-03-14".into(),
            };
        }
        if self.figures.count == 0
            && self.reading.report.bad_rows == 0
            && self.reader.layout.date.is_none()
            && is_month(text)
        {
            return RowError::Ambiguous {
                cause: "the rows are months, and not days".into(),
                help: "export daily prices".into(),
            };
        }
        fault
    }

    fn number(&mut self, row: &Row, column: usize) -> Result<Option<f64>, RowError> {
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
        row: &Row,
        when: Stamp,
        close: usize,
        adjusted: Option<usize>,
    ) -> Result<Option<Figure<Stamp>>, RowError> {
        let Some(value) = self.number(row, close)? else {
            return Ok(None);
        };
        let adjusted = match adjusted {
            Some(column) => self.number(row, column)?,
            None => None,
        };
        Ok(Some(Figure {
            when,
            line: u32::try_from(row.line).unwrap_or(u32::MAX),
            value,
            adjusted,
        }))
    }

    fn take(&mut self, row: &Row) -> Result<(), RowError> {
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

    fn column_symbol(&mut self, column: usize, name: &str) -> Result<SymbolId, RowError> {
        if let Some(symbol) = self.symbols[column] {
            return Ok(symbol);
        }
        let symbol = self
            .reading
            .symbol(name.into(), || Place::file(&self.reader.file_name))?;
        Ok(*self.symbols[column].insert(symbol))
    }

    fn keeps_to_one_time(&self, options: &ReadOptions) -> bool {
        self.figures
            .keep_to_one_time(&self.reading.symbols, options)
    }

    /// Fails if the rows before the first intraday one were daily, since no one reading is right
    /// for both.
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
            && self.keeps_to_one_time(options);
        // Rows in order of time of day, or of nothing, can begin like that too.
        let is_stated = options.bar_nanos.is_some_and(|length| length < DAY_NANOS);
        if is_stated || !(began_at_midnight || kept_one_time) {
            return Ok(());
        }
        Err(Place::line(&self.reader.file_name, line.into()).needs_help(
            "the rows are daily up to here, where a date has a second time",
            "put the daily rows in a file of their own and pass both, or pass --bar-length if \
             none is daily",
        ))
    }

    /// The verdict on a file in which no symbol has two times on one date.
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
            return !is_short(layout.bar_nanos) && self.keeps_to_one_time(options);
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
    // Enough to tell the unit of epoch counts by.
    const FIRST_ROWS: usize = 16;
    let name = source.reader().file_name.clone();
    let mut reading = Reading::default();
    let mut rows = Vec::new();
    let mut has_more = true;
    while has_more && rows.len() < FIRST_ROWS {
        has_more = source.read_rows(&mut reading.report, &mut rows)?;
        rows.retain(|row| !row.is_empty());
    }
    let mut daily = DailyReader::new(source.reader().clone(), reading, &rows);
    let mut rows_read = 0;
    while has_more || !rows.is_empty() {
        for row in rows.drain(..).filter(|row| !row.is_empty()) {
            let place = || Place::line(&name, row.line);
            match daily.take(&row) {
                Ok(()) => {}
                Err(RowError::Broken(cause)) => daily.reading.report.bad_row(place, &cause),
                Err(fault) => return Err(place().fault(fault)),
            }
            if let Some(line) = daily.figures.intraday_line {
                return daily.check_is_not_mixed(line, options).map(|()| None);
            }
            rows_read += 1;
            let has_dates = || daily.stamps.values().any(|stamp| stamp.is_midnight());
            if rows_read == PATIENCE_ROWS && !daily.keeps_to_one_time(options) && !has_dates() {
                return Ok(None);
            }
        }
        has_more = has_more && source.read_rows(&mut daily.reading.report, &mut rows)?;
    }
    daily.figures.find_intraday_line();
    if let Some(line) = daily.figures.intraday_line {
        return daily.check_is_not_mixed(line, options).map(|()| None);
    }
    if !daily.is_daily(options) {
        return Ok(None);
    }
    Ok(Some(daily.into_file(options)))
}
