//! What is made of a positions file: sizes, spellings, currencies, and holdings without prices.

use serde_json::json;

use super::{CONFIGURED_FUND, DAYS, FUND, Prices, call, position, warns};
use crate::support::paths::{assert_near, jump};
use crate::support::{items, number};

#[test]
fn a_holding_that_the_figures_do_not_cover_is_loud() {
    let mut prices = Prices::of(&["AAA", "GONE", "NEW", "YOUNG", "SHUT"], DAYS);
    prices.closes("GONE")[DAYS - 20..].fill(f64::NAN);
    prices.closes("NEW")[..DAYS - 1].fill(f64::NAN);
    prices.closes("YOUNG")[..DAYS - 100].fill(f64::NAN);
    prices.closes("SHUT")[DAYS - 1] = f64::NAN;
    let folder = prices.beside("symbol,quantity\nAAA,1\nAAAX,7\nGONE,1\nNEW,1\nYOUNG,1\nSHUT,1\n");
    let snapshot = folder.json(&call(&[]));
    let portfolio = &snapshot["portfolios"][0];
    assert_eq!(
        portfolio["uncovered"],
        json!(["AAAX", "GONE", "NEW", "YOUNG"])
    );
    assert_eq!(portfolio["left_out"], json!(["AAAX", "NEW"]));
    let unknown = position(portfolio, "AAAX");
    assert_eq!(
        json!([unknown["quantity"], unknown["exposure"]]),
        json!([7.0, null])
    );

    let text = folder.run(&call(&[])).stdout;
    let last_seen = format!("GONE ({})", prices.dates[DAYS - 21]);
    for words in [
        ["no price", "AAAX (nearest: AAA)"],
        ["no history", "NEW"],
        ["STALE", &last_seen],
        ["short history", "YOUNG"],
        ["earlier close", "SHUT"],
    ] {
        assert!(
            warns(&snapshot, &words),
            "{words:?}: {}",
            snapshot["warnings"]
        );
        assert!(words.iter().all(|word| text.contains(word)), "{text}");
    }
}

#[test]
fn it_is_an_error_if_nothing_can_be_valued() {
    let folder = Prices::of(&["AAPL"], 30).beside("symbol,quantity\nAPPL,1\ncash:USD,5\n");
    folder
        .run(&call(&[]))
        .assert_refused(1, &["nothing can be valued", "nearest: AAPL"]);
    folder
        .run(&["risk", "prices.csv"])
        .assert_refused(2, &["--positions"]);
    folder
        .run(&["risk"])
        .assert_refused(2, &["no prices are named"]);
}

#[test]
fn only_cash_in_another_currency_is_at_risk() {
    let var_of = |holdings| {
        let folder = Prices::of_the_fund(40).beside(holdings);
        let snapshot = folder.json(&call(&["--currency", "USD"]));
        number(&snapshot["portfolios"][0]["risk"][0]["var"])
    };
    assert_eq!(var_of("symbol,quantity\ncash:USD,1000\n"), 0.0);
    assert!(var_of("symbol,quantity\ncash:EUR,1000\n") > 5.0);
}

#[test]
fn another_spelling_is_matched_and_told() {
    let mut prices = Prices::of(&["AAA", "BRK-B"], 30);
    let folder = prices.beside("symbol,quantity\naaa,1\nBRK.B,2\nBRK-B,3\n");
    let snapshot = folder.json(&call(&[]));
    let nav = prices.last("AAA") + 5.0 * prices.last("BRK-B");
    assert_near(number(&snapshot["portfolios"][0]["nav"]), nav);
    assert!(warns(&snapshot, &["aaa as AAA", "BRK.B as BRK-B"]));
}

#[test]
fn quantities_are_those_of_the_last_close_whatever_came_before() {
    let mut prices = Prices::of(&["AAA"], 40);
    jump(prices.closes("AAA"), 20, 0.25);
    let folder = prices.beside("symbol,quantity\nAAA,100\ncash:USD,1000\n");
    assert!(warns(&folder.json(&call(&[])), &["AAA", "split"]));

    let split = format!("symbol = \"AAA\"\ndate = {}\nratio = 4", prices.dates[20]);
    let dividend = format!(
        "symbol = \"AAA\"\ndate = {}\namount = 0.1",
        prices.dates[30]
    );
    folder.write(
        "tickrisk.toml",
        format!("[[splits]]\n{split}\n[[dividends]]\n{dividend}"),
    );
    let nav = number(&folder.json(&call(&[]))["portfolios"][0]["nav"]);
    assert_near(nav, 100.0 * prices.last("AAA") + 1000.0);
}

#[test]
fn a_value_becomes_a_quantity_and_needs_only_returns() {
    let mut prices = Prices::of_the_fund(40);
    let folder = prices.beside("symbol,value,currency\nAAA,5000,USD\nDAX,-2000,EUR\n");
    let snapshot = folder.json(&call(&[]));
    let dax = position(&snapshot["portfolios"][0], "DAX");
    assert_near(number(&dax["quantity"]), -2000.0 / prices.last("DAX"));
    assert_near(number(&dax["exposure"]), -2000.0 * prices.last("EURUSD"));

    folder.write("holdings.csv", "symbol,value\nAAA,5000\nOIL,-2000\n");
    let of_prices = &folder.json(&call(&[]))["portfolios"][0];
    let mut returns = Prices::of_the_fund(40);
    returns.dates.remove(0);
    for (_, closes) in &mut returns.columns {
        *closes = closes
            .windows(2)
            .map(|pair| pair[1] / pair[0] - 1.0)
            .collect();
    }
    folder.write("prices.csv", returns.csv(39));
    let of_returns = &folder.json(&call(&["--returns"]))["portfolios"][0];
    assert_near(number(&of_returns["nav"]), 3000.0);
    assert_near(
        number(&of_returns["risk"][2]["var"]),
        number(&of_prices["risk"][2]["var"]),
    );
    let line = position(of_returns, "AAA");
    assert_eq!(
        json!([line["quantity"], line["price"]]),
        json!([null, null])
    );

    for (holdings, cause) in [
        ("symbol,quantity\nAAA,5\n", "returns but no price"),
        (
            "symbol,value\nAAA,5\ncash:EUR,9\n",
            "\"EURUSD\" has no price",
        ),
    ] {
        folder.write("holdings.csv", holdings);
        folder
            .run(&call(&["--returns"]))
            .assert_refused(1, &[cause]);
    }
}

#[test]
fn a_rate_is_found_by_its_name_either_way_round_and_across_a_third() {
    let mut prices = Prices::of(&["TOYOTA", "VOD", "JPY=X", "EUR/USD", "GBP-EUR"], 30);
    let folder = prices.beside("symbol,quantity,currency\nTOYOTA,10,JPY\nVOD,20,GBX\n");
    let snapshot = folder.json(&call(&["--currency", "EUR"]));
    let toyota = 10.0 * prices.last("TOYOTA") / prices.last("JPY=X") / prices.last("EUR/USD");
    let vodafone = 0.2 * prices.last("VOD") * prices.last("GBP-EUR");
    assert_near(number(&snapshot["portfolios"][0]["nav"]), toyota + vodafone);

    folder.write(
        "holdings.csv",
        "symbol,quantity,currency\nTOYOTA,10,CHF\nVOD,20,GBX\n",
    );
    folder
        .run(&call(&[]))
        .assert_refused(1, &["TOYOTA", "CHFUSD or USDCHF"]);
}

#[test]
fn the_one_currency_of_all_rows_is_the_books() {
    let mut prices = Prices::of(&["BP", "VOD"], 30);
    let folder = prices.beside("symbol,quantity,currency\nBP,1,GBP\nVOD,100,GBX\n");
    let snapshot = folder.json(&call(&[]));
    assert_eq!(snapshot["currency"], "GBP");
    let nav = prices.last("BP") + prices.last("VOD");
    assert_near(number(&snapshot["portfolios"][0]["nav"]), nav);
}

#[test]
fn a_file_of_instruments_describes_them_and_no_two_sources_may_disagree() {
    let folder = Prices::of_the_fund(30).beside(FUND);
    let described_by_rows = folder.json(&call(&[]));
    let instruments = "symbol,currency,kind,multiplier,Sector\nAAA,,,,Tech\nDAX,EUR,,,\n\
                       OIL,,future,100,Energy\n";
    let bare = "symbol,quantity\nAAA,1000\nDAX,200\nOIL,-3\ncash:USD,50000\ncash:EUR,-4000\n";
    folder
        .write("instruments.csv", instruments)
        .write("holdings.csv", bare);
    assert_eq!(
        folder.json(&call(&["--instruments", "instruments.csv"])),
        described_by_rows
    );

    folder.write(
        "tickrisk.toml",
        format!("currency = \"USD\"\n{CONFIGURED_FUND}"),
    );
    for (from, to, what) in [
        ("200,EUR", "200,CHF", "line 3: the currency"),
        ("future,100", "future,10", "line 4: the multiplier"),
        ("future,100", "spot,100", "line 4: the kind"),
    ] {
        folder.write("holdings.csv", FUND.replace(from, to));
        folder
            .run(&call(&[]))
            .assert_refused(1, &["holdings.csv", what]);
    }
    folder
        .run(&call(&["--currency", "EUR"]))
        .assert_refused(2, &["the book's is USD"]);
}

#[test]
fn a_brokers_figure_that_is_far_from_ours_is_told() {
    let mut prices = Prices::of(&["FINE", "PENCE", "ES", "EUROS", "SAP.DE"], 30);
    let mut holdings = "symbol,quantity,price,value\nSAP.DE,1,,\n".to_owned();
    for (symbol, price_factor, value_factor) in [
        ("FINE", 1.03, 1.03),
        ("PENCE", 0.01, 0.01),
        ("ES", 1.0, 50.0),
        ("EUROS", 1.0, 1.08),
    ] {
        let price = prices.last(symbol);
        let value = 10.0 * price * value_factor;
        holdings += &format!("{symbol},10,{:.4},{value:.2}\n", price * price_factor);
    }
    let snapshot = prices.beside(&holdings).json(&call(&[]));
    assert!(
        warns(&snapshot, &["PENCE (price", "ES (value", "EUROS (value"]),
        "{snapshot}"
    );
    assert!(warns(&snapshot, &["SAP.DE (EUR?)"]));
    assert!(!warns(&snapshot, &["FINE"]));
}

#[test]
fn accounts_are_shown_each_and_in_total() {
    let mut prices = Prices::of(&["AAA", "BBB"], 40);
    let rows = "account,symbol,quantity\nlong,AAA,10\nlong,BBB,5\nshort,AAA,-10\nlost,ZZZ,1\n";
    let snapshot = prices.beside(rows).json(&call(&[]));
    let [long, short, lost] = items(&snapshot["portfolios"]) else {
        panic!("{snapshot}");
    };
    assert_eq!(long["name"], "long");
    assert!(number(&short["nav"]) < 0.0 && short["risk"][0]["var_share"].is_null());
    assert!(lost["risk"][0]["var"].is_null());
    assert_near(
        number(&snapshot["total"]["gross"]),
        5.0 * prices.last("BBB"),
    );
    assert_eq!(snapshot["total"]["uncovered"], json!(["ZZZ"]));
}

#[test]
fn a_future_below_zero_has_a_finite_var_that_is_marked() {
    let mut prices = Prices::of(&["AAA", "OIL"], 60);
    prices.closes("OIL")[59] = -37.63;
    let folder = prices.beside("symbol,quantity,kind,multiplier\nAAA,1,,\nOIL,2,future,1000\n");
    let snapshot = folder.json(&call(&[]));
    let portfolio = &snapshot["portfolios"][0];
    assert_near(number(&position(portfolio, "OIL")["exposure"]), -75_260.0);
    assert_near(number(&portfolio["nav"]), prices.last("AAA"));
    assert!(number(&portfolio["risk"][0]["var"]) > 1000.0);
    assert!(warns(&snapshot, &["below zero", "OIL"]), "{snapshot}");
    assert!(!warns(&snapshot, &["earlier close"]), "{snapshot}");
}
