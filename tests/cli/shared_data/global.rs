//! A fund in dollars on hourly prices of the DAX, the S&P 500, Brent and the euro, to 2018.

use std::collections::BTreeMap;
use std::fmt::Write;

use jiff::Timestamp;
use serde_json::Value;

use super::{assert_within, read};
use crate::support::{Folder, items, number, of_type, string};

const SYMBOLS: [&str; 4] = ["DAX", "SPX", "BRENT", "EURUSD"];
const LEVELS: [f64; 3] = [0.95, 0.975, 0.99];

/// The 95th percentile of χ² with one degree of freedom.
const KUPIEC_BOUND: f64 = 3.841;

const FUND: &str = r#"
currency = "USD"
symbols = ["DAX", "SPX", "BRENT", "EURUSD"]
calendar.name = "FX"
instruments.DAX.currency = "EUR"
instruments.BRENT = { kind = "future", multiplier = 1000 }
instruments.EURUSD = { kind = "fx", base = "EUR", currency = "USD" }

[[portfolios]]
name = "fund"
positions = { DAX = 50, SPX = 300, BRENT = 3 }
cash = { USD = 250000, EUR = 40000 }

[[portfolios]]
name = "dax"
positions = { DAX = 50 }
"#;

/// Each hour's close, by the time at which the hour ends.
type Series = BTreeMap<Timestamp, f64>;

fn series(symbol: &str) -> Series {
    let end: Timestamp = "2019-01-01T00:00Z".parse().unwrap();
    let text = read(&format!("data/global-hourly/{symbol}.csv.gz"));
    let rows = text.lines().skip(1).map(|line| {
        let (time, close) = line.split_once(',').unwrap();
        (time.parse().unwrap(), close.parse().unwrap())
    });
    rows.filter(|&(time, _)| time < end).collect()
}

fn price_at(series: &Series, time: Timestamp) -> f64 {
    *series.range(..=time).next_back().unwrap().1
}

fn time_of(message: &Value) -> Timestamp {
    string(&message["time"]).parse().unwrap()
}

fn replay(configuration: &str, prices: &[(&str, &Series)]) -> Vec<Value> {
    let folder = Folder::new();
    folder.write("tickrisk.toml", configuration);
    let mut arguments = vec!["--bar-stamp".to_owned(), "end".to_owned()];
    for (symbol, series) in prices {
        let mut text = "time,close\n".to_owned();
        for (time, close) in *series {
            writeln!(text, "{time},{close}").unwrap();
        }
        arguments.push(format!("{symbol}.csv"));
        folder.write(&arguments[arguments.len() - 1], text);
    }
    folder.replay(&Vec::from_iter(arguments.iter().map(String::as_str)))
}

fn warm_forecasts(messages: &[Value]) -> Vec<&Value> {
    let mut forecasts = of_type(messages, "forecast");
    forecasts.retain(|forecast| forecast["warming"] == false);
    assert!(forecasts.len() > 1000);
    forecasts
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    values.iter().sum::<f64>() / values.len() as f64
}

fn kupiec_ratio(exceptions: usize, days: usize, level: f64) -> f64 {
    let log_likelihood =
        |rate: f64| exceptions as f64 * rate.ln() + (days - exceptions) as f64 * (1.0 - rate).ln();
    2.0 * (log_likelihood(exceptions as f64 / days as f64) - log_likelihood(1.0 - level))
}

fn replay_the_fund(more_configuration: &str) -> ([Series; 4], Vec<Value>) {
    let all = SYMBOLS.map(series);
    let prices: Vec<_> = SYMBOLS.into_iter().zip(&all).collect();
    let messages = replay(&format!("{FUND}{more_configuration}"), &prices);
    (all, messages)
}

fn var(forecast: &Value, portfolio: usize, level: usize) -> f64 {
    number(&forecast["portfolios"][portfolio]["risk"][level]["var"])
}

#[test]
#[ignore = "needs ../shared"]
fn a_funds_nav_and_pnl_are_a_plain_ledgers_and_its_var_passes_kupiecs_test() {
    let (all, messages) = replay_the_fund("");
    let first_brent = *all[2].values().next().unwrap();
    let nav_at = |time| {
        let [dax, spx, brent, euro] = all.each_ref().map(|series| price_at(series, time));
        (50.0 * dax + 40_000.0) * euro + 300.0 * spx + 3000.0 * (brent - first_brent) + 250_000.0
    };
    let closes = of_type(&messages, "close");
    let mut largest_error = 0_f64;
    for pair in closes.windows(2) {
        let [before, nav] = [pair[0], pair[1]].map(|close| nav_at(time_of(close)));
        let fund = &pair[1]["portfolios"][0];
        largest_error = largest_error.max((number(&fund["nav"]) / nav - 1.0).abs());
        largest_error = largest_error.max((number(&fund["pnl"]) - (nav - before)).abs() / nav);
    }
    assert_within("NAV and P&L, as a share of NAV", largest_error, 1e-9);

    let forecasts = warm_forecasts(&messages);
    for (place, level) in LEVELS.into_iter().enumerate() {
        let is_exceeded = |pair: &&[&Value]| {
            nav_at(time_of(pair[0])) - nav_at(time_of(pair[1])) > var(pair[0], 0, place)
        };
        let exceptions = forecasts.windows(2).filter(is_exceeded).count();
        let ratio = kupiec_ratio(exceptions, forecasts.len() - 1, level);
        assert_within(
            &format!("Kupiec's ratio at {level}, with {exceptions} exceptions"),
            ratio,
            KUPIEC_BOUND,
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_var_of_a_position_in_euros_is_near_that_of_its_prices_in_dollars() {
    let ([dax, _, _, euro], messages) = replay_the_fund("");
    let in_dollars: Series = dax
        .iter()
        .map(|(&time, price)| (time, price * price_at(&euro, time)))
        .collect();
    let alone = "calendar.name = 'FX'\n[[portfolios]]\nname = 'dax'\npositions = { DAX = 50 }";
    let converted = replay(alone, &[("DAX", &in_dollars)]);
    let by_date: BTreeMap<&str, &Value> = (warm_forecasts(&converted).into_iter())
        .map(|forecast| (string(&forecast["date"]), forecast))
        .collect();
    for level in 0..LEVELS.len() {
        let ratio = |forecast: &Value| {
            Some(var(forecast, 1, level) / var(by_date.get(string(&forecast["date"]))?, 0, level))
        };
        let ratios = warm_forecasts(&messages).into_iter().filter_map(ratio);
        assert_within(
            "the mean ratio of the two VaRs, less one",
            mean(ratios) - 1.0,
            0.1,
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_loan_in_euros_takes_the_currency_risk_out_of_a_position_in_euros() {
    let last_price = *series("DAX").values().next_back().unwrap();
    let hedged = format!(
        "[[portfolios]]\nname = 'hedged'\npositions = {{ DAX = 50 }}\ncash = {{ EUR = {} }}",
        -50.0 * last_price
    );
    let (_, messages) = replay_the_fund(&hedged);
    let risk = &warm_forecasts(&messages).pop().unwrap()["portfolios"][2]["risk"][2];
    let share = number(&risk["es_contributions"][3]) / number(&risk["es"]);
    assert_within("the rate's share of the shortfall", share, 1e-9);
}

const TURN_IN_NEW_YORK: &str = r#"
symbols = ["DAX", "SPX"]
calendar = { name = "weekdays", timezone = "America/New_York", open = "16:00", close = "16:00" }
"#;
const OWN_HOURS: &str = "instruments = { DAX.calendar = 'XETR', SPX.calendar = 'XNYS' }";

#[test]
#[ignore = "needs ../shared"]
fn estimates_of_a_shut_market_restore_its_price_and_its_correlation() {
    let [dax, spx] = ["DAX", "SPX"].map(series);
    let run = |keys: &str| {
        replay(
            &format!("{TURN_IN_NEW_YORK}{keys}"),
            &[("DAX", &dax), ("SPX", &spx)],
        )
    };
    let uncut = run("");
    let estimated = run(OWN_HOURS);
    let last = run(&format!("{OWN_HOURS}\nclosed_markets = 'last'"));

    let error = |messages: &[Value]| {
        let square = |close: &Value| {
            (number(&close["prices"][0]) / price_at(&dax, time_of(close)))
                .ln()
                .powi(2)
        };
        mean(of_type(messages, "close").into_iter().map(square)).sqrt()
    };
    assert_within(
        "the estimate's error over the last price's",
        error(&estimated) / error(&last),
        0.6,
    );

    let correlation = |messages: &[Value]| {
        mean(warm_forecasts(messages).into_iter().map(|forecast| {
            let entry =
                |row: usize, column: usize| number(&items(&forecast["covariance"][row])[column]);
            entry(0, 1) / (entry(0, 0) * entry(1, 1)).sqrt()
        }))
    };
    let truth = correlation(&uncut);
    println!("uncut {truth:.3}, on last prices {:.3}", correlation(&last));
    assert_within(
        "the mean correlation, less the uncut one",
        correlation(&estimated) - truth,
        0.07,
    );
}
