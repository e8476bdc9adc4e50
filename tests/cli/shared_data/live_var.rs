//! Live VaR beats the day VaR on real markets, and leads into the next forecast.

use std::fmt::Write;

use super::{assert_within, shared};
use crate::support::{Folder, items, number, string};

/// The median step from a day's last hourly live VaR to the next day's VaR.
const LARGEST_CLOSE_JUMP: f64 = 0.04;

/// Equal weights long and short, each asset alone, and the three pairs.
fn eight_portfolios([first, second, third]: [&str; 3]) -> String {
    let all = |weight: f64| {
        [first, second, third]
            .map(|symbol| (symbol, weight))
            .to_vec()
    };
    let mut portfolios = vec![
        ("long".to_owned(), all(1.0 / 3.0)),
        ("short".to_owned(), all(-1.0 / 3.0)),
    ];
    for symbol in [first, second, third] {
        portfolios.push((symbol.to_owned(), vec![(symbol, 1.0)]));
    }
    for (long, short) in [(first, second), (first, third), (second, third)] {
        portfolios.push((format!("{long}-{short}"), vec![(long, 0.5), (short, -0.5)]));
    }
    let mut text = String::new();
    for (name, weights) in portfolios {
        writeln!(text, "[[portfolios]]\nname = '{name}'\nvalue = 1000000").unwrap();
        for (symbol, weight) in weights {
            writeln!(text, "weights.{symbol} = {weight}").unwrap();
        }
    }
    text
}

/// Holds each portfolio's loss ratio, as a mean over the levels, and each of its jumps.
fn assert_live_var_is_better(data: &str, symbols: [&str; 3], calendar: &str) {
    let folder = Folder::new();
    folder.write("tickrisk.toml", eight_portfolios(symbols));
    let files = symbols.map(|symbol| shared(&format!("data/{data}/{symbol}.csv.gz")));
    let mut arguments = vec![
        "--test-live-var",
        "--bar-stamp",
        "end",
        "--calendar",
        calendar,
    ];
    arguments.extend(files.iter().map(String::as_str));
    let findings = folder.replay(&arguments).pop().unwrap();
    assert_eq!(findings["warming"], false);
    for portfolio in items(&findings["portfolios"]) {
        let name = string(&portfolio["name"]);
        assert!(number(&portfolio["days"]) > 1000.0);
        let levels = items(&portfolio["levels"]);
        let ratios = levels.iter().map(|level| number(&level["loss_ratio"]));
        let ratio = ratios.sum::<f64>() / levels.len() as f64;
        println!("{name}: a loss ratio of {ratio:.3}");
        assert!(ratio < 1.0, "{name}: {ratio}");
        for level in levels {
            let what = format!("the jump of {name} at {}", level["level"]);
            assert_within(&what, number(&level["close_jump"]), LARGEST_CLOSE_JUMP);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn on_crypto_live_var_has_less_loss_than_the_day_var_and_hardly_jumps() {
    assert_live_var_is_better("crypto-5min", ["BTCUSD", "ETHUSD", "LTCUSD"], "24/7");
}

#[test]
#[ignore = "needs ../shared"]
fn on_hourly_oil_and_indices_live_var_has_less_loss_than_the_day_var_and_hardly_jumps() {
    assert_live_var_is_better("global-hourly", ["BRENT", "DAX", "SPX"], "FX");
}
