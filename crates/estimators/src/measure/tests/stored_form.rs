//! The form in which a meter is saved.

use serde_json::{Value, json};
use tickrisk_testkit::{at, simulate, trade};

use super::*;

/// A meter of one asset with something in every part: a day behind it, prices on its tape, a tick
/// in doubt and one that waits.
fn busy_meter() -> Meter {
    let mut meter = Meter::new(MeasureSpec::default(), 1);
    close_day(&mut meter, 0, &simulate(steady(1), 1, 500));
    let mut drops = Drops::default();
    for (second, price) in (0..).zip([50.0, 50.0, 50.0, 50.0, 50.0, 70.0, 50.0]) {
        meter.push(&trade(at(1, second), 0, price), at(1, 0), &mut drops);
    }
    meter.catch_up(at(1, 6), &mut drops);
    meter
}

#[test]
fn the_fields_have_the_released_names_in_the_released_order() {
    let text = serde_json::to_string(&busy_meter()).unwrap();
    let names: Vec<&str> = text
        .split_inclusive("\":")
        .filter_map(|part| part.strip_suffix("\":")?.rsplit('"').next())
        .collect();
    let released = "spec clean kernel bandwidth jitter extra covariance \
        intakes waiting time price symbol spread released_through \
        cleaner enabled recent typical_move typical_spread held time price symbol spread expired \
        ties time prices \
        tapes times log_prices first_price last_price has_bars \
        memory assets variance usual_variance bandwidth block gap_nanos \
        correlation block_bandwidths \
        profile days cumulative \
        running_blocks own weights sum prices_seen \
        clocks clock members asset passed is_halted log_prices awaited \
        kernel taps previous rings head returns filtered sums prices_seen places \
        blocks is_provisional";
    assert_eq!(names.join(" "), released);
}

#[test]
fn the_settings_are_spelled_as_released() {
    let spec = MeasureSpec {
        kernel: Kernel::TukeyHanning,
        bandwidth: Bandwidth::Fixed(7),
        extra: vec!["power0.5-1min".parse().unwrap()],
        covariance: CovarianceSource::Grid("rcov-5min".parse().unwrap()),
        ..RAW
    };
    let saved = json!({
        "clean": false,
        "kernel": "tukey-hanning",
        "bandwidth": {"Fixed": 7},
        "jitter": 2,
        "extra": ["power0.5-1min"],
        "covariance": {"Grid": "rcov-5min"},
    });
    assert_eq!(serde_json::to_value(&spec).unwrap(), saved);
    assert_eq!(serde_json::from_value::<MeasureSpec>(saved).unwrap(), spec);
}

#[test]
fn a_meter_comes_back_whole() {
    let meter = busy_meter();
    let saved = rmp_serde::to_vec_named(&meter).unwrap();
    let restored: Meter = rmp_serde::from_slice(&saved).unwrap();
    assert_eq!(format!("{restored:?}"), format!("{meter:?}"));
}

#[test]
fn a_meter_from_before_the_blocks_and_the_other_measures_opens() {
    let meter = busy_meter();
    let mut saved = serde_json::to_value(&meter).unwrap();
    for (parent, field) in [
        ("", "running_blocks"),
        ("/spec", "extra"),
        ("/spec", "covariance"),
        ("/tapes/0", "has_bars"),
        ("/memory", "block_bandwidths"),
        ("/memory/assets/0", "block"),
    ] {
        let fields = saved.pointer_mut(parent).and_then(Value::as_object_mut);
        fields.unwrap().remove(field).unwrap();
    }
    let opened: Meter = serde_json::from_value(saved).unwrap();
    assert!(opened.running().is_none());
    assert_eq!(opened.tapes()[0].times(), meter.tapes()[0].times());
}
