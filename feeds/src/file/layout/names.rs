//! What the names of columns mean.

use jiff::tz::{Offset, TimeZone};
use tickrisk_market::LONGEST_NAME_BYTES;

/// The usual names of each role as [`key`] gives them, in order of preference.
pub(super) fn usual(role: &str) -> &'static [&'static str] {
    match role {
        "time" => &[
            "time",
            "timestamp",
            "datetime",
            "timem",
            "ts",
            "tsevent",
            "tradetime",
            "transacttime",
            "opentime",
            "epoch",
            "dt",
            "unix",
            "unixtime",
            "unixtimestamp",
            "date",
            "indexlevel0",
            "localtime",
            "timeopen",
            "starttime",
            "tradedate",
            "dates",
            "day",
            "observationdate",
            "datadate",
            "pricedate",
            "asofdate",
            "dtyyyymmdd",
            "datum",
        ],
        "date" => &["date", "tradedate", "day", "dates", "dtyyyymmdd", "datum"],
        "symbol" => &[
            "symbol",
            "ticker",
            "sym",
            "symroot",
            "instrument",
            "productid",
            "pair",
            "asset",
        ],
        // Among ticks these mean other things as often, so they count only beside a close.
        "security" => &[
            "tic", "ric", "tscode", "code", "stock", "security", "coin", "permno", "isin", "name",
        ],
        "price" => &[
            "price",
            "tradeprice",
            "lastprice",
            "last",
            "px",
            "mid",
            "pxlast",
        ],
        "bid" => &["bid", "bidprice", "bestbid", "bidpx", "bidpx00", "pxbid"],
        "ask" => &[
            "ask",
            "askprice",
            "bestask",
            "askpx",
            "askpx00",
            "offer",
            "ofr",
            "offerprice",
            "pxask",
        ],
        "open" => &[
            "open",
            "openprice",
            "pxopen",
            "openingprice",
            "eröffnung",
            "otwarcie",
            "开盘",
            "开盘价",
        ],
        "high" => &[
            "high",
            "highprice",
            "pxhigh",
            "hoch",
            "najwyzszy",
            "最高",
            "最高价",
        ],
        "low" => &[
            "low",
            "lowprice",
            "pxlow",
            "tief",
            "najnizszy",
            "最低",
            "最低价",
        ],
        "close" => &[
            "close",
            "closeprice",
            "closelast",
            "closingprice",
            "settle",
            "settlement",
            "settlementprice",
            "schluss",
            "schlusskurs",
            "zamkniecie",
            "收盘",
            "收盘价",
        ],
        "adjusted" => &[
            "adjclose",
            "adjustedclose",
            "closeadj",
            "closeadjusted",
            "adjusted",
            "adjcloseprice",
            "adjprice",
            "adjustedprice",
            "adjustedcloseprice",
            "priceadjusted",
        ],
        "return" => &[
            "return",
            "returns",
            "ret",
            "dailyreturn",
            "logreturn",
            "logret",
            "simplereturn",
            "pctchange",
        ],
        "exchange" => &["ex", "exchange"],
        "condition" => &[
            "cond",
            "trscond",
            "condition",
            "conditions",
            "salecondition",
        ],
        _ => &[],
    }
}

/// The roles of the columns that describe one symbol's price.
const PRICE_FIELDS: [&str; 9] = [
    "adjusted", "close", "open", "high", "low", "price", "bid", "ask", "return",
];

/// Words for how much was traded.
const QUANTITIES: [&str; 16] = [
    "vol",
    "qty",
    "quantity",
    "size",
    "amount",
    "turnover",
    "trades",
    "count",
    "shares",
    "oi",
    "openint",
    "openinterest",
    "tickvol",
    "bidsiz",
    "ofrsiz",
    "umsatz",
];

/// What else comes beside prices, and is no asset.
const ACCESSORIES: [&str; 24] = [
    "id",
    "side",
    "seq",
    "index",
    "unnamed0",
    "per",
    "vwap",
    "spread",
    "change",
    "chg",
    "pct",
    "dividend",
    "dividends",
    "dividendamount",
    "split",
    "splits",
    "stocksplits",
    "capitalgains",
    "marketcap",
    "year",
    "month",
    "week",
    "weekday",
    "exchange",
];

/// A name without case, spaces and punctuation, a number before it as in `4. close`, or a unit
/// after it in brackets.
pub(super) fn key(name: &str) -> String {
    let numbered = name
        .split_once(". ")
        .filter(|(number, _)| number.len() <= 2 && number.starts_with(char::is_numeric));
    let name = numbered.map_or(name, |(_, rest)| rest);
    let is_unit = |text: &str| text.ends_with(')') && !text.to_lowercase().starts_with("adj");
    let with_unit = name
        .split_once('(')
        .filter(|(before, unit)| !before.is_empty() && is_unit(unit));
    let name = with_unit.map_or(name, |(before, _)| before);
    let key: String = name
        .chars()
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect();
    let without_zone = ["utc", "gmt"].into_iter().find_map(|zone| {
        let rest = key.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let rest = rest.strip_suffix(zone).or_else(|| key.strip_prefix(zone))?;
        Some(if rest.is_empty() { "time" } else { rest })
            .filter(|rest| usual("time").contains(rest))
    });
    without_zone.unwrap_or(&key).to_owned()
}

fn words(name: &str) -> impl Iterator<Item = String> {
    name.split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
}

/// Whether a name is one of the usual ones for the time or the date.
pub(super) fn is_time(name: &str) -> bool {
    usual("time").contains(&key(name).as_str())
}

/// Which part of a price or a bar a name stands for.
pub(super) fn price_field(name: &str) -> Option<&'static str> {
    let key = key(name);
    PRICE_FIELDS
        .into_iter()
        .find(|role| usual(role).contains(&key.as_str()))
}

/// Whether a name says volume, which no ticker does.
pub(super) fn is_volume(name: &str) -> bool {
    name.to_lowercase().contains("volume") || name.contains("成交")
}

/// Whether a name says volume or its kin, or something else that is no price. A ticker may happen
/// to say so too.
pub(super) fn is_accessory(name: &str) -> bool {
    let key = key(name);
    is_volume(name)
        || ACCESSORIES.contains(&key.as_str())
        || QUANTITIES.contains(&key.as_str())
        || words(name).any(|word| QUANTITIES.contains(&word.as_str()))
}

/// Whether a name says only that its column holds the figures.
pub(super) fn is_generic(name: &str) -> bool {
    ["value", "nav", "level", "rate", "obsvalue", "0"].contains(&key(name).as_str())
}

/// Whether a name has capitals, and no small letters.
pub(in crate::file) fn is_capitals(name: &str) -> bool {
    name.contains(char::is_uppercase) && !name.contains(char::is_lowercase)
}

/// Whether a name is short and all in one case, as tickers are.
pub(super) fn could_be_ticker(name: &str) -> bool {
    let is_one_case = is_capitals(name) || !name.contains(char::is_uppercase);
    (1..=5).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphabetic())
        && is_one_case
}

/// The zone that a time column's name states, as in `Gmt time`, `time (UTC+2)` or `Time (CET)`.
pub(super) fn stated_zone(name: &str) -> Option<TimeZone> {
    let lower = name.to_lowercase();
    if let Some((_, after)) = lower.split_once("utc").or_else(|| lower.split_once("gmt")) {
        let offset = after.trim_matches([' ', ')', ']']);
        let Some(digits) = offset
            .strip_prefix(['+', '-'])
            .filter(|rest| rest.starts_with(char::is_numeric))
        else {
            return Some(TimeZone::UTC);
        };
        let (hours, minutes) = digits
            .split_once(':')
            .or_else(|| digits.split_at_checked(2))
            .unwrap_or((digits, ""));
        let seconds = i32::from(hours.parse::<u8>().ok()?) * 3600
            + i32::from(minutes.parse::<u8>().unwrap_or(0)) * 60;
        let sign = if offset.starts_with('-') { -1 } else { 1 };
        return Offset::from_seconds(sign * seconds)
            .ok()
            .map(TimeZone::fixed);
    }
    match name.split_once('(')?.1.strip_suffix(')')? {
        "ET" | "EST" | "EDT" => TimeZone::get("America/New_York").ok(),
        zone => TimeZone::get(zone).ok(),
    }
}

/// A name that has both a symbol and a field, such as `XYZ.Open`, `Close_XYZ` or pandas' `('Close',
/// 'XYZ')`.
pub(super) struct Compound<'a> {
    pub symbol: &'a str,
    pub field: &'a str,
}

impl<'a> Compound<'a> {
    /// The one name of a column under two levels of header.
    pub fn join(field: &str, symbol: &str) -> String {
        format!("('{field}', '{symbol}')")
    }

    /// The likeliest way to part a name into a symbol and a field, if it has both.
    pub fn split(name: &'a str) -> Option<Self> {
        let is_field =
            |compound: &Self| price_field(compound.field).is_some() || is_accessory(compound.field);
        let pair = name
            .strip_prefix("('")
            .and_then(|rest| rest.strip_suffix("')")?.split_once("', '"));
        let readings: Vec<Self> = match pair {
            Some((first, second)) => vec![
                Self {
                    symbol: second,
                    field: first,
                },
                Self {
                    symbol: first,
                    field: second,
                },
            ],
            None if name.len() > LONGEST_NAME_BYTES => return None,
            None => {
                // The longest field comes first, so that `Adj Close` is not taken for `Close`.
                let cuts = || {
                    name.match_indices(['.', '_', ' ', '-', ':'])
                        .map(|(at, _)| (&name[..at], &name[at + 1..]))
                };
                let suffixes = cuts().map(|(symbol, field)| Self { symbol, field });
                let prefixes = cuts().rev().map(|(field, symbol)| Self { symbol, field });
                let is_exact = |compound: &Self| {
                    price_field(compound.field).is_some() || key(compound.field) == "volume"
                };
                suffixes.chain(prefixes).filter(is_exact).collect()
            }
        };
        // In `LOW.Close` both halves name a field, and the one in capitals is the ticker.
        let readings = readings
            .into_iter()
            .filter(|compound| !compound.symbol.trim().is_empty());
        let best =
            readings.min_by_key(|compound| (!is_field(compound), is_capitals(compound.field)))?;
        Some(Self {
            symbol: best.symbol.trim_matches([' ', '-', '_']),
            ..best
        })
    }
}
