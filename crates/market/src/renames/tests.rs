use jiff::civil::date;

use super::*;
use crate::daily::{DailyFigures, DailyPrice, DailySeries};
use crate::{SymbolId, SymbolTable, Tick, Timestamp};

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

fn declaring(claims: &[(&str, &[&str])]) -> Instruments {
    let mut instruments = Instruments::default();
    for (present, formers) in claims {
        instruments.describe(present).former_symbols = names(formers);
    }
    instruments
}

fn series(symbol: &str, closes: &[(i8, f64)]) -> DailySeries {
    let row = |&(day, close): &(i8, f64)| DailyPrice {
        date: date(2024, 4, day),
        close,
        adjusted: None,
        file: 0,
    };
    DailySeries {
        symbol: symbol.into(),
        figures: DailyFigures::Prices(closes.iter().map(row).collect()),
    }
}

#[test]
fn a_former_name_stands_for_one_thing_only() {
    let cause = |claims: &[(&str, &[&str])], symbols: &[&str]| {
        let checked = Renames::check(&declaring(claims), &names(symbols));
        checked.unwrap_err().to_string()
    };
    assert!(cause(&[("A", &["A"])], &[]).contains("its present name"));
    assert!(cause(&[("A", &["X"]), ("B", &["X"])], &[]).contains("\"A\" claims it too"));
    assert!(cause(&[("A", &["X"])], &["A", "X"]).contains("among the symbols"));
    assert!(cause(&[("A", &["B"]), ("B", &["X"])], &[]).contains("a description"));
}

#[test]
fn three_names_make_one_series_and_only_a_differing_overlap_is_a_clash() {
    let renames = Renames::of(&declaring(&[("C", &["A", "B"])]));
    let mut all = vec![
        series("A", &[(1, 1.0), (2, 2.0), (5, 99.0)]),
        series("C", &[(4, 4.0), (6, 6.0)]),
        series("B", &[(3, 3.0), (4, 4.0)]),
    ];
    let clashes = renames.join_series(&mut all);
    let joined = series("C", &[(1, 1.0), (2, 2.0), (3, 3.0), (4, 4.0), (6, 6.0)]);
    assert_eq!(all, [joined]);
    let reuse = Clash {
        former: "A".into(),
        present: "C".into(),
        date: date(2024, 4, 5),
    };
    assert_eq!(clashes, [reuse]);
}

#[test]
fn a_former_names_ticks_count_until_the_present_ones_first() {
    let mut joiner = TickJoiner::new(&Renames::of(&declaring(&[("NEW", &["OLD"])]))).unwrap();
    let written = names(&["OLD", "OTHER", "NEW"]);
    let mut joined = SymbolTable::default();
    let trade = |(time, id, price)| Tick::trade(Timestamp(time), SymbolId(id), price);
    let mut ticks = [(1, 0, 1.0), (2, 1, 2.0), (3, 0, 9.0), (3, 2, 3.0)]
        .map(trade)
        .to_vec();
    assert_eq!(joiner.join(&mut ticks, &written, &mut joined).len(), 1);
    assert_eq!(joined.names(), ["NEW", "OTHER"]);
    assert_eq!(ticks, [(1, 0, 1.0), (2, 1, 2.0), (3, 0, 3.0)].map(trade));

    let mut later = vec![trade((4, 0, 9.0))];
    assert_eq!(joiner.join(&mut later, &written, &mut joined), []);
    assert_eq!(later, []);
}

#[test]
fn only_a_newcomer_at_a_like_price_looks_like_a_new_name() {
    let mut lifespans = Lifespans::default();
    lifespans.take([Some(20.0), None, None, Some(20.0)].into_iter());
    lifespans.take([None, Some(50.0), Some(20.5), Some(20.0)].into_iter());
    let found = lifespans.handovers(&names(&["OLD", "IPO", "BRK.B", "LIVE"]));
    assert_eq!(found.len(), 1);
    assert!(
        found[0]
            .to_string()
            .ends_with(r#"[instruments."BRK.B"] formerly = ["OLD"]"#)
    );
}
