//! Losses beyond the day VaR, and live VaR beyond a limit.

use super::*;

#[test]
fn a_loss_breaches_each_level_once_at_its_first_tick_and_again_at_the_close() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    let var_99 = run.all("forecast")[0]["portfolios"][0]["risk"][2]["var"]
        .as_f64()
        .unwrap();
    let slide: Vec<f64> = (1..=200)
        .chain(1..=200)
        .map(|step| close * (1.0 - 0.0005 * f64::from(step)))
        .collect();
    let breaches = run
        .ticks(&prints(1, 0, &slide))
        .event(Event::End)
        .all("breach");
    let kinds: Vec<_> = breaches
        .iter()
        .map(|breach| json!([breach["kind"], breach["level"]]))
        .collect();
    assert_eq!(
        json!(kinds),
        json!([
            ["intraday", 0.95],
            ["intraday", 0.975],
            ["intraday", 0.99],
            ["close", 0.95],
            ["close", 0.975],
            ["close", 0.99]
        ])
    );
    let first_beyond = slide
        .iter()
        .position(|price| 1000.0 * (close - price) > var_99)
        .unwrap();
    assert_eq!(
        (&breaches[2]["time"], &breaches[2]["var"]),
        (
            &json!(at(1, first_beyond as i64).to_string()),
            &json!(var_99)
        )
    );
    assert_close(breaches[5]["loss"].as_f64().unwrap(), 100.0 * close, 1e-9);
}

#[test]
fn a_bad_print_raises_no_breach_and_a_real_gap_does() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    assert!(
        run.ticks(&prints(
            1,
            0,
            &[0.1 * close, close, close, 0.92 * close, 0.92 * close]
        ))
        .all("breach")
        .is_empty()
    );
    assert_eq!(
        run.ticks(&prints(1, 5, &[0.92 * close]))
            .all("breach")
            .len(),
        3
    );
}

#[test]
fn a_limit_breach_comes_again_only_after_var_has_fallen_a_tenth_below() {
    let var_of_1000 =
        after_a_day(holding(&[1000.0], None)).0.risk()["portfolios"][0]["risk"][2]["var"]
            .as_f64()
            .unwrap();
    let (mut run, _) = after_a_day(holding(&[1.0], Some(var_of_1000)));
    let counts = [990.0, 1010.0, 2000.0, 910.0, 1010.0, 890.0, 1010.0]
        .map(|units| run.hold(&[units]).all("breach").len());
    assert_eq!(counts, [0, 1, 1, 1, 1, 1, 2]);
    assert_eq!(
        (
            &run.all("breach")[0]["kind"],
            &run.all("breach")[0]["limit"]
        ),
        (&json!("limit"), &json!(var_of_1000))
    );
}
