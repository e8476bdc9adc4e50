//! Files without a header that their name or their shape gives away.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::Input;
use super::layout::{Layout, Prices};
use crate::text::{Record, from_epoch};
use crate::venue::PriceKind;

/// One of QuantConnect Lean's tick files, such as `spy/20131008_trade.zip/20131008_spy_Trade_Tick.csv`.
pub(super) struct LeanFile {
    date: Date,
    pub symbol: String,
    pub kind: PriceKind,
}

impl LeanFile {
    pub fn named(input: &Input) -> Option<Self> {
        let name = input
            .name
            .rsplit(std::path::is_separator)
            .next()?
            .to_uppercase();
        let (date, rest) = name.strip_suffix(".CSV")?.split_once('_')?;
        let endings = [
            ("_TRADE_TICK", PriceKind::Trade),
            ("_TICK_TRADE", PriceKind::Trade),
            ("_QUOTE_TICK", PriceKind::Mid),
            ("_TICK_QUOTE", PriceKind::Mid),
        ];
        let (symbol, kind) = endings
            .into_iter()
            .find_map(|(ending, kind)| Some((rest.strip_suffix(ending)?, kind)))?;
        Some(Self {
            date: Date::strptime("%Y%m%d", date).ok()?,
            symbol: symbol.to_owned(),
            kind,
        })
    }

    /// Equities have more columns than other markets, New York's time, and prices times 10,000.
    pub fn layout(&self, width: usize) -> Option<Layout> {
        let (prices, is_equity) = match (self.kind, width) {
            (PriceKind::Trade, 2..) => (Prices::Trade(1), width > 3),
            (PriceKind::Mid, 3) => (Prices::Quote { bid: 1, ask: 2 }, false),
            (PriceKind::Mid, 5..) => (Prices::Quote { bid: 1, ask: 3 }, width > 5),
            _ => return None,
        };
        let zone = if is_equity {
            TimeZone::get("America/New_York").ok()?
        } else {
            TimeZone::UTC
        };
        let layout = Layout {
            midnight: Some((self.date, zone)),
            ..Layout::plain(width, 0, prices)
        };
        let equity = || Layout {
            scale: 10_000.0,
            exchange: Some(width - 3),
            withdrawn: Some((width - 1, 0)),
            ..layout.clone()
        };
        Some(if is_equity { equity() } else { layout })
    }
}

/// Lean keeps a symbol's trades and quotes side by side, and a mix of the two would be noise.
pub fn prefer(inputs: &mut Vec<Input>, wanted: PriceKind) {
    let with_wanted: std::collections::HashSet<String> = inputs
        .iter()
        .filter_map(LeanFile::named)
        .filter(|file| file.kind == wanted)
        .map(|file| file.symbol)
        .collect();
    let before = inputs.len();
    inputs.retain(|input| {
        LeanFile::named(input)
            .is_none_or(|file| file.kind == wanted || !with_wanted.contains(&file.symbol))
    });
    if inputs.len() < before {
        tracing::info!(
            "passed over {} files of symbols that have both trades and quotes; --price chooses",
            before - inputs.len()
        );
    }
}

/// The symbol of one of Binance's dumps, such as `SOLUSDT-aggTrades-2025-03-04`.
pub(super) fn binance_symbol(stem: &str) -> Option<&str> {
    let [symbol, kind, year, ..] = stem.split('-').collect::<Vec<_>>()[..] else {
        return None;
    };
    let is_interval = kind.starts_with(|letter: char| letter.is_ascii_digit())
        && kind.ends_with(['s', 'm', 'h', 'd', 'w']);
    ((is_interval || matches!(kind, "trades" | "aggTrades")) && year.len() == 4).then_some(symbol)
}

/// Binance's trades, aggregate trades and klines, by a first row that is no header.
pub(super) fn binance_layout(row: &Record) -> Option<Layout> {
    let is_flag = |column| {
        ["true", "false"]
            .iter()
            .any(|flag| row.field(column).eq_ignore_ascii_case(flag))
    };
    let time_in = |column| row.field(column).parse().ok().and_then(from_epoch);
    row.field(0).parse::<u64>().ok()?;
    let time = match row.len() {
        6 | 7 if is_flag(5) => 4,
        7 | 8 if is_flag(6) => 5,
        12 if row.field(6).ends_with("999") => {
            // The close time is the bar's last millisecond or microsecond.
            let end = time_in(6)?.next_multiple(crate::NANOS_PER_SECOND);
            let bar_nanos = Some(end.nanos_since(time_in(0)?)).filter(|&nanos| nanos > 0);
            let prices = Prices::Bar {
                close: 4,
                open: Some(1),
            };
            return Some(Layout {
                has_whole_bars: true,
                bar_nanos,
                ..Layout::plain(row.len(), 0, prices)
            });
        }
        _ => return None,
    };
    row.field(time)
        .parse::<u64>()
        .is_ok()
        .then(|| Layout::plain(row.len(), time, Prices::Trade(1)))
}
