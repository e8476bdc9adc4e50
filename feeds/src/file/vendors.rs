//! Vendors' files that their names give away.

use std::collections::HashSet;

use jiff::civil::Date;

use super::Input;
use super::endings::file_name;
use crate::venue::PriceKind;

/// One of QuantConnect Lean's tick files, such as
/// `spy/20131008_trade.zip/20131008_spy_Trade_Tick.csv`.
pub(super) struct LeanFile {
    pub date: Date,
    pub symbol: String,
    pub kind: PriceKind,
}

impl LeanFile {
    pub fn named(input: &Input) -> Option<Self> {
        let name = file_name(&input.name).to_uppercase();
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
}

/// Drops Lean's files of the other kind of price, for each symbol that has the `wanted` kind.
///
/// Lean keeps a symbol's trades and quotes side by side, and a mix of the two would be noise.
pub fn prefer_price_kind(inputs: &mut Vec<Input>, wanted: PriceKind) {
    let with_wanted: HashSet<String> = inputs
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
