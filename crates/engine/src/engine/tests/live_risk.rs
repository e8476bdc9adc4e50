//! What moves the figures of the `risk` message.

use super::*;

#[test]
fn new_positions_move_live_risk_and_pnl_but_not_the_day_var() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    let before = run.ticks(&prints(1, 0, &[close + 0.01])).risk();
    let after = run.hold(&[3000.0]).risk();
    let figure =
        |risk: &Value, name: &str| risk["portfolios"][0]["risk"][2][name].as_f64().unwrap();
    assert_eq!(figure(&after, "day_var"), figure(&before, "day_var"));
    assert_close(figure(&after, "var"), 3.0 * figure(&before, "var"), 1e-12);
    assert_close(
        run.ticks(&prints(1, 1, &[close + 0.03])).risk()["portfolios"][0]["pnl"]
            .as_f64()
            .unwrap(),
        10.0 + 60.0,
        1e-9,
    );
}

#[test]
fn a_wild_morning_raises_live_var_while_a_silent_asset_is_marked() {
    let (mut run, close) = after_a_day(holding(&[1000.0, 10.0], None));
    let swings = (0..2000).map(|step| {
        trade(
            at(1, 10 * step),
            0,
            close * (1.0 + 0.02 * (step as f64 / 20.0).sin()),
        )
    });
    let risk = run.ticks(&swings.collect::<Vec<_>>()).risk();
    let level = &risk["portfolios"][0]["risk"][2];
    assert!(level["var"].as_f64().unwrap() > 2.0 * level["day_var"].as_f64().unwrap());
    assert_eq!(risk["stale"], json!(["B"]));
    assert_close(
        risk["volatility"][1].as_f64().unwrap().powi(2),
        run.all("close")[0]["covariance"][1][1].as_f64().unwrap(),
        1e-9,
    );
}

#[test]
fn a_first_day_has_live_risk_from_its_own_ticks() {
    let ticks = market(2, 1);
    let risk = Run::new(book(2)).ticks(&ticks[..1500]).risk();
    let level = &risk["portfolios"][0]["risk"][2];
    assert!(risk["warming"] == true && level["day_var"].is_null());
    assert_close(
        level["var"].as_f64().unwrap(),
        after_a_day(book(2)).0.risk()["portfolios"][0]["risk"][2]["var"]
            .as_f64()
            .unwrap(),
        0.3,
    );
}
