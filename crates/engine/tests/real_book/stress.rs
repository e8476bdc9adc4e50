//! Scenarios and the parts of VaR, in a book with currencies and a future.

use jiff::civil::Date;
use tickrisk_engine::controls::{Amount, Others, Scenario, ScenarioKind};
use tickrisk_engine::review::{Moment, VarChange};
use tickrisk_engine::risk::Method;
use tickrisk_engine::risk::portfolio::{Cash, Holding};
use tickrisk_engine::stress::Shockable;
use tickrisk_engine::{BookSpec, Event};
use tickrisk_testkit::assert_close;

use crate::support::{BUND, EURJPY, EURUSD, Run, SAP, SONY, global_book, number};

const UNITS: [f64; 5] = [100.0, 500.0, -300.0, 0.0, 0.0];
const DOLLARS: (&str, f64) = ("USD", 20_000.0);

fn book() -> BookSpec {
    let mut spec = global_book(UNITS, &[DOLLARS, ("EUR", -4000.0)]);
    for (symbol, sector) in [("SAP", "Tech"), ("SONY", "Tech")] {
        let tags = &mut spec.instruments.describe(symbol).tags;
        tags.insert("sector".into(), sector.into());
    }
    spec
}

fn shocks(shocks: &[(&str, f64)], others: Others) -> ScenarioKind {
    let owned = shocks.iter().map(|&(key, shock)| (key.to_owned(), shock));
    ScenarioKind::Shocks {
        shocks: owned.collect(),
        others,
    }
}

fn configure(run: &mut Run, kind: ScenarioKind) {
    let mut spec = run.engine.spec().clone();
    spec.controls.scenarios = vec![Scenario {
        name: "trial".into(),
        kind,
    }];
    run.restart_with(spec);
}

/// Holds the scenario's P&L to what the book then gains, as each price is multiplied by its factor.
fn assert_it_comes_true(run: &mut Run, factors: [f64; 5]) {
    let before = run.fund();
    for (asset, factor) in factors.into_iter().enumerate() {
        run.tick(asset, run.prices[asset] * factor);
    }
    let gained = number(&run.fund()["pnl"]) - number(&before["pnl"]);
    assert_close(number(&before["scenarios"][0]["pnl"]), gained, 1e-9);
}

fn midday(spec: BookSpec) -> Run {
    let mut run = Run::new(spec);
    run.live_through(30);
    run.wander();
    run
}

fn date_of(close: &serde_json::Value) -> Date {
    close["date"].as_str().unwrap().parse().unwrap()
}

#[test]
fn a_stretch_of_history_gains_what_the_book_gains_when_it_comes_again() {
    let mut run = midday(book());
    let closes = run.all("close");
    let (from, to) = (date_of(&closes[3]), date_of(&closes[20]));
    configure(&mut run, ScenarioKind::Historical { from, to });
    let factor = |asset| number(&closes[20]["prices"][asset]) / number(&closes[3]["prices"][asset]);
    assert_it_comes_true(&mut run, std::array::from_fn(factor));
}

#[test]
fn a_scenario_that_the_history_does_not_cover_is_unknown_and_not_nothing() {
    let mut run = midday(book());
    let (from, to) = ("2008-09-12".parse().unwrap(), date_of(&run.all("close")[5]));
    configure(&mut run, ScenarioKind::Historical { from, to });
    assert!(run.fund()["scenarios"][0]["pnl"].is_null());
    let doubts = run.engine.review(Moment::Now, &[]).doubts();
    let says_why = |doubt: &String| doubt.contains("NO FIGURE: it starts on 2008-09-12");
    assert!(doubts.iter().any(says_why), "{doubts:?}");
}

#[test]
fn a_currency_falls_alone_though_another_is_crossed_through_it() {
    let mut run = midday(book());
    configure(&mut run, shocks(&[("currency:EUR", -0.1)], Others::Still));
    let mut factors = [1.0; 5];
    factors[EURUSD] = 0.9;
    factors[EURJPY] = 0.9;
    assert_it_comes_true(&mut run, factors);

    configure(&mut run, shocks(&[("currency:JPY", 0.25)], Others::Still));
    let mut factors = [1.0; 5];
    factors[EURJPY] = 0.8;
    assert_it_comes_true(&mut run, factors);
}

#[test]
fn the_narrowest_shock_counts_and_the_market_leaves_the_rates_alone() {
    let mut run = midday(book());
    let keys = [("market", -0.1), ("sector:tech", -0.2), ("SONY", -0.5)];
    configure(&mut run, shocks(&keys, Others::Still));
    let mut factors = [1.0; 5];
    factors[BUND] = 0.9;
    factors[SAP] = 0.8;
    factors[SONY] = 0.5;
    assert_it_comes_true(&mut run, factors);
}

#[test]
fn shocks_that_name_nothing_or_disagree_are_refused() {
    let mut spec = book();
    for symbol in ["SAP", "BUND"] {
        let tags = &mut spec.instruments.describe(symbol).tags;
        tags.insert("region".into(), "Europe".into());
    }
    let book = Shockable::new(&spec.symbols, &spec.instruments);
    for (keys, cause) in [
        (&[("SNOY", 0.1)][..], "the nearest is \"SONY\""),
        (&[("sector:Oil", 0.1)], "no instrument's tag"),
        (&[("currency:USD", 0.1)], "cannot move against USD"),
        (&[("currency:CHF", 0.1)], "has no rate"),
        (&[("SAP", -10.0)], "give a simple return"),
        (&[("SAP", -1.0)], "cannot follow"),
        (&[("currency:EUR", 0.1), ("EURUSD", 0.2)], "another shock"),
        (&[("region:Europe", 0.1), ("sector:Tech", 0.2)], "both move"),
    ] {
        let ScenarioKind::Shocks { shocks, others } = shocks(keys, Others::Follow) else {
            unreachable!()
        };
        let error = book.check(&shocks, others).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn incremental_and_hedged_var_are_those_of_what_ifs_at_any_time_of_day() {
    let run = midday(book());
    let var_after = |asset: usize, units: f64| {
        let mut trade = vec![0.0; 5];
        trade[asset] = units;
        let answer =
            (run.engine).what_if(Some("fund"), &Holding::Units(trade), &Cash::default(), 1);
        answer.unwrap().after.risk[2].var
    };
    let review = run.engine.review(Moment::Now, &[]);
    let risks = review.portfolio("fund").unwrap().position_risks(usize::MAX);
    assert_eq!(risks.len(), 3);
    for risk in risks {
        let symbols = &run.engine.spec().symbols;
        let asset = symbols.iter().position(|own| *own == risk.symbol).unwrap();
        let incremental = var_after(asset, 0.0) - var_after(asset, -UNITS[asset]);
        assert_close(risk.incremental_var, incremental, 1e-9);
        assert_close(risk.hedged_var, var_after(asset, risk.hedge_quantity), 1e-9);
    }
}

#[test]
fn the_likeliest_move_loses_the_sum_when_it_comes() {
    let mut run = midday(book());
    let review = run.engine.review(Moment::Now, &[]);
    let fund = review.portfolio("fund").unwrap();
    let reverse = fund.reverse(Amount::Money(9000.0)).unwrap();
    let before = number(&run.fund()["pnl"]);
    for (asset, symbol) in review.spec().symbols.iter().enumerate() {
        let own = reverse.moves.iter().find(|own| own.symbol == *symbol);
        run.tick(asset, run.prices[asset] * (1.0 + own.unwrap().change));
    }
    assert_close(before - number(&run.fund()["pnl"]), 9000.0, 1e-9);
    let parts: f64 = reverse.moves.iter().map(|own| own.pnl).sum();
    assert_close(parts, -9000.0, 1e-9);
}

#[test]
fn holdings_that_cannot_lose_a_sum_have_no_move_for_it() {
    let run = midday(global_book([100.0, 0.0, 0.0, 0.0, 0.0], &[DOLLARS]));
    let review = run.engine.review(Moment::Now, &[]);
    let fund = review.portfolio("fund").unwrap();
    assert!(fund.reverse(Amount::Share(0.9)).is_none());
}

fn var_change(run: &Run) -> VarChange {
    let review = run.engine.review(Moment::LastClose, &[]);
    let fund = review.portfolio("fund").unwrap();
    let change = fund.track_record().last_day.unwrap().var_change.unwrap();
    let parts = change.prices + change.trades + change.volatility + change.correlation;
    assert_close(change.before + parts + change.other, change.after, 1e-12);
    assert_close(change.after, fund.report().risk[2].var, 1e-12);
    change
}

#[test]
fn the_parts_of_the_change_in_var_add_up_and_trades_are_told_from_the_rest() {
    let mut spec = global_book([100.0, 500.0, 0.0, 0.0, 0.0], &[DOLLARS]);
    spec.risk.method = Method::Normal;
    let mut run = midday(spec);
    run.close();
    let quiet = var_change(&run);
    assert_eq!(quiet.trades, 0.0);
    assert!(quiet.other.abs() < 1e-9 * quiet.after);

    run.wander();
    run.hold([200.0, 1000.0, 0.0, 0.0, 0.0], &[DOLLARS]);
    // A trade since the close counts at once, against that close's VaR.
    assert_close(var_change(&run).trades, quiet.after, 1e-9);
    run.event(Event::End);
    run.restart();
    let doubled = var_change(&run);
    assert_close(doubled.before, quiet.after, 1e-12);
    assert_close(doubled.trades, doubled.before + doubled.prices, 1e-9);
}
