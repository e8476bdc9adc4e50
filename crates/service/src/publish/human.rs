//! Messages as lines for a person.

use serde_json::Value;
use tickrisk_market::currency::Currency;
use tickrisk_market::wording::{count, list, percent, printable};

use super::limits::{self, Concern};

/// An amount with as many decimals as its size calls for.
pub(super) fn money(amount: &Value) -> String {
    match amount.as_f64() {
        None => "unknown".into(),
        // Rounding can leave a speck of either sign.
        Some(amount) if amount.abs() < 0.00005 => "0".into(),
        Some(amount) if amount.abs() < 1.0 => format!("{amount:.4}"),
        Some(amount) if amount.abs() < 100.0 => format!("{amount:.2}"),
        Some(amount) => {
            let sign = if amount < 0.0 { "-" } else { "" };
            format!("{sign}{}", count(amount.abs().round() as u64))
        }
    }
}

/// An amount in the currency of its message. A book that names none has the default, whatever its
/// prices are in, so that one goes unsaid.
pub(super) fn money_in(message: &Value, amount: &Value) -> String {
    match message["currency"].as_str() {
        Some(code) if amount.is_number() && code != Currency::default().code() => {
            format!("{} {code}", money(amount))
        }
        _ => money(amount),
    }
}

/// The `value` or the `limit` of a limit's breach, in its measure's units.
pub(super) fn limit_figure(breach: &Value, field: &str) -> String {
    match breach[field].as_f64() {
        Some(ratio) if limits::is_a_ratio(breach) => format!("{:.1}%", 100.0 * ratio),
        _ => money_in(breach, &breach[field]),
    }
}

/// The holdings that a breach blames. Today's losses explain no limit on size or on a scenario.
pub(super) fn losers(breach: &Value) -> &[Value] {
    if breach["kind"] == "limit" && !limits::is_explained_by_losers(breach) {
        return &[];
    }
    items(&breach["losers"])
}

/// A portfolio's NAV, if cash or futures set that apart from its exposure.
pub(super) fn distinct_nav(message: &Value, portfolio: &Value) -> Option<String> {
    let nav = portfolio.get("nav")?;
    (money(nav) != money(&portfolio["value"])).then(|| money_in(message, nav))
}

/// A string's text; empty for anything else.
pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// An array's items; none for anything else.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The VaR level of a breach or a figure, as a percentage.
pub(super) fn level(holder: &Value) -> String {
    percent(holder["level"].as_f64().unwrap_or_default())
}

/// A list of names as text; none if it is empty.
pub(super) fn names(names: &Value, separator: &str) -> Option<String> {
    let names = items(names);
    let texts = names.iter().map(|name| text(name).to_owned());
    (!names.is_empty()).then(|| list(texts, separator))
}

/// The marks that a message or a portfolio carries.
fn marks(holder: &Value) -> String {
    let mut marks = String::new();
    for flag in ["warming", "partial", "repaired"] {
        if holder[flag] == true {
            marks += &format!(" [{flag}]");
        }
    }
    for key in [
        "stale",
        "closed",
        "estimated",
        "missing",
        "halted",
        "doubtful",
        "short_history",
        "uncovered",
        "unpriced",
        "approximate",
    ] {
        if let Some(symbols) = names(&holder[key], " ") {
            marks += &format!(" [{key}: {symbols}]");
        }
    }
    if let Some(date) = holder["disturbed"]["date"].as_str() {
        marks += &format!(" [disturbed on {date}]");
    }
    marks
}

/// The marks of a portfolio's limits that are over or unknown.
fn limit_marks(portfolio: &Value) -> String {
    let mut marks = String::new();
    for (concern, word) in [(Concern::Over, "over"), (Concern::Unknown, "unknown")] {
        let concerned: Value = items(&portfolio["limits"])
            .iter()
            .filter(|limit| Concern::of(limit) == Some(concern))
            .map(limits::name)
            .collect();
        if let Some(names) = names(&concerned, ", ") {
            marks += &format!(" [{word}: {names}]");
        }
    }
    marks
}

fn portfolios(message: &Value) -> String {
    let describe = |portfolio: &Value| {
        let highest = items(&portfolio["risk"]).last().unwrap_or(&Value::Null);
        let pnl = portfolio
            .get("pnl")
            .map(|pnl| format!(" P&L {},", money(pnl)))
            .unwrap_or_default();
        let nav = distinct_nav(message, portfolio)
            .filter(|_| message["type"] == "risk")
            .map(|nav| format!(" NAV {nav},"))
            .unwrap_or_default();
        format!(
            "{}:{nav}{pnl} {} VaR {}, ES {}{}",
            text(&portfolio["name"]),
            level(highest),
            money_in(message, &highest["var"]),
            money(&highest["es"]),
            marks(portfolio) + &limit_marks(portfolio)
        )
    };
    match items(&message["portfolios"]) {
        [] => "no portfolios".to_owned(),
        portfolios => list(portfolios.iter().map(describe), " | "),
    }
}

fn close(message: &Value) -> String {
    let ticks = items(&message["ticks"])
        .iter()
        .filter_map(Value::as_u64)
        .sum();
    let volatility =
        |(asset, symbol): (usize, &Value)| match message["covariance"][asset][asset].as_f64() {
            Some(variance) => format!("{} {:.2}%", text(symbol), 100.0 * variance.sqrt()),
            None => format!("{} unknown", text(symbol)),
        };
    let volatilities = list(
        items(&message["symbols"])
            .iter()
            .enumerate()
            .map(volatility),
        ", ",
    );
    let date = text(&message["date"]);
    let refresh_times = count(message["refresh_times"].as_u64().unwrap_or_default());
    format!(
        "{date}: {} prices, {refresh_times} refresh times, bandwidth {}; volatility {volatilities}",
        count(ticks),
        message["bandwidth"]
    )
}

fn daily_close(message: &Value) -> String {
    let change = |(symbol, log_return): (&Value, &Value)| match log_return.as_f64() {
        Some(log_return) => format!("{} {:+.2}%", text(symbol), 100.0 * log_return.exp_m1()),
        None => format!("{} without a return", text(symbol)),
    };
    let changes = list(
        items(&message["symbols"])
            .iter()
            .zip(items(&message["returns"]))
            .map(change),
        ", ",
    );
    format!("{}: daily closes; {changes}", text(&message["date"]))
}

/// How the portfolios that have a NAV of their own ended the day.
fn results(message: &Value) -> String {
    let result = |portfolio: &Value| {
        let nav = distinct_nav(message, portfolio)?;
        let name = text(&portfolio["name"]);
        Some(format!(
            "{name}: NAV {nav}, P&L {}{}",
            money(&portfolio["pnl"]),
            marks(portfolio)
        ))
    };
    let results: Vec<String> = items(&message["portfolios"])
        .iter()
        .filter_map(result)
        .collect();
    if results.is_empty() {
        return String::new();
    }
    format!("; {}", list(results.into_iter(), " | "))
}

fn breach(message: &Value) -> String {
    let portfolio = text(&message["portfolio"]);
    let kind = text(&message["kind"]);
    let level = level(message);
    let var = money_in(message, &message["var"]);
    let what = match message.get("limit") {
        Some(_) if !limits::is_var_limit(message) => format!(
            "{} is {}, over the limit \"{}\" of {}",
            limits::description(message),
            limit_figure(message, "value"),
            limits::name(message),
            limit_figure(message, "limit")
        ),
        Some(limit) => format!(
            "live {level} VaR {var} is over the limit of {}",
            money(limit)
        ),
        None => format!(
            "{kind} loss {} is beyond the {level} VaR of {var}",
            money(&message["loss"])
        ),
    };
    let losers = losers(message);
    let loser = |loser: &Value| format!("{} {}", text(&loser["symbol"]), money(&loser["loss"]));
    let most = if losers.is_empty() {
        String::new()
    } else {
        format!("; most on {}", list(losers.iter().map(loser), ", "))
    };
    let changed = if message["positions_changed"] == true {
        " [on positions that have changed since]"
    } else {
        ""
    };
    format!("{portfolio}: {what}{most}{changed}")
}

/// What a message says, without its time and type. None if it is no message.
fn gist(message: &Value) -> Option<String> {
    let details = match text(&message["type"]) {
        "close" if message["daily"] == true => daily_close(message) + &results(message),
        "close" => close(message) + &results(message),
        "forecast" => format!(
            "{} for {}, {}-day; {}",
            text(&message["model"]),
            text(&message["for_date"]),
            message["horizon"],
            portfolios(message)
        ),
        "breach" => breach(message),
        "risk" => portfolios(message),
        "alert" => format!(
            "{} ({}): {}",
            text(&message["kind"]),
            text(&message["subject"]),
            text(&message["text"])
        ),
        _ => return None,
    };
    Some(details + &marks(message))
}

/// A message without its time and type. What is not a message comes back as it is.
pub fn details(json: &str) -> String {
    let message: Value = serde_json::from_str(json).unwrap_or_default();
    printable(gist(&message).as_deref().unwrap_or(json))
}

/// One row of a table: time, type and details. What is not a message comes back as it is.
pub fn describe(json: &str) -> String {
    let message: Value = serde_json::from_str(json).unwrap_or_default();
    let row = |gist| {
        format!(
            "{:.19}Z  {:<8}  {gist}",
            text(&message["time"]),
            text(&message["type"])
        )
    };
    printable(gist(&message).map(row).as_deref().unwrap_or(json))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn live_risk_shows_nav_currency_and_marks_only_where_they_say_something() {
        let line = |currency: &str, nav: f64, closed: &[&str], approximate: &[&str]| {
            let portfolio = json!({
                "name": "fund", "nav": nav, "value": 1000.0, "pnl": -250.0,
                "approximate": approximate, "risk": [{"level": 0.99, "var": 300.0, "es": 400.0}],
            });
            let risk = json!({
                "type": "risk", "currency": currency, "closed": closed, "portfolios": [portfolio],
            });
            details(&risk.to_string())
        };
        assert_eq!(
            line("USD", 1000.0, &[], &[]),
            "fund: P&L -250, 99% VaR 300, ES 400"
        );
        assert_eq!(
            line("CHF", 5000.0, &["DAX"], &["OIL"]),
            "fund: NAV 5,000 CHF, P&L -250, 99% VaR 300 CHF, ES 400 [approximate: OIL] \
             [closed: DAX]"
        );
    }
}
