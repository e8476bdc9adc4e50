//! One row's fields to its ticks, however they are written.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::bars::{BarClock, describe_length};
use super::layout::{Declared, Layout, Prices, SymbolColumns};
use super::{BarStamp, FileError, Input, Place, ReadOptions, Reading, naming};
use crate::text::{DateOrder, DecimalMark, Fault, Record, TimeParser, Written, is_blank, quoted};
use crate::{NANOS_PER_SECOND, SaleFilter, SymbolId, Tick, Timestamp};

/// So many dates on end without a time of day are daily rows. Fewer may be midnights that a spreadsheet cut short.
pub(super) const FEWEST_DAILY_DATES: usize = 3;

#[derive(Clone)]
pub(super) struct RowReader {
    pub layout: Layout,
    pub times: TimeParser,
    pub decimal: DecimalMark,
    /// Stands in for a missing symbol column.
    pub file_symbol: String,
    pub file_name: String,
    /// None where the rows are ticks.
    bars: Option<BarClock>,
    /// The first row's time, or its line and why it has none.
    first_time: Option<Result<Written, (u64, Fault)>>,
    filter: SaleFilter,
    pub has_time_format: bool,
    has_day_beside_month: bool,
    /// By symbol, the latest bid and ask, which complete a row that has only one side.
    sides: Vec<[f64; 2]>,
    /// A date as the file writes it, and as RFC 3339 does.
    last_date: (String, String),
    bare_dates: Option<BareDates>,
}

/// A run of adjacent rows that have a date and no time of day.
#[derive(Clone, Copy)]
struct BareDates {
    last_line: u64,
    last_date: Date,
    dates: usize,
}

impl RowReader {
    /// Learns from the first rows how the file writes its numbers and dates, and how long its bars are.
    pub fn new(
        layout: Layout,
        sample: &[Record],
        delimiter: u8,
        input: &Input,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        let zone = layout.zone.as_ref().unwrap_or(&options.zone).clone();
        let mut times = TimeParser::new(zone, options.time_format.clone());
        match input.date_order {
            Some(order) => times.set_order(order),
            None => times.learn_order(sample.iter().map(|row| row.field(layout.date_column()))),
        }
        let columns = layout.price_columns();
        let prices = sample
            .iter()
            .flat_map(|row| columns.iter().map(|&column| (row.line, row.field(column))));
        let prices = prices.map(|(line, text)| match text.strip_suffix('%') {
            Some(number) => (line, Cow::Owned(number.to_owned())),
            None => (line, text),
        });
        let decimal = options
            .decimal
            .map_or_else(|| DecimalMark::detect(prices, delimiter), Ok);
        let decimal =
            decimal.map_err(|(line, fault)| Place::line(&input.name, line).fault(fault))?;
        let has_day_beside_month = sample
            .iter()
            .take(16)
            .any(|row| DateOrder::applies_to(&row.field(layout.date_column())));
        let mut reader = Self {
            has_day_beside_month,
            layout,
            times,
            decimal,
            file_symbol: naming::file_symbol(input, options),
            file_name: input.name.clone(),
            bars: None,
            first_time: None,
            filter: options.filter.clone(),
            has_time_format: options.time_format.is_some(),
            sides: Vec::new(),
            last_date: Default::default(),
            bare_dates: None,
        };
        reader.first_time = sample
            .first()
            .map(|row| reader.written(row).map_err(|fault| (row.line, fault)));
        reader.bars = reader.bar_clock(sample, options);
        reader.bare_dates = None;
        Ok(reader)
    }

    fn bar_clock(&mut self, sample: &[Record], options: &ReadOptions) -> Option<BarClock> {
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
        Some(BarClock::new(stamp, length_nanos, options.hours.clone()))
    }

    /// Whether the times are several, and all whole minutes, which those of ticks never are for long.
    fn is_on_minutes(&mut self, sample: &[Record]) -> bool {
        let times: Vec<Timestamp> = sample
            .iter()
            .filter_map(|row| self.time(row).ok())
            .collect();
        times.iter().any(|time| *time != times[0])
            && times
                .iter()
                .all(|time| time.0 % (60 * NANOS_PER_SECOND) == 0)
    }

    /// Fails if the rows are bars that cannot be placed in time. Daily rows need no length, so opening does not check it.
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

    /// Whether the dates are like 03/04/2024, and the first rows do not show which number is the day.
    pub fn needs_date_order(&self) -> bool {
        self.times.order().is_none() && !self.has_time_format && self.has_day_beside_month
    }

    /// How the rows are read as ticks or bars, as a clause for a person.
    pub fn describe(&self) -> String {
        let kind = match (&self.bars, &self.layout.prices) {
            (
                Some(BarClock {
                    length_nanos: Some(nanos),
                    ..
                }),
                _,
            ) => format!("{} bars", describe_length(*nanos)),
            (Some(_), _) => "bars".to_owned(),
            (None, Prices::Quote { .. }) => "quotes".to_owned(),
            (None, Prices::Wide(_)) => "prices".to_owned(),
            (None, _) => "trades".to_owned(),
        };
        let stamp = match self.bars.as_ref().and_then(|bars| bars.stamp) {
            Some(BarStamp::Start) => "their start, ",
            Some(BarStamp::End) => "their end, ",
            None => "",
        };
        let zone = match &self.first_time {
            Some(Ok(Written {
                offset: Some(offset),
                ..
            })) if offset.is_zero() => "UTC".to_owned(),
            Some(Ok(Written {
                offset: Some(_), ..
            })) => "with offsets".to_owned(),
            _ => {
                let zone = self.times.zone();
                let fixed = || {
                    zone.to_fixed_offset()
                        .map_or_else(|_| "local".to_owned(), |offset| format!("UTC{offset}"))
                };
                zone.iana_name().map_or_else(fixed, str::to_owned)
            }
        };
        format!(
            "{kind} from {} ({stamp}{zone}) and {}",
            self.layout.describe_time(),
            self.layout.describe_prices(false)
        )
    }

    /// Whether a row is no more than a time, perhaps a symbol, and its prices, which fast paths can read by themselves.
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

    /// The shortest gap between rows of one symbol that is not a rarity, since bars have holes and stray times.
    fn usual_spacing(&mut self, sample: &[Record]) -> Option<i64> {
        let mut latest: HashMap<String, Timestamp> = HashMap::new();
        let mut gaps = Vec::new();
        for row in sample {
            let Ok(time) = self.time(row) else { continue };
            let symbol = self
                .layout
                .symbol
                .map(|column| row.field(column).into_owned())
                .unwrap_or_default();
            gaps.extend(
                latest
                    .insert(symbol, time)
                    .map(|before| time.nanos_since(before).abs())
                    .filter(|&gap| gap > 0),
            );
        }
        gaps.sort_unstable();
        gaps.get(gaps.len() / 20).copied()
    }

    /// Adds a row's ticks, or reports it as bad. Fails where the file cannot be read without the user's help.
    pub fn take(
        &mut self,
        row: &Record,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), FileError> {
        match self.ticks(row, reading, out) {
            Err(Fault::Broken(cause)) if !row.is_empty() => reading
                .report
                .bad_row(|| Place::line(&self.file_name, row.line), &cause),
            Err(ambiguous @ Fault::Ambiguous { .. }) => {
                return Err(Place::line(&self.file_name, row.line).fault(ambiguous));
            }
            _ => {}
        }
        Ok(())
    }

    /// An extra field means a stray delimiter, after which no column can be trusted.
    pub fn check_width(&self, row: &Record) -> Result<(), Fault> {
        let width = self.layout.width;
        if (width..row.len()).any(|column| !row.field(column).is_empty()) {
            return Err(Fault::Broken(format!(
                "the row has {} fields, and the header {width}",
                row.len()
            )));
        }
        Ok(())
    }

    fn ticks(
        &mut self,
        row: &Record,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), Fault> {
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
                self.push_bar(time, symbol, self.open(row, open), close, out);
            }
            Prices::Quote { bid, ask } => {
                if row.len() <= bid.max(ask) {
                    return Err(Fault::Broken("the row has no bid or no ask".into()));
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
        row: &Record,
        time: Timestamp,
        columns: &SymbolColumns,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Result<(), Fault> {
        if let Some(price) = self.number_if_any(row, columns.close, "price")? {
            let symbol = reading.symbol(columns.symbol.as_str().into(), || {
                Place::file(&self.file_name)
            })?;
            self.push_bar(time, symbol, self.open(row, columns.open), price, out);
        }
        Ok(())
    }

    /// A bar is of use without its open, so one that cannot be read is none.
    fn open(&self, row: &Record, column: Option<usize>) -> Option<f64> {
        self.decimal.parse(&row.field(column?))
    }

    /// Adds the ticks of a bar with this time in its row, or a trade if the rows are no bars.
    #[inline]
    pub fn push_bar(
        &mut self,
        time: Timestamp,
        symbol: SymbolId,
        open: Option<f64>,
        close: f64,
        out: &mut Vec<Tick>,
    ) {
        match &mut self.bars {
            Some(bars) => bars.push(time, symbol, open, close, out),
            None => out.push(Tick::trade(time, symbol, close)),
        }
    }

    /// A side of zero stands as it was, until the other side crosses it and so shows that it is gone.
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
        *sides = [
            if bid == 0.0 && last_bid <= ask {
                last_bid
            } else {
                bid
            },
            if ask == 0.0 && last_ask >= bid {
                last_ask
            } else {
                ask
            },
        ];
        Tick::quote(time, symbol, sides[0], sides[1])
    }

    /// Whether the filter, or the file itself, leaves the row out.
    pub fn is_excluded(&self, row: &Record) -> bool {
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
            || withdrawn.is_some_and(|(column, highest)| {
                row.field(column)
                    .parse()
                    .is_ok_and(|code: u32| code > highest)
            })
    }

    fn number_if_any(&self, row: &Record, column: usize, name: &str) -> Result<Option<f64>, Fault> {
        let text = row.field(column);
        if is_blank(&text) {
            Ok(None)
        } else {
            self.number(&text, name).map(Some)
        }
    }

    pub fn number(&self, text: &str, name: &str) -> Result<f64, Fault> {
        self.decimal
            .parse(text)
            .map(|number| number / self.layout.scale)
            .ok_or_else(|| Fault::Broken(format!("the {name} {} is not a number", quoted(text))))
    }

    pub fn symbol(&self, row: &Record, reading: &mut Reading) -> Result<SymbolId, Fault> {
        let place = || Place::line(&self.file_name, row.line);
        let name = self
            .layout
            .symbol
            .map_or(Ok(Cow::Borrowed(&*self.file_symbol)), |column| {
                required(row, column, "symbol")
            })?;
        match self
            .layout
            .suffix
            .map(|column| row.field(column))
            .filter(|suffix| !suffix.is_empty())
        {
            Some(suffix) => reading.symbol(Cow::Borrowed(&format!("{name}.{suffix}")), place),
            None => reading.symbol(name, place),
        }
    }

    fn time(&mut self, row: &Record) -> Result<Timestamp, Fault> {
        let text = self.time_text(row)?;
        if let Some((date, zone)) = &self.layout.midnight {
            let since_midnight = text
                .parse()
                .ok()
                .filter(|millis| (0.0..86_400_000.0).contains(millis))
                .map(|millis: f64| jiff::SignedDuration::from_nanos((millis * 1e6).round() as i64));
            let time = since_midnight.and_then(|elapsed| {
                zone.to_timestamp(
                    jiff::civil::DateTime::from(*date)
                        .checked_add(elapsed)
                        .ok()?,
                )
                .ok()
            });
            let time = time
                .map(Timestamp::from_jiff)
                .filter(|time| time.is_plausible());
            return time.ok_or_else(|| {
                Fault::Broken(format!(
                    "{} is not milliseconds since midnight",
                    quoted(&text)
                ))
            });
        }
        if let Some((time, length)) = self.times.parse_prefix(text.as_bytes())
            && length == text.len()
        {
            return Ok(time);
        }
        let written = self.times.written(&text)?;
        if !written.has_time_of_day {
            self.meet_bare_date(row.line, written.civil.date())?;
        }
        self.times.instant(written, &text)
    }

    /// Fails where daily rows follow ticks or bars.
    fn meet_bare_date(&mut self, line: u64, date: Date) -> Result<(), Fault> {
        let run = self.bare_dates.filter(|run| run.last_line + 1 == line);
        let dates = run.map_or(1, |run| run.dates + usize::from(run.last_date != date));
        self.bare_dates = Some(BareDates {
            last_line: line,
            last_date: date,
            dates,
        });
        if dates < FEWEST_DAILY_DATES {
            return Ok(());
        }
        Err(Fault::Ambiguous {
            cause: "the rows here are daily, and others in the file have times of day".into(),
            help: "put the daily rows in a file of their own, and pass both".into(),
        })
    }

    fn written(&mut self, row: &Record) -> Result<Written, Fault> {
        let text = self.time_text(row)?;
        self.times.written(&text)
    }

    /// The row's time as one text, even where the date has a column of its own.
    pub fn time_text<'a>(&mut self, row: &'a Record) -> Result<Cow<'a, str>, Fault> {
        let text = required(row, self.layout.time, "time")?;
        let Some(date) = self
            .layout
            .date
            .map(|column| required(row, column, "date"))
            .transpose()?
        else {
            return Ok(text);
        };
        if self.has_time_format {
            return Ok(format!("{date} {text}").into());
        }
        if self.last_date.0 != date {
            self.last_date = (date.to_string(), self.times.parse_date(&date)?.to_string());
        }
        let lacks_a_zero = text.find(':') == Some(1)
            || (!text.contains(':')
                && text.split('.').next().is_some_and(|whole| whole.len() == 5));
        Ok(format!(
            "{} {}{text}",
            self.last_date.1,
            if lacks_a_zero { "0" } else { "" }
        )
        .into())
    }
}

fn required<'a>(row: &'a Record, column: usize, name: &str) -> Result<Cow<'a, str>, Fault> {
    Some(row.field(column))
        .filter(|text| !text.is_empty())
        .ok_or_else(|| Fault::Broken(format!("the row has no {name}")))
}
