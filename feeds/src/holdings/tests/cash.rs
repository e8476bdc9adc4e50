use super::{assert_reads, assert_refused, assert_warns};

const HEADER: &str = "Symbol,Description,Type,Quantity,Price,Value,Currency";

#[test]
fn each_label_for_cash_is_known() {
    for (row, expected) in [
        ("Cash,,,,,50,", "cash 50"),
        ("CASH,,,,,(50),", "cash -50"),
        ("CASH,,,50,1,50,CHF", "cash:CHF 50"),
        ("CASH,,Cash,50,1.1,55,EUR", "cash:EUR 50"),
        ("Cash,,,1,50,50,", "cash 50"),
        ("Cash,,,,,€50,", "cash:EUR 50"),
        ("Cash (GBP),,,50,,,", "cash:GBP 50"),
        ("USD Cash,,,,,50,", "cash:USD 50"),
        ("CASH_JPY,,,50,,,", "cash:JPY 50"),
        ("Cash and cash equivalents,,,,,50,", "cash 50"),
        ("USD,,cash,50,,,", "cash:USD 50"),
        ("EUR,,Forex,50,1.1,55,USD", "cash:EUR 50"),
        ("EUR,,,50,,,EUR", "cash:EUR 50"),
        (",Cash balance,,,,50,", "cash 50"),
        ("Chase checking,,Cash,,,50,", "cash 50"),
        ("ABCXX,Some Money Fund,,50,1.00,50,", "cash:USD 50"),
        ("Cash:usdt,,,50,,,", "cash:USDT 50"),
    ] {
        assert_reads(&format!("{HEADER}\n{row}\n"), expected);
    }
}

#[test]
fn a_listed_security_with_a_name_like_cash_is_a_holding() {
    for (row, expected) in [
        ("CASH,Pathward Financial,,10,70,700,USD", "CASH 10"),
        ("CASH,,Stock,10,,,", "CASH 10"),
        (
            "USD,ProShares Ultra Semiconductors,,10,60,600,USD",
            "USD 10",
        ),
        ("BIL,Treasury bills,Cash,10,91.5,915,", "BIL 10"),
        ("COP,,,10,,,USD", "COP 10"),
        ("AAPL,,Cash,,,500,", "AAPL worth 500"),
        ("Acme Corp,,Cash Equities,,,500,", "Acme Corp worth 500"),
    ] {
        assert_reads(&format!("{HEADER}\n{row}\n"), expected);
    }
}

#[test]
fn what_could_be_cash_or_a_share_comes_with_a_warning() {
    assert_warns("symbol,qty\nCASH,500\n", "cash 500", "CASH is read as cash");
    assert_warns("symbol,qty\nUSD,500\n", "USD 500", "write cash:USD");
}

#[test]
fn cash_whose_currency_is_in_doubt_is_refused() {
    assert_refused("symbol,qty\ncash:,5\n", "names no currency");
    assert_refused("symbol,qty,ccy\ncash:EUR,5,USD\n", "is given as USD");
    assert_refused("symbol,value (USD)\ncash:EUR,5\n", "the amount in EUR");
    assert_refused("symbol,value\nCash,¥500\n", "several currencies");
}
