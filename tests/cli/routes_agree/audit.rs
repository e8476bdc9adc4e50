//! Holds what tickrisk says against the ledger.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;
use serde_json::Value;

use super::ledger::Ledger;
use super::world::{SYMBOLS, World};
use crate::support::{items, number, of_type, string};

/// How many figures of each kind have been compared, so that a run cannot pass by saying nothing.
#[derive(Debug, Default)]
pub struct Audit {
    pub returns: usize,
    pub whole_moves: usize,
    pub values: usize,
    pub profits: usize,
    pub breaches: usize,
}

#[track_caller]
fn assert_same(said: Option<f64>, due: Option<f64>, scale: f64, what: &str) {
    let agrees = match (said, due) {
        (Some(said), Some(due)) => (said - due).abs() <= 1e-9 * (scale + due.abs()),
        _ => said == due,
    };
    assert!(agrees, "{what} is {said:?}, and the ledger has {due:?}");
}

/// Sums of money are differences of holdings of about this size.
const MONEY: f64 = 1e5;

fn date_of(message: &Value) -> Date {
    string(&message["date"]).parse().unwrap()
}

/// The second portfolio is the opposite of the first, which is the one that the ledger keeps.
fn sign(portfolio: &Value) -> f64 {
    if portfolio == "long" { 1.0 } else { -1.0 }
}

fn portfolios(message: &Value) -> &[Value] {
    items(&message["portfolios"])
}

impl Audit {
    /// An exported history: each return, each blank and each price.
    pub fn history(&mut self, world: &World, ledger: &Ledger, exported: &str) {
        let mut reader = csv::Reader::from_reader(exported.as_bytes());
        let rows = reader
            .deserialize::<HashMap<String, String>>()
            .map(Result::unwrap);
        let rows: BTreeMap<Date, _> = rows
            .map(|row| (row["date"].parse().unwrap(), row))
            .collect();
        assert!(
            rows.keys()
                .all(|&date| world.days.iter().any(|day| day.date == date)),
            "{exported}"
        );
        for (asset, symbol) in SYMBOLS[..ledger.entries.len()].iter().enumerate() {
            let cell = |date: Date, kind: &str| {
                rows.get(&date)?[&format!("{kind}:{symbol}")]
                    .parse::<f64>()
                    .ok()
            };
            for date in world.days.iter().map(|day| day.date) {
                let due = ledger.log_return(asset, date);
                assert_same(
                    cell(date, "return"),
                    due,
                    1.0,
                    &format!("{symbol}'s stored return on {date}"),
                );
                let what = format!("{symbol}'s stored price on {date}");
                assert_same(cell(date, "price"), ledger.close(asset, date), 0.0, &what);
                self.returns += usize::from(due.is_some());
            }
            if let Some(whole_move) = ledger.whole_move(asset) {
                let sum = rows.keys().filter_map(|&date| cell(date, "return")).sum();
                assert_same(
                    Some(sum),
                    Some(whole_move),
                    1.0,
                    &format!("the sum of {symbol}'s returns"),
                );
                self.whole_moves += 1;
            }
        }
    }

    /// The messages of a replay that was to close these `days`.
    ///
    /// Breaches are of the positions at the previous close, so they are not judged on the day after
    /// an edit.
    pub fn replay(
        &mut self,
        ledger: &Ledger,
        messages: &[Value],
        days: &[Date],
        edited_on: Option<Date>,
    ) {
        let closed: Vec<Date> = of_type(messages, "close")
            .into_iter()
            .map(date_of)
            .collect();
        assert_eq!(closed, days, "the days that closed");
        for message in messages.iter().filter(|message| message["type"] != "alert") {
            let date = date_of(message);
            if !days.contains(&date) {
                continue;
            }
            match string(&message["type"]) {
                "close" => self.close(ledger, message),
                "forecast" => {
                    self.forecast(ledger, message);
                    if let Some(&next) = days.iter().find(|&&next| next > date) {
                        assert_breaches_were_raised(ledger, message, next, messages);
                    }
                }
                "risk" if message["open"] == true => self.risk(ledger, message),
                "breach" if message["kind"] == "close" && Some(date) != edited_on => {
                    let loss = -sign(&message["portfolio"])
                        * ledger.profit(date, |asset| ledger.close(asset, date));
                    assert_same(
                        message["loss"].as_f64(),
                        Some(loss),
                        MONEY,
                        &format!("the loss in {message}"),
                    );
                    self.breaches += 1;
                }
                _ => {}
            }
        }
    }

    fn close(&mut self, ledger: &Ledger, close: &Value) {
        let date = date_of(close);
        for (asset, symbol) in SYMBOLS[..ledger.entries.len()].iter().enumerate() {
            let Some(price) = ledger.close(asset, date) else {
                continue;
            };
            assert_same(
                close["prices"][asset].as_f64(),
                Some(price),
                0.0,
                &format!("{symbol}'s close on {date}"),
            );
            let what = format!("{symbol}'s return in the close of {date}");
            assert_same(
                close["returns"][asset].as_f64(),
                ledger.log_return(asset, date),
                1.0,
                &what,
            );
            self.returns += 1;
        }
    }

    fn forecast(&mut self, ledger: &Ledger, forecast: &Value) {
        let date = date_of(forecast);
        for portfolio in portfolios(forecast) {
            let due = sign(&portfolio["name"]) * ledger.value(date);
            assert_same(
                portfolio["value"].as_f64(),
                Some(due),
                MONEY,
                &format!("the value after {date}"),
            );
            self.values += 1;
        }
    }

    fn risk(&mut self, ledger: &Ledger, risk: &Value) {
        let profit = ledger.profit(date_of(risk), |asset| risk["prices"][asset].as_f64());
        for portfolio in portfolios(risk) {
            let what = format!(
                "the P&L at {} with prices of {}",
                risk["time"], risk["prices"]
            );
            assert_same(
                portfolio["pnl"].as_f64(),
                Some(sign(&portfolio["name"]) * profit),
                MONEY,
                &what,
            );
            self.profits += 1;
        }
    }
}

/// Each VaR of `forecast` that the ledger's loss passes on the `next` day with prices must have its
/// breach.
fn assert_breaches_were_raised(ledger: &Ledger, forecast: &Value, next: Date, messages: &[Value]) {
    let profit = ledger.profit(next, |asset| ledger.close(asset, next));
    for portfolio in portfolios(forecast) {
        let loss = -sign(&portfolio["name"]) * profit;
        for risk in items(&portfolio["risk"]) {
            let is_its_breach = |breach: &&Value| {
                breach["kind"] == "close"
                    && date_of(breach) == next
                    && breach["portfolio"] == portfolio["name"]
                    && number(&breach["level"]) == number(&risk["level"])
            };
            let is_due = risk["var"].as_f64().is_some_and(|var| loss > var);
            let is_raised = of_type(messages, "breach").iter().any(is_its_breach);
            assert!(
                is_raised || !is_due,
                "a loss of {loss} on {next} raised no breach of {risk}"
            );
        }
    }
}
