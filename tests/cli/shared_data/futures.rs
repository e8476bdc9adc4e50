//! Futures below zero and across a roll, on the files that were reported as faults.

use jiff::civil::date;

use super::{read, shared};
use crate::support::paths::{alert_kinds, assert_near, breach_on, close_on};
use crate::support::{Folder, number, of_type};

#[test]
#[ignore = "needs ../shared"]
fn oil_as_a_future_closes_at_minus_thirty_with_a_breach() {
    let folder = Folder::new();
    let config = read("faults/negative-oil.toml") + "\n[instruments.OIL]\nkind = \"future\"\n";
    folder.write("tickrisk.toml", config);
    let messages = folder.replay(&[&shared("faults/negative-oil.csv.gz")]);
    let day = date(2024, 5, 8);
    assert_eq!(close_on(&messages, day)["prices"][0], -30.0);
    assert_near(breach_on(&messages, day).unwrap(), 48_770.0);
    assert_eq!(alert_kinds(&messages), ["price-near-zero"]);
    let forecast = *of_type(&messages, "forecast").last().unwrap();
    assert!(number(&forecast["portfolios"][0]["risk"][0]["var"]) > 0.0);
}

#[test]
#[ignore = "needs ../shared"]
fn a_contract_that_is_dearer_by_eight_percent_is_suspected_until_declared() {
    let folder = Folder::new();
    let replay = |rolls: &str| {
        let book = "[calendar]\nname = \"XNYS\"\n[instruments.FUT]\nkind = \"future\"\n";
        folder.write("tickrisk.toml", format!("{book}{rolls}"));
        folder.replay(&[&shared("faults/roll.csv.gz")])
    };
    let undeclared = replay("");
    assert_eq!(alert_kinds(&undeclared), ["suspected-roll"]);
    let declared = replay("[[rolls]]\nsymbol = \"FUT\"\ntime = \"2024-05-06 12:50\"\nratio = 1.08");
    assert!(alert_kinds(&declared).is_empty());

    let [raw, rolled] = [&undeclared, &declared].map(|all| close_on(all, date(2024, 5, 6)));
    let jump = number(&raw["returns"][0]) - number(&rolled["returns"][0]);
    assert_near(jump, 1.08_f64.ln());
    assert!(number(&rolled["covariance"][0][0]) < 0.25 * jump * jump);
}

#[test]
#[ignore = "needs ../shared"]
fn years_of_brent_are_seldom_suspected_of_a_roll() {
    let folder = Folder::new();
    let config = "[calendar]\nname = \"FX\"\n[forecast]\nmodel = \"rewma\"\n\
                  [instruments.BRENT]\nkind = \"future\"\n";
    folder.write("tickrisk.toml", config);
    let messages = folder.replay(&[&shared("data/global-hourly/BRENT.csv.gz")]);
    let kinds = alert_kinds(&messages);
    let suspected = kinds
        .iter()
        .filter(|&&kind| kind == "suspected-roll")
        .count();
    let days = of_type(&messages, "close").len();
    println!("{suspected} suspected rolls in {days} days");
    assert!(days > 1000 && suspected * 200 < days);
    assert!(!kinds.contains(&"suspected-split"));
}
