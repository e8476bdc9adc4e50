//! Positions and cash in other currencies than the book's.

use nalgebra::{DMatrix, DVector};
use serde_json::json;
use tickrisk_engine::Event;
use tickrisk_engine::message::LevelRisk;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::review::Moment;
use tickrisk_engine::risk::Method;
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_market::instruments::Kind;
use tickrisk_testkit::assert_close;

use crate::support::{BUND, EURJPY, EURUSD, Run, SAP, SONY, cash, global_book, number};

const UNITS: [f64; 5] = [1000.0, -2000.0, 0.0, 0.0, 0.0];
const BALANCES: [(&str, f64); 3] = [("USD", 5e4), ("EUR", -2e4), ("JPY", 3e6)];

fn nav_at(prices: [f64; 5]) -> f64 {
    let euros = UNITS[SAP] * prices[SAP] - 2e4;
    let yen = UNITS[SONY] * prices[SONY] + 3e6;
    5e4 + (euros + yen / prices[EURJPY]) * prices[EURUSD]
}

#[test]
fn nav_and_pnl_follow_every_tick_of_a_price_or_a_rate() {
    let mut run = Run::new(global_book(UNITS, &BALANCES));
    run.live_through(2);
    let nav_at_the_close = nav_at(run.prices);
    for asset in [EURUSD, SAP, EURJPY, SONY, EURUSD] {
        run.tick(asset, run.prices[asset] * 1.002);
        run.restart();
        let fund = run.fund();
        assert_close(number(&fund["nav"]), nav_at(run.prices), 1e-12);
        assert_close(
            number(&fund["pnl"]),
            nav_at(run.prices) - nav_at_the_close,
            1e-9,
        );
    }
}

#[test]
fn a_rate_alone_causes_a_breach_at_the_tick_that_passes_the_var() {
    let mut run = Run::new(global_book(UNITS, &BALANCES));
    run.live_through(10);
    run.said.clear();
    let nav_at_the_close = nav_at(run.prices);
    let day_var = number(&run.fund()["risk"][0]["day_var"]);
    // The prices' own moves must be in the sums that the rate then acts on.
    run.tick(SAP, run.prices[SAP] * 1.02);
    run.tick(EURJPY, run.prices[EURJPY] * 1.01);
    while nav_at_the_close - nav_at(run.prices) <= day_var {
        assert!(run.all("breach").is_empty());
        run.tick(EURUSD, run.prices[EURUSD] * 0.999);
    }
    let breach = &run.all("breach")[0];
    assert_close(
        number(&breach["loss"]),
        nav_at_the_close - nav_at(run.prices),
        1e-9,
    );
    assert_eq!(breach["losers"][0]["symbol"], "SAP");
}

#[test]
fn normal_var_is_that_of_the_exposures_to_prices_and_rates() {
    let mut spec = global_book([1000.0, -2000.0, 500.0, 0.0, 0.0], &[("JPY", 3e6)]);
    spec.risk.method = Method::Normal;
    let mut run = Run::new(spec);
    run.live_through(1);
    run.hold([1000.0, -2000.0, 500.0, 0.0, 0.0], &[("JPY", 3e6)]);
    run.close();
    run.tick(SAP, run.prices[SAP]);
    run.close();

    let forecast = run.all("forecast").pop().unwrap();
    let covariance = DMatrix::from_fn(5, 5, |row, column| {
        number(&forecast["covariance"][row][column])
    });
    let prices = run.prices;
    let yen_rate = prices[EURUSD] / prices[EURJPY];
    let sap = 1000.0 * prices[SAP] * prices[EURUSD];
    let sony = -2000.0 * prices[SONY] * yen_rate;
    let bund = 500.0 * prices[BUND] * prices[EURUSD];
    let in_yen = sony + 3e6 * yen_rate;
    let exposures = DVector::from_vec(vec![sap, sony, bund, sap + in_yen, -in_yen]);
    let deviation = exposures.dot(&(covariance * &exposures)).sqrt();

    let fund = &forecast["portfolios"][0];
    assert_close(
        number(&fund["risk"][2]["var"]),
        2.326_347_874 * deviation,
        1e-8,
    );
    assert_close(number(&fund["value"]), sap + sony + bund, 1e-12);
    assert_close(number(&fund["gross"]), sap - sony + bund, 1e-12);
    assert_close(number(&fund["nav"]), sap + in_yen, 1e-12);
}

#[test]
fn only_cash_in_the_books_currency_is_riskless() {
    let mut run = Run::new(global_book([0.0; 5], &[("USD", 1e6)]));
    run.live_through(3);
    assert_eq!(run.fund()["risk"][2]["var"], 0.0);
    run.hold([0.0; 5], &[("EUR", 1e6)]);
    let risk = &run.fund()["risk"][2];
    assert!(number(&risk["var"]) > 1e4);
    assert_close(
        number(&risk["es_contributions"][EURUSD]),
        number(&risk["es"]),
        1e-12,
    );
}

#[test]
fn the_lines_of_a_report_add_up_even_where_a_loan_hedges_the_currency_away() {
    let mut run = Run::new(global_book([1000.0, -2000.0, 500.0, 0.0, 0.0], &[]));
    run.live_through(260);
    run.wander();
    run.hold([1000.0, -2000.0, 0.0, 0.0, 0.0], &[]);
    run.tick(SAP, run.prices[SAP]);
    run.close();
    run.hold(
        [1000.0, -2000.0, 0.0, 0.0, 0.0],
        &[("EUR", -1000.0 * run.prices[SAP])],
    );

    let review = run.engine.review(Moment::LastClose, &[10]);
    let report = review.portfolio("fund").unwrap().report();
    assert_eq!(report.risk.len(), 6);
    let loan = &report.balances[0];
    assert_eq!(loan.currency, "EUR");
    for (place, risk) in report.risk.iter().enumerate() {
        let of_positions: f64 = report
            .positions
            .iter()
            .map(|line| line.es_contributions[place])
            .sum();
        assert_close(of_positions + loan.es_contributions[place], risk.es, 1e-9);
        assert!(loan.es_contributions[place] != 0.0);
    }
    let nav: f64 = report.positions.iter().map(|line| line.nav).sum();
    assert_close(nav + loan.value, report.nav, 1e-12);
}

#[test]
fn an_even_split_buys_no_exchange_rate_and_is_sized_in_the_books_currency() {
    let mut spec = global_book(UNITS, &[]);
    spec.portfolios = vec![PortfolioSpec::new("even", Holding::Even { value: 9e5 })];
    let mut run = Run::new(spec);
    for _ in 0..2 {
        let report = run.engine.live_reports(None).remove(0);
        assert_eq!(report.positions.len(), 3);
        for line in &report.positions {
            assert_close(line.exposure, 3e5, 1e-12);
            assert_close(line.quantity * line.price * line.rate, 3e5, 1e-12);
        }
        // The future's third is not spent.
        assert_close(report.cash["USD"], 3e5, 1e-12);
        assert_close(report.nav, 9e5, 1e-12);
        run.live_through(1);
    }
}

#[test]
fn a_holding_whose_rate_has_no_price_is_named_with_that_rate() {
    let mut run = Run::new(global_book(UNITS, &[]));
    let mut spec = run.engine.spec().clone();
    spec.symbols[EURJPY] = "JPYEUR".into();
    let rate = spec.instruments.describe("JPYEUR");
    rate.kind = Kind::Fx {
        base: "JPY".parse().unwrap(),
    };
    rate.currency = Some("EUR".parse().unwrap());
    run.restart_with(spec);
    for _ in 0..12 {
        for asset in [SAP, SONY, EURUSD] {
            run.tick(asset, run.prices[asset] * 1.001);
        }
    }
    assert_eq!(run.fund()["uncovered"], json!(["SONY", "JPYEUR"]));
}

#[test]
fn a_what_if_trade_is_paid_for_in_the_books_currency_unless_it_names_its_cash() {
    let mut run = Run::new(global_book(UNITS, &BALANCES));
    run.live_through(3);
    let trade = Holding::Units(vec![5000.0, 0.0, 0.0, 0.0, 0.0]);
    let ask = |cash: &Cash| {
        run.engine
            .what_if(Some("fund"), &trade, cash, 1)
            .unwrap()
            .after
    };
    let in_dollars = ask(&Cash::default());
    let in_euros = ask(&cash(&[("EUR", -5000.0 * run.prices[SAP])]));
    assert_close(in_dollars.nav, nav_at(run.prices), 1e-12);
    assert_close(in_euros.nav, nav_at(run.prices), 1e-12);
    let of_the_rate = |risk: &[LevelRisk]| risk[2].es_contributions[EURUSD].abs();
    assert!(of_the_rate(&in_euros.risk) < 0.2 * of_the_rate(&in_dollars.risk));
}

#[test]
fn a_removed_portfolio_stays_away_until_its_entry_is_edited() {
    let mut run = Run::new(global_book(UNITS, &BALANCES));
    run.event(Event::Removal("fund"));
    run.live_through(1);
    run.restart();
    assert_eq!(run.engine.portfolio_names().count(), 0);
    run.restart_with(global_book(UNITS, &[("USD", 1.0)]));
    assert_eq!(run.fund()["name"], "fund");
}

#[test]
fn a_position_in_a_rate_that_is_not_quoted_in_the_books_currency_is_refused() {
    let spec = global_book(UNITS, &[]);
    let hold = |symbol: &str| {
        let positions = Some([(symbol.to_owned(), 1e6)].into());
        NamedHolding {
            positions,
            ..NamedHolding::default()
        }
        .change("fund", &spec)
    };
    assert!(hold("EURUSD").is_ok());
    assert!(
        hold("EURJPY")
            .unwrap_err()
            .to_string()
            .contains("cash in JPY")
    );
}
