//! The world's days, written as the files that people have.

use std::fmt::Write;
use std::ops::Range;

use jiff::SignedDuration;

use super::ledger::{multiple, restated};
use super::world::{Action, SYMBOLS, Terms, Traded, TradingDay, World};

/// Enough for the cleaner to accept an overnight jump early in the day.
const TICKS_A_DAY: i64 = 30;

/// A price on a zigzag from the open, at `step` 0, to the close, at `steps`.
fn on_the_way(Traded { open, close }: Traded, step: i64, steps: i64) -> f64 {
    if step == steps {
        return close;
    }
    let zigzag = if step % 2 == 1 { 1.0005 } else { 1.0 };
    open * (close / open).powf(step as f64 / steps as f64) * zigzag
}

fn traded(day: &TradingDay) -> impl Iterator<Item = (usize, Traded)> {
    day.traded
        .iter()
        .enumerate()
        .filter_map(|(asset, traded)| Some((asset, (*traded)?)))
}

pub fn ticks(world: &World, days: Range<usize>) -> String {
    let mut text = "time,symbol,price\n".to_owned();
    for day in &world.days[days] {
        let (open, minutes) = world.exchange.session(day.date);
        for tick in 0..TICKS_A_DAY {
            for (asset, traded) in traded(day) {
                let seconds = 1 + asset as i64 + tick * (60 * minutes - 10) / (TICKS_A_DAY - 1);
                let time = open + SignedDuration::from_secs(seconds);
                writeln!(
                    text,
                    "{time},{},{}",
                    SYMBOLS[asset],
                    on_the_way(traded, tick, TICKS_A_DAY - 1)
                )
                .unwrap();
            }
        }
    }
    text
}

/// Bars of this many minutes, stamped at their start. The day's last may be cut short by the close.
pub fn bars(world: &World, days: Range<usize>, length: i64) -> String {
    let mut text = "time,symbol,open,high,low,close\n".to_owned();
    for day in &world.days[days] {
        let (start, minutes) = world.exchange.session(day.date);
        let bars = (minutes + length - 1) / length;
        for bar in 0..bars {
            for (asset, traded) in traded(day) {
                let time = start + SignedDuration::from_mins(bar * length);
                let open = on_the_way(traded, bar, bars);
                let close = on_the_way(traded, bar + 1, bars);
                let symbol = SYMBOLS[asset];
                writeln!(
                    text,
                    "{time},{symbol},{open},{},{},{close}",
                    open.max(close),
                    open.min(close)
                )
                .unwrap();
            }
        }
    }
    text
}

/// The closes as they were traded, with a column for each symbol.
pub fn wide_closes(world: &World, days: Range<usize>) -> String {
    let mut text = format!("date,{}\n", SYMBOLS.join(","));
    for day in &world.days[days] {
        let cell = |traded: &Option<Traded>| {
            traded
                .map(|traded| traded.close.to_string())
                .unwrap_or_default()
        };
        writeln!(
            text,
            "{},{}",
            day.date,
            day.traded.iter().map(cell).collect::<Vec<_>>().join(",")
        )
        .unwrap();
    }
    text
}

/// The same with a row for each close.
pub fn long_closes(world: &World, days: Range<usize>) -> String {
    let mut text = "date,symbol,close\n".to_owned();
    for day in &world.days[days] {
        for (asset, traded) in traded(day) {
            writeln!(text, "{},{},{}", day.date, SYMBOLS[asset], traded.close).unwrap();
        }
    }
    text
}

/// As Yahoo gives them: `Close` allows for the splits up to the symbol's last row, and `Adj Close`
/// also for all dividends, even those that came after it.
pub fn adjusted_closes(world: &World, days: Range<usize>) -> String {
    const LATER_DIVIDENDS: f64 = 0.97;
    let mut text = "Date,Symbol,Close,Adj Close\n".to_owned();
    for (asset, symbol) in SYMBOLS.iter().enumerate() {
        let closes: Vec<_> = world.days[days.clone()]
            .iter()
            .filter_map(|day| Some((day.date, day.traded[asset]?.close)))
            .collect();
        for (row, &(date, close)) in closes.iter().enumerate() {
            let later_factors = closes[row..].windows(2).map(|pair| {
                let (before, price) = pair[0];
                restated(&world.actions, asset, price, before, pair[1].0) / price
            });
            let adjusted = close * later_factors.product::<f64>() * LATER_DIVIDENDS;
            let split_adjusted =
                close / multiple(&world.actions, asset, date, closes[closes.len() - 1].0);
            writeln!(text, "{date},{symbol},{split_adjusted},{adjusted}").unwrap();
        }
    }
    text
}

/// A book of the first symbols, one for each of `units`. It holds them long, and in a second
/// portfolio short.
pub fn configuration(world: &World, units: &[f64], actions: &[Action]) -> String {
    let mut text = format!("symbols = {:?}\n", &SYMBOLS[..units.len()]);
    writeln!(text, "[calendar]\nname = {:?}", world.exchange.calendar()).unwrap();
    for (name, sign) in [("long", 1.0), ("short", -1.0)] {
        let entries: Vec<String> = SYMBOLS
            .iter()
            .zip(units)
            .map(|(symbol, units)| format!("{symbol} = {:?}", sign * units))
            .collect();
        writeln!(
            text,
            "[[portfolios]]\nname = {name:?}\npositions = {{ {} }}",
            entries.join(", ")
        )
        .unwrap();
    }
    for action in actions.iter().filter(|action| action.asset < units.len()) {
        let (table, key, figure) = match action.terms {
            Terms::Split(ratio) => ("splits", "ratio", ratio),
            Terms::Dividend(amount) => ("dividends", "amount", amount),
        };
        let symbol = SYMBOLS[action.asset];
        writeln!(
            text,
            "[[{table}]]\nsymbol = {symbol:?}\ndate = {}\n{key} = {figure:?}",
            action.date
        )
        .unwrap();
    }
    text
}
