//! One row's fields to its ticks, however they are written.

mod describe;
mod times;
mod zone;

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use tickrisk_market::wording::quoted;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, SymbolTable, Tick, Timestamp};

pub(super) use self::times::FEWEST_DAILY_DATES;
use self::times::{BareDates, LastDate};
use super::bars::BarClock;
use super::layout::{Declared, Layout, Prices, SymbolColumns};
use super::symbol::file_symbol;
use super::{BarStamp, FileError, Input, Place, ReadOptions, Reading};
use crate::SaleFilter;
use crate::text::{DateOrder, DecimalMark, Row, RowError, TimeParser, Written, is_blank};

/// How one file writes its rows, and the little that must be remembered from one row to the next.
#[derive(Clone)]
pub(super) struct RowReader {
    pub layout: Layout,
    pub times: TimeParser,
    /// Whether times without an offset are read in the zone of the one symbol's own calendar.
    has_own_zone: bool,
    pub decimal: DecimalMark,
    /// Stands in for a missing symbol column.
    pub file_symbol: String,
    pub file_name: String,
    /// None where the rows are ticks.
    bars: Option<BarClock>,
    /// The first row's time, or its line and why it has none.
    first_time: Option<Result<Written, (u64, RowError)>>,
    filter: SaleFilter,
    pub has_time_format: bool,
    /// Whether the first dates are like 03/04/2024.
    has_day_beside_month: bool,
    /// By symbol, the latest bid and ask, which complete a row that has only one side.
    sides: Vec<[f64; 2]>,
    last_date: LastDate,
    bare_dates: Option<BareDates>,
}

impl RowReader {
    /// Learns from the first rows how the file writes its numbers and dates, and how long its bars
    /// are.
    pub fn new(
        layout: Layout,
        sample: &[Row],
        delimiter: u8,
        input: &Input,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        let file_symbol = file_symbol(input, options);
        let own_zone = zone::own_zone(&layout, &file_symbol, input, options);
        let zone = layout.zone.as_ref().or(own_zone).unwrap_or(&options.zone);
        let mut times = TimeParser::new(zone.clone(), options.time_format.clone());
        match input.date_order {
            Some(order) => times.set_order(order),
            None => times.learn_order(sample.iter().map(|row| row.field(layout.date_column()))),
        }
        let decimal = match options.decimal {
            Some(mark) => mark,
            None => detect_decimal_mark(&layout, sample, delimiter)
                .map_err(|(line, fault)| Place::line(&input.name, line).fault(fault))?,
        };
        let has_day_beside_month = sample
            .iter()
            .take(16)
            .any(|row| DateOrder::applies_to(&row.field(layout.date_column())));
        let mut reader = Self {
            has_day_beside_month,
            layout,
            times,
            decimal,
            has_own_zone: own_zone.is_some(),
            file_symbol,
            file_name: input.name.clone(),
            bars: None,
            first_time: None,
            filter: options.filter.clone(),
            has_time_format: options.time_format.is_some(),
            sides: Vec::new(),
            last_date: LastDate::default(),
            bare_dates: None,
        };
        reader.first_time = sample
            .first()
            .map(|row| reader.written(row).map_err(|fault| (row.line, fault)));
        reader.bars = reader.bar_clock(sample, options);
        // The sample's rows will be read again.
        reader.bare_dates = None;
        Ok(reader)
    }

    /// How to place the rows in time if they are bars; none if they are ticks.
    fn bar_clock(&mut self, sample: &[Row], options: &ReadOptions) -> Option<BarClock> {
        let usual_stamp = match self.layout.prices {
            Prices::Trade(_) | Prices::Quote { .. } => return None,
            _ if self.layout.has_whole_bars => Some(BarStamp::Start),
            Prices::Bar { .. } => Some(BarStamp::End),
            Prices::Wide(_) => None,
        };
        let stamp = options.bar_stamp.or(usual_stamp);
        if stamp.is_none() && !self.is_on_minutes(sample) {
            return None;
        }
        let length_nanos = self
            .layout
            .bar_nanos
            .or(options.bar_nanos)
            .or_else(|| self.usual_spacing(sample));
        Some(BarClock::new(stamp, length_nanos, options))
    }

    /// Whether the times are several, and all whole minutes, which those of ticks never are for
    /// long.
    fn is_on_minutes(&mut self, sample: &[Row]) -> bool {
        let times: Vec<Timestamp> = sample
            .iter()
            .filter_map(|row| self.time(row).ok())
            .collect();
        times.iter().any(|time| *time != times[0])
            && times
                .iter()
                .all(|time| time.0 % (60 * NANOS_PER_SECOND) == 0)
    }

    /// Fails if the rows are bars that cannot be placed in time. Daily rows need no length, so
    /// opening does not check it.
    pub fn check_bar_length(&self) -> Result<(), FileError> {
        match (
            &self.first_time,
            self.bars.as_ref().is_some_and(BarClock::lacks_length),
        ) {
            (Some(Err((line, fault))), true) => {
                Err(Place::line(&self.file_name, *line).fault(fault.clone()))
            }
            (Some(Ok(_)), true) => Err(Place::file(&self.file_name).needs_help(
                "the rows do not show how long a bar is",
                "pass --bar-length, such as 1m",
            )),
            _ => Ok(()),
        }
    }

    /// Fails if the rows are called returns, since only daily ones can be read.
    pub fn check_holds_prices(&self) -> Result<(), FileError> {
        if self.layout.declared == Declared::Nothing {
            return Ok(());
        }
        Err(Place::file(&self.file_name).needs_help(
            "the figures are returns, and --returns reads only rows with a date each",
            "pass the prices instead",
        ))
    }

    /// Whether the dates are like 03/04/2024, and the first rows do not show which number is the
    /// day.
    pub fn needs_date_order(&self) -> bool {
        self.times.order().is_none() && !self.has_time_format && self.has_day_beside_month
    }

    /// Whether a row is no more than a time, perhaps a symbol, and its prices, which fast paths can
    /// read by themselves.
    pub fn is_simple(&self) -> bool {
        let Layout {
            date,
            midnight,
            suffix,
            withdrawn,
            prices,
            ..
        } = &self.layout;
        date.or(*suffix).is_none()
            && midnight.is_none()
            && withdrawn.is_none()
            && !matches!(prices, Prices::Wide(_))
            && self.filter == SaleFilter::default()
    }

    /// The shortest gap between rows of one symbol that is not a rarity, since bars have holes and
    /// stray times.
    fn usual_spacing(&mut self, sample: &[Row]) -> Option<i64> {
        let mut latest: HashMap<String, Timestamp> = HashMap::new();
        let mut gaps = Vec::new();
        for row in sample {
            let Ok(time) = self.time(row) else { continue };
            let symbol = self
                .layout
                .symbol
                .map(|column| row.field(column).into_owned())
                .unwrap_or_default();
            if let Some(before) = latest.insert(symbol, time)
                && before != time
            {
                gaps.push(time.nanos_since(before).abs());
            }
        }
        gaps.sort_unstable();
        gaps.get(gaps.len() / 20).copied()
    }

    /// Adds a row's ticks, or reports it as bad. Fails where the file cannot be read without the
    /// user's help.
    pub fn take(
        &mut self,
        row: &Row,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), FileError> {
        match self.ticks(row, reading, out) {
            Err(RowError::Broken(cause)) if !row.is_empty() => reading
                .report
                .bad_row(|| Place::line(&self.file_name, row.line), &cause),
            Err(ambiguous @ RowError::Ambiguous { .. }) => {
                return Err(Place::line(&self.file_name, row.line).fault(ambiguous));
            }
            _ => {}
        }
        Ok(())
    }

    /// An extra field means a stray delimiter, after which no column can be trusted.
    pub fn check_width(&self, row: &Row) -> Result<(), RowError> {
        let width = self.layout.width;
        if (width..row.len()).any(|column| !row.field(column).is_empty()) {
            return Err(RowError::Broken(format!(
                "the row has {} fields, and the header {width}",
                row.len()
            )));
        }
        Ok(())
    }

    fn ticks(
        &mut self,
        row: &Row,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), RowError> {
        self.check_width(row)?;
        let time = self.time(row)?;
        if self.is_excluded(row) {
            reading.report.excluded_rows += 1;
            return Ok(());
        }
        // The symbol comes last, so that a broken row adds none to the book.
        match self.layout.prices {
            Prices::Trade(column) => {
                let price = self.number(&required(row, column, "price")?, "price")?;
                out.push(Tick::trade(time, self.symbol(row, reading)?, price));
            }
            Prices::Bar { close, open } => {
                let close = self.number(&required(row, close, "price")?, "price")?;
                let symbol = self.symbol(row, reading)?;
                let open = self.open(row, open);
                self.push_bar(time, symbol, &reading.symbols, open, close, out);
            }
            Prices::Quote { bid, ask } => {
                if row.len() <= bid.max(ask) {
                    return Err(RowError::Broken("the row has no bid or no ask".into()));
                }
                let bid = self.number_if_any(row, bid, "bid")?.unwrap_or(0.0);
                let ask = self.number_if_any(row, ask, "ask")?.unwrap_or(0.0);
                let symbol = self.symbol(row, reading)?;
                out.push(self.quote(time, symbol, bid, ask));
            }
            Prices::Wide(ref columns) => {
                // One bad cell costs only itself.
                let mut outcome = Ok(());
                for column in Arc::clone(columns).iter() {
                    outcome = outcome.and(self.wide_cell(row, time, column, reading, out));
                }
                return outcome;
            }
        }
        Ok(())
    }

    fn wide_cell(
        &mut self,
        row: &Row,
        time: Timestamp,
        columns: &SymbolColumns,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), RowError> {
        if let Some(price) = self.number_if_any(row, columns.close, "price")? {
            let symbol = reading.symbol(columns.symbol.as_str().into(), || {
                Place::file(&self.file_name)
            })?;
            let open = self.open(row, columns.open);
            self.push_bar(time, symbol, &reading.symbols, open, price, out);
        }
        Ok(())
    }

    /// A bar is of use without its open, so one that cannot be read is none.
    fn open(&self, row: &Row, column: Option<usize>) -> Option<f64> {
        self.decimal.parse(&row.field(column?))
    }

    /// Adds the ticks of a bar with this time in its row, or a trade if the rows are no bars.
    #[inline]
    pub fn push_bar(
        &mut self,
        time: Timestamp,
        symbol: SymbolId,
        symbols: &SymbolTable,
        open: Option<f64>,
        close: f64,
        out: &mut Vec<Tick>,
    ) {
        match &mut self.bars {
            Some(bars) => bars.push(time, symbol, symbols, open, close, out),
            None => out.push(Tick::trade(time, symbol, close)),
        }
    }

    /// A side of zero stands as it was, until the other side crosses it and so shows that it is
    /// gone.
    #[inline]
    pub fn quote(&mut self, time: Timestamp, symbol: SymbolId, bid: f64, ask: f64) -> Tick {
        if symbol == SymbolId::UNLISTED || (bid == 0.0 && ask == 0.0) {
            return Tick::quote(time, symbol, bid, ask);
        }
        if self.sides.len() <= symbol.index() {
            self.sides.resize(symbol.index() + 1, [0.0; 2]);
        }
        let sides = &mut self.sides[symbol.index()];
        let [last_bid, last_ask] = *sides;
        let keeps_bid = bid == 0.0 && last_bid <= ask;
        let keeps_ask = ask == 0.0 && last_ask >= bid;
        let bid = if keeps_bid { last_bid } else { bid };
        let ask = if keeps_ask { last_ask } else { ask };
        *sides = [bid, ask];
        Tick::quote(time, symbol, bid, ask)
    }

    /// Whether the filter, or the file itself, leaves the row out.
    pub fn is_excluded(&self, row: &Row) -> bool {
        let Layout {
            exchange,
            condition,
            withdrawn,
            prices,
            ..
        } = &self.layout;
        exchange.is_some_and(|column| !self.filter.allows_exchange(&row.field(column)))
            || (matches!(prices, Prices::Trade(_))
                && condition.is_some_and(|column| !self.filter.allows_letters(&row.field(column))))
            || withdrawn.is_some_and(|mark| {
                row.field(mark.column)
                    .parse()
                    .is_ok_and(|code: u32| code > mark.highest_sound)
            })
    }

    fn number_if_any(&self, row: &Row, column: usize, name: &str) -> Result<Option<f64>, RowError> {
        let text = row.field(column);
        if is_blank(&text) {
            Ok(None)
        } else {
            self.number(&text, name).map(Some)
        }
    }

    /// A price at its true scale. `name` is what a complaint calls it.
    pub fn number(&self, text: &str, name: &str) -> Result<f64, RowError> {
        self.decimal
            .parse(text)
            .map(|number| number / self.layout.scale)
            .ok_or_else(|| RowError::Broken(format!("the {name} {} is not a number", quoted(text))))
    }

    /// The row's symbol, which is added to the table if it is new.
    pub fn symbol(&self, row: &Row, reading: &mut Reading) -> Result<SymbolId, RowError> {
        let place = || Place::line(&self.file_name, row.line);
        let name = match self.layout.symbol {
            Some(column) => required(row, column, "symbol")?,
            None => Cow::Borrowed(&*self.file_symbol),
        };
        match self.layout.suffix.map(|column| row.field(column)) {
            Some(suffix) if !suffix.is_empty() => {
                reading.symbol(Cow::Borrowed(&format!("{name}.{suffix}")), place)
            }
            _ => reading.symbol(name, place),
        }
    }
}

/// A field that must not be empty. `name` is what a complaint calls it.
fn required<'a>(row: &'a Row, column: usize, name: &str) -> Result<Cow<'a, str>, RowError> {
    let text = row.field(column);
    if text.is_empty() {
        return Err(RowError::Broken(format!("the row has no {name}")));
    }
    Ok(text)
}

/// The mark that the sample's prices show, or the line of one that could be read with either.
fn detect_decimal_mark(
    layout: &Layout,
    sample: &[Row],
    delimiter: u8,
) -> Result<DecimalMark, (u64, RowError)> {
    let columns = layout.price_columns();
    let prices = sample
        .iter()
        .flat_map(|row| columns.iter().map(|&column| (row.line, row.field(column))));
    let prices = prices.map(|(line, text)| match text.strip_suffix('%') {
        Some(number) => (line, Cow::Owned(number.to_owned())),
        None => (line, text),
    });
    DecimalMark::detect(prices, delimiter)
}
