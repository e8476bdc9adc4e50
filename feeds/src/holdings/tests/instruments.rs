use tickrisk_market::instruments::KindName;

use crate::holdings::{InstrumentRow, parse_instruments};

fn read(text: &str) -> Vec<InstrumentRow> {
    parse_instruments("list.csv", text.as_bytes()).unwrap()
}

#[track_caller]
fn assert_refused(text: &str, expected: &str) {
    let error = parse_instruments("list.csv", text.as_bytes()).unwrap_err();
    assert!(error.to_string().contains(expected), "{text}\n{error}");
}

#[test]
fn every_column_is_read_in_any_case_and_the_rest_are_tags() {
    let rows = read(
        "Our instruments\n\nSYMBOL;Kind;base;Currency;Multiplier;calendar;Formerly;Sector\n\
         FDAX;Future;;eur;12,5;XETR;OLD, OLDER;Index\nEURUSD;fx;EUR;USD;;;;\nNA;;;GBp\n",
    );
    let future = InstrumentRow {
        symbol: "FDAX".into(),
        kind: Some(KindName::Future),
        base: None,
        currency: "EUR".parse().ok(),
        multiplier: Some(12.5),
        calendar: Some("XETR".into()),
        formerly: vec!["OLD".into(), "OLDER".into()],
        tags: [("Sector".into(), "Index".into())].into(),
        line: 4,
    };
    assert_eq!(rows[0], future);
    assert_eq!(rows[1].base, "EUR".parse().ok());
    assert!(rows[1].tags.is_empty());
    assert_eq!(rows[2].symbol, "NA");
    assert_eq!(rows[2].currency, "GBX".parse().ok());
}

#[test]
fn a_near_miss_of_a_column_is_no_tag() {
    for (name, meant) in [
        ("curency", "currency"),
        ("CCY", "currency"),
        ("mult", "multiplier"),
        ("Contract Size", "multiplier"),
        ("multipler", "multiplier"),
        ("calender", "calendar"),
        ("knid", "kind"),
        ("Base Currency", "base"),
        ("former", "formerly"),
    ] {
        assert_refused(
            &format!("symbol,{name}\nA,x\n"),
            &format!("call it \"{meant}\""),
        );
    }
    assert_refused("symbol,type\nA,stock\nES,future\n", "line 3");
    let tags = &read("symbol,country,exchange,name,type\nA,US,NYSE,Agilent,stock\n")[0].tags;
    assert_eq!(tags.len(), 4);
}

#[test]
fn a_symbol_may_come_twice_only_with_the_same_contents() {
    assert_eq!(read("symbol,sector\nA,x\nA,x\n").len(), 1);
    assert_refused(
        "symbol,sector\nA,x\nA,y\n",
        "line 3: \"A\" is described differently on line 2",
    );
}

#[test]
fn a_bad_cell_is_refused_with_its_line() {
    for (row, cause) in [
        ("A;option;;", "cannot value options"),
        ("A;swap;;", "there is no kind"),
        ("A;;euro zone;", "is no currency"),
        ("A;;;0", "no number above zero"),
        ("A;future;;#N/A", "no number above zero"),
        ("A;;;fifty", "no number above zero"),
        ("A;;;1.000", "could be 1 or 1000"),
        (";;EUR;", "has no symbol"),
        ("A;;;;x", "the row has 5 cells"),
    ] {
        let text = format!("symbol;kind;currency;multiplier\n{row}\n");
        assert_refused(&text, "list.csv, line 2");
        assert_refused(&text, cause);
    }
    assert_refused("name,sector\nA,x\n", "no column is called \"symbol\"");
}

#[test]
fn notes_rules_and_totals_are_no_instruments() {
    let rows = read("symbol,sector\n---,---\nA,x\n# B,y\nsymbol,sector\nTotal,\nSource: our own\n");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row.symbol)), ["A"]);
}
