//! One row's fields to its ticks, however they are written.

use std::borrow::Cow;
use std::collections::HashMap;

use super::layout::{Layout, Prices};
use super::vendors::{self, LeanFile};
use super::{BarStamp, FileError, Input, Place, ReadOptions, Reading};
use crate::text::{DecimalMark, Fault, Record, TimeParser, is_blank, quoted};
use crate::{SaleFilter, SymbolId, Tick, Timestamp};

pub(super) struct RowReader {
    pub layout: Layout,
    pub times: TimeParser,
    pub decimal: DecimalMark,
    /// Moves a bar's time to just before its end.
    pub shift_nanos: i64,
    /// Stands in for a missing symbol column.
    pub file_symbol: String,
    pub file_name: String,
    filter: SaleFilter,
    has_time_format: bool,
    /// By symbol, the latest bid and ask, which complete a row that has only one side.
    sides: Vec<[f64; 2]>,
    /// A date as the file writes it, and as RFC 3339 does.
    last_date: (String, String),
}

impl RowReader {
    /// Learns from the first rows how the file writes its numbers and dates, and how long its bars are.
    pub fn new(
        mut layout: Layout,
        sample: &[Record],
        delimiter: u8,
        input: &Input,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        let mut times = TimeParser::new(options.zone.clone(), options.time_format.clone());
        let is_time_of_day = |text: &str| {
            text.find(':').is_some_and(|colon| colon <= 2)
                || (text.split('.').next().is_some_and(|whole| (5..=6).contains(&whole.len()))
                    && text.parse::<f64>().is_ok())
        };
        layout.date.take_if(|_| !sample.iter().any(|row| is_time_of_day(&row.field(layout.time))));
        times.learn_order(sample.iter().map(|row| row.field(layout.date.unwrap_or(layout.time))));
        let columns = layout.price_columns();
        let prices = sample.iter().flat_map(|row| columns.iter().map(|&column| (row.line, row.field(column))));
        let decimal = options.decimal.map_or_else(|| DecimalMark::detect(prices, delimiter), Ok);
        let decimal = decimal.map_err(|(line, fault)| Place::line(&input.name, line).fault(fault))?;
        let file_symbol = LeanFile::named(input).map_or_else(
            || vendors::binance_symbol(input.stem()).unwrap_or(input.stem()).to_owned(),
            |file| file.symbol,
        );
        let (file_name, filter, has_time_format) =
            (input.name.clone(), options.filter.clone(), options.time_format.is_some());
        let mut reader = Self {
            layout,
            times,
            decimal,
            shift_nanos: 0,
            file_symbol,
            file_name,
            filter,
            has_time_format,
            sides: Vec::new(),
            last_date: Default::default(),
        };
        let usual_stamp = match reader.layout.prices {
            Prices::Bar { whole_bar, .. } => Some(if whole_bar { BarStamp::Start } else { BarStamp::End }),
            _ => None,
        };
        if let Some(stamp) = options
            .bar_stamp
            .filter(|_| usual_stamp.is_some() || matches!(reader.layout.prices, Prices::Wide(_)))
            .or(usual_stamp)
        {
            let to_end = if stamp == BarStamp::End || sample.is_empty() {
                Some(0)
            } else {
                options.bar_nanos.or_else(|| reader.usual_spacing(sample))
            };
            let unknown_length = || {
                Place::file(&input.name)
                    .needs_help("the rows do not show how long a bar is", "pass --bar-length, such as 1m")
            };
            reader.shift_nanos = to_end.ok_or_else(unknown_length)? - 1;
        }
        Ok(reader)
    }

    /// Whether a row is no more than a time, perhaps a symbol, and its prices, which fast paths can read by themselves.
    pub fn is_simple(&self) -> bool {
        let Layout { date, midnight, suffix, withdrawn, prices, .. } = &self.layout;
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
            let symbol = self.layout.symbol.map(|column| row.field(column).into_owned()).unwrap_or_default();
            gaps.extend(
                latest.insert(symbol, time).map(|before| time.nanos_since(before).abs()).filter(|&gap| gap > 0),
            );
        }
        gaps.sort_unstable();
        gaps.get(gaps.len() / 20).copied()
    }

    /// Adds a row's ticks, or reports it as bad. Fails where the file cannot be read without the user's help.
    pub fn take(&mut self, row: &Record, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<(), FileError> {
        match self.ticks(row, reading, out) {
            Err(Fault::Broken(cause)) if !row.is_empty() => {
                reading.report.bad_row(|| Place::line(&self.file_name, row.line), &cause)
            }
            Err(ambiguous @ Fault::Ambiguous { .. }) => {
                return Err(Place::line(&self.file_name, row.line).fault(ambiguous));
            }
            _ => {}
        }
        Ok(())
    }

    fn ticks(&mut self, row: &Record, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<(), Fault> {
        // An extra field means a stray delimiter, after which no column can be trusted.
        if (self.layout.width..row.len()).any(|column| !row.field(column).is_empty()) {
            return Err(Fault::Broken(format!(
                "the row has {} fields, and the header {}",
                row.len(),
                self.layout.width
            )));
        }
        let time = self.time(row)?.plus(self.shift_nanos);
        if self.is_excluded(row) {
            reading.report.excluded_rows += 1;
            return Ok(());
        }
        // The symbol comes last, so that a broken row adds none to the book.
        match &self.layout.prices {
            &Prices::Trade(column) | &Prices::Bar { close: column, .. } => {
                let price = self.number(&required(row, column, "price")?, "price")?;
                out.push(Tick::trade(time, self.symbol(row, reading)?, price));
            }
            &Prices::Quote { bid, ask } => {
                if row.len() <= bid.max(ask) {
                    return Err(Fault::Broken("the row has no bid or no ask".into()));
                }
                let side = |column, name| {
                    Some(row.field(column))
                        .filter(|text| !is_blank(text))
                        .map_or(Ok(0.0), |text| self.number(&text, name))
                };
                let (bid, ask, symbol) = (side(bid, "bid")?, side(ask, "ask")?, self.symbol(row, reading)?);
                out.push(self.quote(time, symbol, bid, ask));
            }
            Prices::Wide(columns) => {
                let mut first_fault = None;
                for (text, name) in
                    columns.iter().map(|(column, name)| (row.field(*column), name)).filter(|(text, _)| !is_blank(text))
                {
                    let tick = self.number(&text, "price").and_then(|price| {
                        Ok(Tick::trade(time, reading.symbol(name.into(), || Place::file(&self.file_name))?, price))
                    });
                    first_fault = first_fault.or(tick.map(|tick| out.push(tick)).err());
                }
                return first_fault.map_or(Ok(()), Err);
            }
        }
        Ok(())
    }

    /// A side of zero stands as it was.
    #[inline]
    pub fn quote(&mut self, time: Timestamp, symbol: SymbolId, bid: f64, ask: f64) -> Tick {
        if symbol == SymbolId::UNLISTED || (bid == 0.0 && ask == 0.0) {
            return Tick::quote(time, symbol, bid, ask);
        }
        if self.sides.len() <= symbol.index() {
            self.sides.resize(symbol.index() + 1, [0.0; 2]);
        }
        let sides = &mut self.sides[symbol.index()];
        *sides = [if bid == 0.0 { sides[0] } else { bid }, if ask == 0.0 { sides[1] } else { ask }];
        Tick::quote(time, symbol, sides[0], sides[1])
    }

    fn is_excluded(&self, row: &Record) -> bool {
        let Layout { exchange, condition, withdrawn, prices, .. } = &self.layout;
        exchange.is_some_and(|column| !self.filter.allows_exchange(&row.field(column)))
            || (matches!(prices, Prices::Trade(_))
                && condition.is_some_and(|column| !self.filter.allows_letters(&row.field(column))))
            || withdrawn
                .is_some_and(|(column, highest)| row.field(column).parse().is_ok_and(|code: u32| code > highest))
    }

    fn number(&self, text: &str, name: &str) -> Result<f64, Fault> {
        self.decimal
            .parse(text)
            .map(|number| number / self.layout.scale)
            .ok_or_else(|| Fault::Broken(format!("the {name} {} is not a number", quoted(text))))
    }

    fn symbol(&self, row: &Record, reading: &mut Reading) -> Result<SymbolId, Fault> {
        let place = || Place::line(&self.file_name, row.line);
        let name = self
            .layout
            .symbol
            .map_or(Ok(Cow::Borrowed(&*self.file_symbol)), |column| required(row, column, "symbol"))?;
        match self.layout.suffix.map(|column| row.field(column)).filter(|suffix| !suffix.is_empty()) {
            Some(suffix) => reading.symbol(Cow::Borrowed(&format!("{name}.{suffix}")), place),
            None => reading.symbol(name, place),
        }
    }

    fn time(&mut self, row: &Record) -> Result<Timestamp, Fault> {
        let text = required(row, self.layout.time, "time")?;
        if let Some((date, zone)) = &self.layout.midnight {
            let since_midnight = text
                .parse()
                .ok()
                .filter(|millis| (0.0..86_400_000.0).contains(millis))
                .map(|millis: f64| jiff::SignedDuration::from_nanos((millis * 1e6).round() as i64));
            let time = since_midnight.and_then(|elapsed| {
                zone.to_timestamp(jiff::civil::DateTime::from(*date).checked_add(elapsed).ok()?).ok()
            });
            let time = time.map(Timestamp::from_jiff).filter(|time| time.is_plausible());
            return time.ok_or_else(|| Fault::Broken(format!("{} is not milliseconds since midnight", quoted(&text))));
        }
        let Some(date) = self.layout.date.map(|column| required(row, column, "date")).transpose()? else {
            return self.times.parse(&text);
        };
        if self.has_time_format {
            return self.times.parse(&format!("{date} {text}"));
        }
        if self.last_date.0 != date {
            self.last_date = (date.to_string(), self.times.parse_date(&date)?.to_string());
        }
        let lacks_a_zero = text.find(':') == Some(1)
            || (!text.contains(':') && text.split('.').next().is_some_and(|whole| whole.len() == 5));
        self.times.parse(&format!("{} {}{text}", self.last_date.1, if lacks_a_zero { "0" } else { "" }))
    }
}

fn required<'a>(row: &'a Record, column: usize, name: &str) -> Result<Cow<'a, str>, Fault> {
    Some(row.field(column))
        .filter(|text| !text.is_empty())
        .ok_or_else(|| Fault::Broken(format!("the row has no {name}")))
}
