//! What a positions file leaves open is settled rightly, warned of or refused.

use std::fmt::Write;

use serde_json::json;

use super::{Prices, call, position, warns};
use crate::support::paths::{assert_near, jump, walk, weekdays};
use crate::support::{Folder, number};

#[test]
fn prices_in_dollars_are_converted_in_a_book_of_euros() {
    let mut prices = Prices::of_the_fund(40);
    let price = prices.last("AAA");
    let rows = format!("symbol,quantity,price\nAAA,10,${price:.2}\nCash,$500.00,\n");
    let snapshot = prices.beside(&rows).json(&call(&["--currency", "EUR"]));
    let portfolio = &snapshot["portfolios"][0];
    assert_eq!(position(portfolio, "AAA")["currency"], "USD");
    let nav = (10.0 * price + 500.0) / prices.last("EURUSD");
    assert_near(number(&portfolio["nav"]), nav);
}

#[test]
fn a_kind_without_a_multiplier_or_the_reverse_is_warned_of() {
    let rows = "symbol,quantity,kind,multiplier\nAAA,1,future,\nBBB,1,,50\nCCC,1,future,1\n";
    let folder = Prices::of(&["AAA", "BBB", "CCC"], 40).beside(rows);
    let snapshot = folder.json(&call(&[]));
    assert!(warns(&snapshot, &["ONE UNIT: AAA"]), "{snapshot}");
    assert!(warns(&snapshot, &["no `kind`", "BBB"]), "{snapshot}");
    assert!(!warns(&snapshot, &["CCC"]), "{snapshot}");
}

#[test]
fn pounds_for_a_london_share_need_a_value_to_confirm_them() {
    let mut prices = Prices::of(&["BP.L", "VOD.L", "RIO.L"], 40);
    let value = prices.last("VOD.L");
    let rows = format!(
        "symbol,quantity,currency,value\nBP.L,1,GBP,\nVOD.L,1,GBP,{value:.2}\nRIO.L,1,GBX,\n"
    );
    let snapshot = prices.beside(&rows).json(&call(&[]));
    assert!(warns(&snapshot, &["100 TIMES", "GBX", "BP.L"]));
    assert!(!warns(&snapshot, &["VOD.L"]) && !warns(&snapshot, &["RIO.L"]));
}

#[test]
fn a_position_in_a_rate_that_is_quoted_in_another_currency_is_refused() {
    let prices = Prices::of(&["USDCHF", "EURUSD"], 40);
    let folder = prices.beside("symbol,quantity,kind\nEURUSD,100,fx\nUSDCHF,100,fx\n");
    let help = ["\"USDCHF\"", "cash:USD", "cash:CHF"];
    folder.run(&call(&[])).assert_refused(1, &help);
}

#[test]
fn a_market_that_is_shut_at_the_close_is_named() {
    let days = weekdays(40);
    let mut ticks = "time,symbol,price\n".to_owned();
    let mut path = walk(1, 40 * days.len(), 0.002).into_iter();
    for date in days {
        for (hour, symbol) in [(10, "SAP"), (14, "SAP"), (16, "KO"), (19, "KO")] {
            for minute in (10..60).step_by(5) {
                let price = path.next().unwrap();
                writeln!(ticks, "{date}T{hour}:{minute}:00Z,{symbol},{price:.4}").unwrap();
            }
        }
    }
    let folder = Folder::new();
    folder.write("prices.csv", ticks);
    folder.write("holdings.csv", "symbol,quantity\nSAP,1\nKO,1\n");
    folder.write("known.csv", "symbol,calendar\nSAP,XETR\nKO,XNAS\n");
    let snapshot = folder.json(&call(&["--instruments", "known.csv", "--calendar", "XNYS"]));
    assert_eq!(snapshot["closed"], json!(["SAP"]));
    assert!(warns(&snapshot, &["estimate: SAP"]), "{snapshot}");
}

#[test]
fn advice_is_whole_and_a_priced_ticker_is_not_taken_for_cash() {
    let mut prices = Prices::of(&["COP", "OIL"], 60);
    jump(prices.closes("OIL"), 58, 0.6);
    let folder = prices.beside("symbol,quantity,kind,multiplier\nCOP,5,,\nOIL,1,future,10\n");
    let text = folder.run(&call(&[])).stdout;
    assert!(text.contains("[[rolls]]") && !text.contains('…'), "{text}");
    assert!(!text.contains("cash:COP"), "{text}");
}
