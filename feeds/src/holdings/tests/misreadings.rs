//! Files that would give a wrong figure if each row were taken at its word.

use tickrisk_market::instruments::{Instruments, KindName};

use super::{assert_reads, assert_refused, assert_warns, read};

/// The currencies of the first holding's price and value, and of the cash, in a book of `home`.
fn settled(text: &str, home: &str) -> (String, Vec<String>) {
    let instruments = Instruments {
        currency: home.parse().unwrap(),
        ..Instruments::default()
    };
    let mut rows = read(text).merged();
    let warnings = rows.settle_signs(&instruments);
    let first = &rows.holdings[0];
    let all = [
        &first.currency,
        &first.value_currency,
        &rows.cash[0].currency,
    ];
    let codes = all.map(|each| each.as_ref().map_or(home, |own| own.code()));
    (codes.join(" "), warnings)
}

#[test]
fn a_shared_sign_is_the_books_currency_if_it_can_be() {
    let text = "Symbol,Qty,Price,Value\nKO,10,$60.00,$600.00\nCash,,,$5.00\n";
    assert_eq!(settled(text, "USD"), ("USD USD USD".into(), vec![]));
    assert_eq!(settled(text, "EUR").0, "USD USD USD");
    let (codes, warnings) = settled(text, "CAD");
    assert_eq!(codes, "CAD CAD CAD");
    assert!(warnings[0].contains("$ is read as CAD for KO"));
    let american = text.replace("Cash", "Cash & Cash Investments");
    assert_eq!(settled(&american, "CAD").0, "USD USD USD");
    let in_the_header = "Symbol,Qty,Price ($),Value ($)\nKO,10,60,600\nCash,,,5\n";
    assert_eq!(settled(in_the_header, "CHF").0, "USD USD USD");
    let yen = "Symbol,Qty,Price,Value\nSONY,10,¥900,$60.00\ncash:USD,5,,\n";
    assert_eq!(settled(yen, "USD").0, "JPY USD USD");
    assert_refused("Symbol,Ccy,Value\nCash,EUR,$5.00\n", "the amount in EUR");
}

#[test]
fn priced_rows_show_whether_values_have_been_converted() {
    let table = |value: u32, last: &str| {
        format!("Symbol,Ccy,Qty,Price,Value\nKO,USD,10,60,600\nSAP,EUR,10,100,{value}\n{last}\n")
    };
    assert_refused(&table(1100, "Cash,JPY,,,70"), "the amount in JPY");
    assert_reads(&table(1100, "Cash,USD,,,70"), "KO 10, SAP 10, cash:USD 70");
    assert_reads(&table(1000, "Cash,JPY,,,70"), "KO 10, SAP 10, cash:JPY 70");
    let sizes = "KO 10, SAP 10, BMW worth 70";
    assert_warns(&table(1100, "BMW,EUR,,,70"), sizes, "read as USD");
    let unpriced = "Symbol,Ccy,Qty,Value\nKO,USD,10,600\nCash,JPY,,70\nTotal,,,670\n";
    assert_warns(unpriced, "KO 10, cash:JPY 70", "several currencies");
}

#[test]
fn a_description_gives_away_a_bond_or_an_option_but_not_a_fund_of_them() {
    let file = |description: &str| format!("Symbol,Description,Qty\nXYZ,{description},10\n");
    for bond in [
        "FORD MOTOR 4.75% 01/15/2043",
        "Siemens 0.375 % due 2029",
        "T 4 1/4 11/15/34",
        "US TREASURY BILL 2025-03-20",
    ] {
        assert_refused(&file(bond), "cannot value bonds");
    }
    for option in [
        "PUT SPDR S&P 500 ETF $400 EXP 06/21/24",
        "KO 19JAN24 62.5 P",
        "KO Jan 19 2024 Call",
        "KO 60 CALL",
        "KO240119C00060000",
    ] {
        assert_refused(&file(option), "cannot value options");
    }
    for listed in [
        "Global X NASDAQ 100 Covered Call ETF",
        "GLOBAL X S&P 500 COVERED CALL",
        "iShares iBonds Dec 2026 Term Corporate",
        "Innovator 9% Buffer ETF Jan 2026",
        "iShares 20+ Year Treasury Bond",
        "BANK OF AMERICA 6% PFD SER C",
        "Phillips 66 C",
    ] {
        assert_reads(&file(listed), "XYZ 10");
    }
}

#[test]
fn what_is_counted_in_contracts_or_has_a_point_value_is_a_future() {
    for header in ["Contracts,Multiplier", "Qty,Point Value"] {
        let text = format!("Symbol,{header}\nES,2,50\nKO,5,1\n");
        assert_warns(&text, "ES 2, KO 5", "\"ES\" is read as a future");
        let holdings = read(&text).merged().holdings;
        let kinds = [holdings[0].kind, holdings[1].kind];
        assert_eq!(kinds, [Some(KindName::Future), None]);
    }
}

#[test]
fn a_position_that_is_listed_with_its_lots_counts_once() {
    let text = "Symbol,Open Date,Qty,Value\nKO,Various,30,300\nKO,2020-01-02,10,100\n\
                KO,2021-01-04,20,200\nPG,2020-01-02,5,50\nPG,,5,50\nTotal,,,350\n";
    assert_warns(text, "KO 30, PG 5", "KO on line 2");
    let unmarked = "Symbol,Qty\nKO,10\nKO,7\nKO,20\nKO,30\n";
    assert_warns(unmarked, "KO 67", "COUNTS TWICE");
    assert_reads("Symbol,Qty\nKO,10\nKO,10\n", "KO 20");
}
