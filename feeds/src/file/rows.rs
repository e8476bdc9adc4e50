//! One row's fields to a tick, however they are written.

use std::collections::HashMap;

use super::layout::{Layout, Prices};
use super::{BarStamp, FileError, Input, Place, ReadOptions, Reading};
use crate::text::{DecimalMark, Fault, Record, TimeParser, quoted};
use crate::{Tick, Timestamp};

pub(super) struct RowReader {
    pub layout: Layout,
    pub times: TimeParser,
    pub decimal: DecimalMark,
    /// Moves a bar's time to just before its end.
    pub shift_nanos: i64,
    /// Stands in for a missing symbol column.
    pub file_symbol: String,
    file_name: String,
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
        let mut times = TimeParser::new(options.zone.clone(), options.time_format.clone());
        times.learn_order(sample.iter().map(|row| row.field(layout.time)));
        let columns = layout.price_columns();
        let prices = sample.iter().flat_map(|row| columns.iter().map(|&column| (row.line, row.field(column))));
        let decimal = options.decimal.map_or_else(|| DecimalMark::detect(prices, delimiter), Ok);
        let decimal = decimal.map_err(|(line, fault)| Place::line(&input.name, line).fault(fault))?;
        let mut reader = Self {
            layout,
            times,
            decimal,
            shift_nanos: 0,
            file_symbol: input.stem().to_owned(),
            file_name: input.name.clone(),
        };
        if let Prices::Bar { whole_bar, .. } = reader.layout.prices {
            let usual = if whole_bar { BarStamp::Start } else { BarStamp::End };
            let to_end = match options.bar_stamp.unwrap_or(usual) {
                BarStamp::End => Some(0),
                BarStamp::Start => options.bar_nanos.or_else(|| reader.usual_spacing(sample)),
            };
            let unknown_length = || {
                Place::file(&input.name)
                    .needs_help("the rows do not show how long a bar is", "pass --bar-length, such as 1m")
            };
            reader.shift_nanos = to_end.or(sample.is_empty().then_some(0)).ok_or_else(unknown_length)? - 1;
        }
        Ok(reader)
    }

    /// The shortest gap between rows of one symbol that is not a rarity, since bars have holes and stray times.
    fn usual_spacing(&mut self, sample: &[Record]) -> Option<i64> {
        let mut latest: HashMap<String, Timestamp> = HashMap::new();
        let mut gaps = Vec::new();
        for row in sample {
            let Ok(time) = self.times.parse(&row.field(self.layout.time)) else { continue };
            let symbol = self.layout.symbol.map(|column| row.field(column).into_owned()).unwrap_or_default();
            gaps.extend(
                latest.insert(symbol, time).map(|before| time.nanos_since(before).abs()).filter(|&gap| gap > 0),
            );
        }
        gaps.sort_unstable();
        gaps.get(gaps.len() / 20).copied()
    }

    pub fn tick(&mut self, row: &Record, reading: &mut Reading) -> Result<Tick, Fault> {
        // An extra field means a stray delimiter, after which no column can be trusted.
        if row.fields().skip(self.layout.width).any(|field| !field.is_empty()) {
            return Err(Fault::Broken(format!(
                "the row has {} fields, and the header {}",
                row.len(),
                self.layout.width
            )));
        }
        let field = |column: usize, name: &str| match row.field(column) {
            text if text.is_empty() => Err(Fault::Broken(format!("the row has no {name}"))),
            text => Ok(text),
        };
        let time = self.times.parse(&field(self.layout.time, "time")?)?.plus(self.shift_nanos);
        let number = |column: usize, name: &str| {
            let text = field(column, name)?;
            self.decimal
                .parse(&text)
                .ok_or_else(|| Fault::Broken(format!("the {name} {} is not a number", quoted(&text))))
        };
        let unnamed = crate::SymbolId::UNLISTED;
        let tick = match self.layout.prices {
            Prices::Trade(price) | Prices::Bar { close: price, .. } => {
                Tick::trade(time, unnamed, number(price, "price")?)
            }
            Prices::Quote { bid, ask } => Tick::quote(time, unnamed, number(bid, "bid")?, number(ask, "ask")?),
        };
        // Last, so that a broken row adds no symbol to the book.
        let symbol = match self.layout.symbol {
            Some(column) => reading.symbol(field(column, "symbol")?, || Place::line(&self.file_name, row.line))?,
            None => reading.symbols.intern(&self.file_symbol),
        };
        Ok(Tick { symbol, ..tick })
    }
}
