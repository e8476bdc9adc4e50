//! Splits that are declared late.

use tickrisk_market::actions::ActionKind;

use super::*;

#[test]
fn a_split_that_is_declared_during_its_day_mends_the_pnl() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    assert_eq!(
        run.ticks(&prints(1, 0, &[0.5 * close + 0.01; 5]))
            .all("alert")[0]["kind"],
        "suspected-split"
    );
    let split = CorporateAction {
        symbol: "A".into(),
        date: tickrisk_testkit::session(1).date,
        kind: ActionKind::Split(2.0),
    };
    for _restart in 0..2 {
        run.engine.reconfigure(BookSpec {
            actions: [split.clone()].into_iter().collect(),
            ..holding(&[1000.0], None)
        });
        assert_close(
            run.risk()["portfolios"][0]["pnl"].as_f64().unwrap(),
            20.0,
            1e-9,
        );
    }
}

#[test]
fn one_edit_may_change_the_symbols_and_declare_a_split_late() {
    let split = CorporateAction {
        symbol: "A".into(),
        date: tickrisk_testkit::session(1).date,
        kind: ActionKind::Split(2.0),
    };
    for units in [&[1000.0][..], &[1000.0, 0.0, 10.0]] {
        let (mut run, close) = after_a_day(holding(&[1000.0, 0.0], None));
        run.ticks(&prints(1, 0, &[0.5 * close; 5]))
            .event(Event::Time(at(2, 0)));
        run.engine.reconfigure(BookSpec {
            actions: [split.clone()].into_iter().collect(),
            ..holding(units, None)
        });
        let value = run.risk()["portfolios"][0]["value"].as_f64().unwrap();
        assert_close(value, 1000.0 * close, 1e-12);
    }
}
