//! Futures add exposure, and to NAV only their P&L.

use tickrisk_market::actions::{ActionKind, CorporateAction};
use tickrisk_testkit::{assert_close, session};

use crate::support::{BUND, EURUSD, FIRST_PRICES, Run, SAP, global_book, number};

fn contracts(units: f64) -> [f64; 5] {
    [0.0, 0.0, units, 0.0, 0.0]
}

fn nav(run: &Run) -> f64 {
    number(&run.fund()["nav"])
}

#[test]
fn a_futures_pnl_stays_in_nav_from_day_to_day_in_its_own_currency() {
    let mut run = Run::new(global_book(contracts(1000.0), &[("USD", 1e5)]));
    assert_eq!(nav(&run), 1e5);
    for _ in 0..4 {
        let before = nav(&run);
        run.wander();
        run.restart();
        let euros = 1000.0 * (run.prices[BUND] - FIRST_PRICES[BUND]);
        assert_close(nav(&run), 1e5 + euros * run.prices[EURUSD], 1e-12);
        assert_close(number(&run.fund()["pnl"]), nav(&run) - before, 1e-9);
        run.close();
        assert_close(run.engine.live_reports(None)[0].cash["EUR"], euros, 1e-9);
    }
}

#[test]
fn a_trade_in_a_future_moves_neither_nav_nor_pnl_and_its_margin_is_settled() {
    let mut run = Run::new(global_book(contracts(1000.0), &[("USD", 1e5)]));
    run.close();
    run.tick(BUND, 131.0);
    let before = run.fund();
    run.hold(contracts(-500.0), &[("USD", 1e5)]);
    for field in ["nav", "pnl"] {
        assert_close(number(&run.fund()[field]), number(&before[field]), 1e-12);
    }
    run.tick(BUND, 130.6);
    run.tick(EURUSD, 1.2);
    assert_close(number(&run.fund()["pnl"]), 1200.0 * 1.2, 1e-12);
    run.close();
    assert_close(nav(&run), 1e5 + 1200.0 * 1.2, 1e-12);
}

#[test]
fn cash_that_is_stated_anew_includes_the_margin_so_far() {
    let mut run = Run::new(global_book(contracts(1000.0), &[("USD", 1e5)]));
    run.tick(BUND, 131.0);
    run.close();
    assert_close(nav(&run), 101_100.0, 1e-12);
    run.restart_with(global_book(contracts(2000.0), &[("USD", 1e5)]));
    assert_close(nav(&run), 101_100.0, 1e-12);
    run.restart_with(global_book(contracts(2000.0), &[("USD", 101_100.0)]));
    assert_close(nav(&run), 101_100.0, 1e-12);
}

#[test]
fn settling_a_foreign_future_is_no_change_of_position() {
    let mut run = Run::new(global_book(contracts(1000.0), &[]));
    run.live_through(5);
    run.tick(BUND, 0.9 * run.prices[BUND]);
    run.close();
    let breach = run.all("breach").pop().unwrap();
    assert_eq!(breach["kind"], "close");
    assert_eq!(breach["positions_changed"], false);
}

#[test]
fn a_dividend_is_paid_into_the_cash_of_its_currency() {
    let mut spec = global_book([1000.0, 0.0, 0.0, 0.0, 0.0], &[("USD", 1e5)]);
    let dividend = CorporateAction {
        symbol: "SAP".into(),
        date: session(1).date,
        kind: ActionKind::Dividend(2.0),
    };
    spec.actions = [dividend].into_iter().collect();
    let mut run = Run::new(spec);
    let before = nav(&run);
    run.close();
    run.tick(SAP, FIRST_PRICES[SAP] - 2.0);
    assert_close(nav(&run), before, 1e-12);
    assert_eq!(run.engine.live_reports(None)[0].cash["EUR"], 2000.0);
}
