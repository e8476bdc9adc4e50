//! `tickrisk risk`: its figures against plain arithmetic and against a replay's.

mod assumptions;
mod controls;
mod holdings;
mod screen;
mod sources;

use jiff::civil::Date;
use nalgebra::DVector;
use serde_json::{Value, json};

use crate::support::paths::{assert_near, daily_csv, walk, weekdays};
use crate::support::{Folder, items, matrix, number, of_type, string};

/// Enough for a forecast that is not warming.
const DAYS: usize = 330;

/// A share, a future, a share in euros, the rate, and cash in both currencies.
const FUND: &str = "symbol,quantity,currency,kind,multiplier,sector\n\
                    AAA,1000,USD,,,Tech\n\
                    DAX,200,EUR,,,\n\
                    OIL,-3,USD,future,100,Energy\n\
                    cash:USD,50000,,,,\n\
                    cash:EUR,-4000,,,,\n";

/// The same fund, as a replay takes it.
const CONFIGURED_FUND: &str = "[instruments]\n\
    DAX = { currency = \"EUR\" }\n\
    OIL = { kind = \"future\", multiplier = 100 }\n\
    EURUSD = { kind = \"fx\", base = \"EUR\" }\n\
    [[portfolios]]\n\
    name = \"fund\"\n\
    positions = { AAA = 1000, DAX = 200, OIL = -3 }\n\
    cash = { USD = 50000, EUR = -4000 }\n";

/// Daily closes of some symbols, which a test may change before it writes them.
struct Prices {
    dates: Vec<Date>,
    columns: Vec<(String, Vec<f64>)>,
}

impl Prices {
    fn of(symbols: &[&str], days: usize) -> Self {
        let column = |(seed, symbol): (u64, &&str)| (symbol.to_string(), walk(seed, days, 0.01));
        Self {
            dates: weekdays(days),
            columns: (1..).zip(symbols).map(column).collect(),
        }
    }

    fn of_the_fund(days: usize) -> Self {
        let mut prices = Self::of(&["AAA", "DAX", "EURUSD", "OIL"], days);
        for rate in prices.closes("EURUSD") {
            *rate *= 0.011;
        }
        prices
    }

    fn closes(&mut self, symbol: &str) -> &mut [f64] {
        let column = self.columns.iter_mut().find(|(own, _)| own == symbol);
        &mut column.unwrap().1
    }

    fn last(&mut self, symbol: &str) -> f64 {
        *self.closes(symbol).last().unwrap()
    }

    /// The first so many days.
    fn csv(&self, days: usize) -> String {
        let columns = self.columns.iter();
        let columns: Vec<_> = columns
            .map(|(symbol, closes)| (symbol.as_str(), &closes[..]))
            .collect();
        daily_csv(&self.dates[..days], &columns)
    }

    /// A folder with these as `prices.csv`, and with `holdings.csv`.
    fn beside(&self, holdings: &str) -> Folder {
        let folder = Folder::new();
        folder.write("prices.csv", self.csv(self.dates.len()));
        folder.write("holdings.csv", holdings);
        folder
    }
}

/// The usual call, with more arguments.
fn call<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["risk", "prices.csv", "--positions", "holdings.csv"], more].concat()
}

#[track_caller]
fn position<'a>(portfolio: &'a Value, symbol: &str) -> &'a Value {
    let mut positions = items(&portfolio["positions"]).iter();
    positions
        .find(|position| position["symbol"] == symbol)
        .unwrap()
}

/// Whether one warning has all of these words.
fn warns(snapshot: &Value, words: &[&str]) -> bool {
    let mut warnings = items(&snapshot["warnings"]).iter().map(string);
    warnings.any(|warning| words.iter().all(|word| warning.contains(word)))
}

/// The first portfolios of the two have the same exposure, and the same risk at the forecast's
/// horizon.
#[track_caller]
fn assert_same_risk(snapshot: &Value, forecast: &Value) {
    let ours = &snapshot["portfolios"][0];
    let theirs = &forecast["portfolios"][0];
    assert_eq!(snapshot["as_of"], forecast["date"]);
    assert_near(number(&ours["value"]), number(&theirs["value"]));
    let mut lines = items(&ours["risk"]).to_vec();
    lines.retain(|line| line["horizon"] == forecast["horizon"]);
    assert_eq!(lines.len(), items(&theirs["risk"]).len());
    for (ours, theirs) in lines.iter().zip(items(&theirs["risk"])) {
        for figure in ["level", "var", "es"] {
            assert_near(number(&ours[figure]), number(&theirs[figure]));
        }
    }
}

fn last_forecast(messages: &[Value]) -> &Value {
    of_type(messages, "forecast").pop().unwrap()
}

#[test]
fn a_normal_var_is_that_of_the_published_covariance_with_a_currency_a_future_and_cash() {
    /// The normal's 99% quantile, and its mean beyond that.
    const QUANTILE: f64 = 2.326_347_874_040_841;
    const TAIL_MEAN: f64 = 2.665_214_220_345_808;
    let mut prices = Prices::of_the_fund(60);
    let folder = prices.beside(FUND);
    let method = "[risk]\nmethod = \"normal\"\nlevels = [0.99]\n";
    folder.write("tickrisk.toml", method);
    let messages = folder.replay(&["prices.csv"]);
    let covariance = matrix(&last_forecast(&messages)["covariance"]);

    let rate = prices.last("EURUSD");
    let share = 1000.0 * prices.last("AAA");
    let dax = 200.0 * prices.last("DAX") * rate;
    let oil = -300.0 * prices.last("OIL");
    let loan = -4000.0 * rate;
    let exposures = DVector::from_vec(vec![share, dax, dax + loan, oil]);
    let slopes = &covariance * &exposures;
    let deviation = exposures.dot(&slopes).sqrt();
    let nav = share + dax + loan + 50_000.0;

    let snapshot = folder.json(&call(&[]));
    let fund = &snapshot["portfolios"][0];
    assert_eq!(
        json!([fund["name"], snapshot["currency"]]),
        json!(["holdings", "USD"])
    );
    assert_near(number(&fund["nav"]), nav);
    assert_near(number(&fund["value"]), share + dax + oil);
    assert_near(number(&fund["gross"]), share + dax - oil);
    assert_near(number(&fund["cash_value"]), loan + 50_000.0);
    assert_near(number(&fund["risk"][0]["var"]), QUANTILE * deviation);
    assert_near(
        number(&fund["risk"][0]["var_share"]),
        QUANTILE * deviation / nav,
    );
    assert_near(number(&fund["risk"][0]["es"]), TAIL_MEAN * deviation);

    let assert_part = |of: &Value, variance: f64| {
        assert_near(
            number(&of["es_contributions"][0]),
            TAIL_MEAN * variance / deviation,
        );
    };
    let of_dax = dax * (slopes[1] + slopes[2]);
    assert_part(position(fund, "DAX"), of_dax);
    assert_part(&fund["by_currency"]["EUR"], of_dax + loan * slopes[2]);
    assert_part(&fund["by_tag"]["sector"]["Energy"], oil * slopes[3]);
    assert_part(&fund["by_tag"]["sector"]["(untagged)"], of_dax);
    assert!(warns(&snapshot, &["EURUSD as the price of one EUR in USD"]));
    assert!(warns(&snapshot, &["different hours"]));
}

#[test]
fn the_risk_is_a_replays_at_each_horizon_and_no_margin_has_accrued() {
    let folder = Prices::of_the_fund(DAYS).beside(FUND);
    folder.write(
        "fund.toml",
        format!("[forecast]\nhorizons = [20]\n{CONFIGURED_FUND}"),
    );
    let messages = folder.replay(&["prices.csv", "--config", "fund.toml"]);
    let filed = folder.json(&call(&["--horizons", "1,20"]));
    let configured = folder.json(&["risk", "prices.csv", "--config", "fund.toml"]);
    for snapshot in [&filed, &configured] {
        for forecast in of_type(&messages, "forecast").into_iter().rev().take(2) {
            assert_same_risk(snapshot, forecast);
        }
        assert_eq!(snapshot["warming"], false);
        assert_eq!(snapshot["portfolios"][0]["cash"]["USD"], 50_000.0);
        assert!(warns(snapshot, &["20-day"]));
    }
}

#[test]
fn a_portfolio_of_weights_keeps_its_value_as_its_nav() {
    let folder = Prices::of(&["AAA", "BBB"], 40).beside("");
    let weights = "name = \"mix\"\nweights = { AAA = 0.5, BBB = 0.3 }\nvalue = 1000000";
    folder.write("tickrisk.toml", format!("[[portfolios]]\n{weights}"));
    let snapshot = folder.json(&["risk", "prices.csv"]);
    assert_same_risk(&snapshot, last_forecast(&folder.replay(&["prices.csv"])));
    assert_near(number(&snapshot["portfolios"][0]["nav"]), 1e6);
    assert!(warns(&snapshot, &["warming"]));
}

#[test]
fn only_what_is_held_and_the_rates_for_it_are_modelled() {
    let prices = Prices::of(&["AAA", "BBB", "EURUSD", "GBPUSD"], 30);
    let folder = prices.beside("symbol,quantity\nBBB,5\nAAA,0\ncash:EUR,10\n");
    assert_eq!(folder.json(&call(&[]))["symbols"], json!(["BBB", "EURUSD"]));
}
