//! `tickrisk demo --prices`: a file of simulated daily prices to try the other commands on.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use anyhow::{Context, bail};
use jiff::civil::{Date, date};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_market::calendar::{Calendar, Market};

use super::output::{self, Draft};
use crate::config::UsageError;

/// The days lie between these.
const BEFORE: Date = date(2022, 1, 2);
const AFTER: Date = date(2025, 1, 1);
/// Enough for each asset to trade near the close.
const TICKS_A_DAY: usize = 400;

/// One column of the file.
struct Asset {
    symbol: &'static str,
    first_price: f64,
    /// What the simulated stock's log returns are multiplied by.
    scale: f64,
    decimals: usize,
}

impl Asset {
    const fn stock(symbol: &'static str, first_price: f64) -> Self {
        Self {
            symbol,
            first_price,
            scale: 1.0,
            decimals: 2,
        }
    }
}

const ASSETS: [Asset; 5] = [
    Asset::stock("AUTO", 60.0),
    Asset::stock("BANK", 40.0),
    Asset::stock("OIL", 75.0),
    Asset::stock("TECH", 150.0),
    Asset {
        symbol: "EURUSD",
        first_price: 1.1,
        scale: 0.3,
        decimals: 4,
    },
];

pub(super) fn write(path: &Path, json: bool) -> anyhow::Result<()> {
    // The name is a likely one for real prices.
    if path.is_file() {
        bail!(UsageError(format!(
            "{} is there already\n  help: name a new file",
            path.display()
        )));
    }
    let mut draft = Draft::new(path)?;
    let written = draft.write_all(table()?.as_bytes());
    written.with_context(|| format!("cannot write {}", path.display()))?;
    draft.keep()?;
    let symbols = ASSETS.map(|asset| asset.symbol);
    if json {
        return output::print(&serde_json::json!({ "symbols": symbols }).to_string());
    }
    output::print(&format!(
        "Wrote three years of simulated prices of {} to {}.",
        symbols.join(", "),
        path.display()
    ))
}

fn table() -> anyhow::Result<String> {
    let calendar = Calendar::new(Market::Weekdays);
    let mut simulator = Simulator::new(Settings {
        assets: ASSETS.len(),
        unevenness: 1.0,
        ..Settings::default()
    });
    let mut text = format!("date,{}\n", ASSETS.map(|asset| asset.symbol).join(","));
    let mut firsts = [None; ASSETS.len()];
    let mut growths = [1.0; ASSETS.len()];
    let dates = calendar.dates_between(BEFORE, AFTER);
    for session in dates.filter_map(|date| calendar.session_on(date)) {
        for tick in simulator.day(session.open, session.close, TICKS_A_DAY) {
            let place = tick.symbol.index();
            growths[place] = tick.price / *firsts[place].get_or_insert(tick.price);
        }
        write!(text, "{}", session.date)?;
        for (asset, growth) in ASSETS.iter().zip(growths) {
            let price = asset.first_price * growth.powf(asset.scale);
            write!(text, ",{price:.*}", asset.decimals)?;
        }
        text.push('\n');
    }
    Ok(text)
}
