//! Ticks from Databento's DBN: trades, top-of-book quotes, and bars.

use std::io::Read;

use dbn::decode::{DbnDecoder, DbnMetadata, DecodeRecordRef};
use dbn::{
    BboMsg, Mbp1Msg, Mbp10Msg, OhlcvMsg, PitSymbolMap, RecordRef, Schema, SymbolIndex, TradeMsg,
    TsSymbolMap, rtype,
};
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};

use super::bars::BarClock;
use super::{BarStamp, FileError, Input, Place, ReadOptions, Reading, TickSource};
use crate::venue::PriceKind;

const BATCH_RECORDS: usize = 8192;

/// The reader of a DBN file. Messages count its records as lines.
pub(super) struct DbnTicks {
    name: String,
    decoder: DbnDecoder<Box<dyn Read + Send>>,
    /// The symbols that the file's metadata lists.
    listed_symbols: Option<TsSymbolMap>,
    /// The symbols that the records of a live session have announced so far.
    live_symbols: PitSymbolMap,
    wants_trades: bool,
    bars: BarClock,
    records_read: u64,
}

impl DbnTicks {
    pub fn open(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let decoder = DbnDecoder::new(input.open()?)
            .map_err(|error| Place::file(&input.name).unusable(error))?;

        Ok(Self {
            name: input.name.clone(),
            listed_symbols: decoder.metadata().symbol_map().ok(),
            live_symbols: PitSymbolMap::new(),
            decoder,
            wants_trades: options.price == Some(PriceKind::Trade),
            bars: BarClock::new(Some(BarStamp::Start), None, options),
            records_read: 0,
        })
    }

    /// Whether its records are whole days. Each then gives one tick: the day's close, at the start
    /// of its date in UTC.
    pub fn is_daily(&self) -> bool {
        matches!(
            self.decoder.metadata().schema,
            Some(Schema::Ohlcv1D | Schema::OhlcvEod)
        )
    }

    /// The kind of record, for a person.
    pub fn describe(&self) -> String {
        match self.decoder.metadata().schema {
            Some(schema) => format!("Databento's {schema} records"),
            None => "Databento's records".to_owned(),
        }
    }
}

/// A price from its billionths. An undefined one becomes zero, which the engine counts and drops.
fn price(fixed: i64) -> f64 {
    if fixed == dbn::UNDEF_PRICE {
        0.0
    } else {
        fixed as f64 / 1e9
    }
}

/// The length and the open of a record that is a bar.
fn bar(record: RecordRef<'_>) -> Option<(i64, f64)> {
    let seconds = match record.header().rtype {
        rtype::OHLCV_1S => 1,
        rtype::OHLCV_1M => 60,
        rtype::OHLCV_1H => 3600,
        rtype::OHLCV_1D | rtype::OHLCV_EOD => 86_400,
        _ => return None,
    };
    Some((
        seconds * NANOS_PER_SECOND,
        price(record.try_get::<OhlcvMsg>().ok()?.open),
    ))
}

/// None for a record that has no price of the kind wanted. A bar gives its close, at its start.
fn tick(record: RecordRef<'_>, wants_trades: bool) -> Option<Tick> {
    let at = |nanos: u64| Timestamp(i64::try_from(nanos).unwrap_or(i64::MAX));
    let time = at(record.header().ts_event);
    // The caller looks the symbol up, once it knows that the record is of use.
    let symbol = SymbolId::UNLISTED;
    let quote = |time, top: &dbn::BidAskPair| {
        Tick::quote(time, symbol, price(top.bid_px), price(top.ask_px))
    };
    let from_book = |action, traded, top| {
        if wants_trades {
            (action as u8 == b'T').then(|| Tick::trade(time, symbol, price(traded)))
        } else {
            Some(quote(time, top))
        }
    };
    match record.header().rtype {
        rtype::MBP_0 => record
            .try_get::<TradeMsg>()
            .ok()
            .map(|trade| Tick::trade(time, symbol, price(trade.price))),
        rtype::MBP_1 => record
            .try_get::<Mbp1Msg>()
            .ok()
            .and_then(|book| from_book(book.action, book.price, &book.levels[0])),
        rtype::MBP_10 => record
            .try_get::<Mbp10Msg>()
            .ok()
            .and_then(|book| from_book(book.action, book.price, &book.levels[0])),
        rtype::BBO_1S | rtype::BBO_1M => record
            .try_get::<BboMsg>()
            .ok()
            .map(|book| quote(at(book.ts_recv), &book.levels[0])),
        _ => bar(record)
            .and(record.try_get::<OhlcvMsg>().ok())
            .map(|bar| Tick::trade(time, symbol, price(bar.close))),
    }
}

impl TickSource for DbnTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let is_daily = self.is_daily();
        for _ in 0..BATCH_RECORDS {
            self.records_read += 1;
            let place = || Place::line(&self.name, self.records_read);
            let Some(record) = self
                .decoder
                .decode_record_ref()
                .map_err(|error| place().unusable(error))?
            else {
                return Ok(false);
            };
            // The decoder would read the next record from an address that is not aligned.
            if !record
                .header()
                .record_size()
                .is_multiple_of(align_of::<u64>())
            {
                return Err(place().unusable("the record's length is damaged"));
            }
            let Some(tick) = tick(record, self.wants_trades) else {
                self.live_symbols
                    .on_record(record)
                    .map_err(|error| place().unusable(error))?;
                reading.report.excluded_rows += 1;
                continue;
            };
            if !tick.time.is_plausible() {
                reading.report.bad_row(place, "the record has no time");
                continue;
            }
            let known = self
                .listed_symbols
                .as_ref()
                .and_then(|symbols| symbols.get_for_rec(&record))
                .or_else(|| self.live_symbols.get_for_rec(&record));
            // An instrument without a name goes by its number.
            let number = if known.is_none() {
                record.header().instrument_id.to_string()
            } else {
                String::new()
            };
            match reading.symbol(known.unwrap_or(&number).into(), place) {
                Ok(symbol) => match bar(record).filter(|_| !is_daily) {
                    Some((length_nanos, open)) => {
                        self.bars.length_nanos = Some(length_nanos);
                        self.bars.push(
                            tick.time,
                            symbol,
                            &reading.symbols,
                            Some(open),
                            tick.price,
                            out,
                        );
                    }
                    None => out.push(Tick { symbol, ..tick }),
                },
                Err(fault) => reading.report.bad_row(place, &fault.to_string()),
            }
        }
        Ok(true)
    }
}
