//! One breach for each crossing: holds a run's `limit` breaches against what that same run showed
//! of its limits, second by second.

use std::collections::BTreeMap;

use serde_json::Value;

use super::controls::MOST_LOSS;
use super::stage::{LimitReading, Transcript};

/// The share of its maximum at which a limit is armed again.
const REARM: f64 = 0.9;
/// A reading is taken up to a second from the engine's own check, in which a use drifts by less.
const DRIFT: f64 = 0.02;
/// So many readings on end span one of the engine's checks.
const STEADY: usize = 3;

/// The error says which limit was announced twice, or not at all.
pub fn judge(run: &Transcript) -> Result<(), String> {
    let mut breaches: BTreeMap<(&str, &str), Vec<&Value>> = BTreeMap::new();
    for breach in run.messages.iter().filter(|each| each["kind"] == "limit") {
        if breach["value"].as_f64() <= breach["limit"].as_f64() {
            return Err(format!("this is within its limit: {breach}"));
        }
        let [portfolio, name] = ["portfolio", "name"].map(|key| breach[key].as_str().unwrap());
        breaches.entry((portfolio, name)).or_default().push(breach);
    }
    for ((portfolio, name), readings) in &run.limit_readings {
        let own = breaches.remove(&(portfolio, name)).unwrap_or_default();
        ensure_armed_between(&own, readings, run)
            .and_then(|()| ensure_each_crossing_is_told(&own, readings))
            .map_err(|fault| format!("{portfolio}'s limit {name}: {fault}"))?;
    }
    ensure_closing_losses_are_told(run)
}

fn seq(message: &Value) -> u64 {
    message["seq"].as_u64().unwrap()
}

/// The limit of this name among those that a forecast shows of a portfolio.
fn limit_in<'a>(forecast: &'a Value, portfolio: &Value, name: &Value) -> Option<&'a Value> {
    let mut portfolios = forecast["portfolios"].as_array()?.iter();
    let own = portfolios.find(|each| each["name"] == *portfolio)?;
    let mut limits = own["limits"].as_array()?.iter();
    limits.find(|limit| limit["name"] == *name)
}

fn ensure_armed_between(
    breaches: &[&Value],
    readings: &[LimitReading],
    run: &Transcript,
) -> Result<(), String> {
    for (earlier, later) in breaches.iter().zip(breaches.iter().skip(1)) {
        let between = seq(earlier)..seq(later);
        let read = readings.iter().filter(|each| between.contains(&each.seq));
        // The engine also looks at a close, where no reading can be taken.
        let messages = run.messages.iter();
        let at_closes = messages
            .filter(|message| between.contains(&seq(message)))
            .filter_map(|message| limit_in(message, &later["portfolio"], &later["name"]))
            .filter_map(|limit| limit["use"].as_f64());
        let mut uses = read.map(|reading| reading.used).chain(at_closes);
        let is_a_new_day = later["measure"] == "loss" && earlier["date"] != later["date"];
        if !is_a_new_day && !uses.any(|used| used <= REARM + DRIFT) {
            return Err(format!("it was never armed again, and yet came {later}"));
        }
    }
    Ok(())
}

fn ensure_each_crossing_is_told(
    breaches: &[&Value],
    readings: &[LimitReading],
) -> Result<(), String> {
    // The last `seq` before it was armed.
    let mut armed_after = Some(0);
    for span in readings.windows(STEADY) {
        let last = &span[STEADY - 1];
        if span.iter().all(|reading| reading.used <= REARM - DRIFT) {
            armed_after = Some(span[0].seq);
        }
        let is_over = |reading: &LimitReading| reading.is_firm && reading.used > 1.0 + DRIFT;
        if span.iter().all(is_over)
            && let Some(after) = armed_after.take()
            && !(breaches.iter()).any(|breach| (after + 1..=last.seq).contains(&seq(breach)))
        {
            return Err(format!("no breach tells of {span:?}"));
        }
    }
    Ok(())
}

/// A loss that came with the day's last prices is gone before any reading.
fn ensure_closing_losses_are_told(run: &Transcript) -> Result<(), String> {
    for close in run.messages.iter().filter(|each| each["type"] == "close") {
        for portfolio in close["portfolios"].as_array().unwrap() {
            let is_told = |breach: &Value| {
                breach["measure"] == "loss"
                    && breach["date"] == close["date"]
                    && breach["portfolio"] == portfolio["name"]
            };
            let is_beyond = portfolio["pnl"]
                .as_f64()
                .is_some_and(|pnl| -pnl > MOST_LOSS);
            if is_beyond && !run.messages.iter().any(is_told) {
                return Err(format!(
                    "no breach tells of {portfolio} on {}",
                    close["date"]
                ));
            }
        }
    }
    Ok(())
}
