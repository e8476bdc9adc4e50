//! What `docs/findings.md` says of `rsdc` and `realized-dcc` on Dow stocks.

use serde_json::Value;

use super::{assert_within, shared};
use crate::support::{Folder, items, number};

fn on_the_dow(command: &str, symbols: &str, arguments: &[&str]) -> Value {
    let file = shared("data/daily/djia10.csv.gz");
    Folder::new().json(&[&[command, &file, "--symbols", symbols], arguments].concat())
}

#[test]
#[ignore = "needs ../shared"]
fn rsdc_reaches_the_maximum_that_rescaled_em_falls_short_of() {
    /// Where EM stops when it scales each regime's covariance to a correlation.
    const AT_RESCALED_EM: f64 = 20_964.22;
    let fit = on_the_dow("fit", "BAC,JPM,IBM", &["--model", "rsdc"]);
    let gain = number(&fit["log_likelihood"]) - AT_RESCALED_EM;
    assert_within("the gain in log likelihood", gain - 15.39, 0.01);
    for (name, at_maximum) in [("stay1", 0.897), ("stay2", 0.891)] {
        assert_within(name, number(&fit["parameters"][name]) - at_maximum, 5e-4);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn realized_dcc_is_closer_than_dcc_to_the_realized_correlations() {
    let models = ["--models", "realized-dcc,dcc"];
    let study = on_the_dow("backtest", "BAC,JPM,IBM,MSFT,XOM", &models);
    let models = items(&study["models"]);
    assert_eq!(models.len(), 2);
    for (model, documented) in models.iter().zip([6.12, 8.00]) {
        assert_eq!(model["failed_refits"], 0);
        let distance = number(&model["correlation_distance"]);
        assert_within("the correlation distance", distance - documented, 0.005);
    }
}
