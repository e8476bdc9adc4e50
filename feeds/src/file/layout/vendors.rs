//! The columns of vendors' files that have no header.

use jiff::tz::TimeZone;
use tickrisk_market::NANOS_PER_SECOND;

use super::{Layout, Midnight, Prices, Withdrawal};
use crate::file::vendors::LeanFile;
use crate::text::{Row, from_epoch};
use crate::venue::PriceKind;

/// Lean writes the prices of equities in hundredths of a cent.
const LEAN_EQUITY_SCALE: f64 = 10_000.0;

/// Lean's ticks, by the width of a row. Equities have more columns than other markets, and New
/// York's time.
pub(super) fn lean_layout(file: &LeanFile, width: usize) -> Option<Layout> {
    let (prices, is_equity) = match (file.kind, width) {
        (PriceKind::Trade, 2..) => (Prices::Trade(1), width > 3),
        (PriceKind::Mid, 3) => (Prices::Quote { bid: 1, ask: 2 }, false),
        (PriceKind::Mid, 5..) => (Prices::Quote { bid: 1, ask: 3 }, width > 5),
        _ => return None,
    };
    let mut layout = Layout::plain(width, 0, prices);
    let mut zone = TimeZone::UTC;
    if is_equity {
        zone = TimeZone::get("America/New_York").ok()?;
        layout.scale = LEAN_EQUITY_SCALE;
        layout.exchange = Some(width - 3);
        layout.withdrawn = Some(Withdrawal {
            column: width - 1,
            highest_sound: 0,
        });
    }
    layout.midnight = Some(Midnight {
        date: file.date,
        zone,
    });
    Some(layout)
}

/// Binance's trades, aggregate trades and klines, by a first row that is no header.
pub(super) fn binance_layout(row: &Row) -> Option<Layout> {
    let is_count = |column| row.field(column).parse::<u64>().is_ok();
    let is_flag = |column| {
        ["true", "false"]
            .iter()
            .any(|flag| row.field(column).eq_ignore_ascii_case(flag))
    };
    if !is_count(0) {
        return None;
    }
    let time = match row.len() {
        6 | 7 if is_flag(5) => 4,
        7 | 8 if is_flag(6) => 5,
        12 if row.field(6).ends_with("999") => return kline_layout(row),
        _ => return None,
    };
    is_count(time).then(|| Layout::plain(row.len(), time, Prices::Trade(1)))
}

/// A kline starts with its open time, open, high, low, close, volume and close time.
fn kline_layout(row: &Row) -> Option<Layout> {
    let time_in = |column| row.field(column).parse().ok().and_then(from_epoch);
    // The close time is the bar's last millisecond or microsecond.
    let end = time_in(6)?.next_multiple(NANOS_PER_SECOND);
    let length = end.nanos_since(time_in(0)?);
    let prices = Prices::Bar {
        close: 4,
        open: Some(1),
    };
    Some(Layout {
        has_whole_bars: true,
        bar_nanos: (length > 0).then_some(length),
        ..Layout::plain(row.len(), 0, prices)
    })
}
