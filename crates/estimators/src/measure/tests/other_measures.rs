//! The measures on a grid.

use tickrisk_testkit::{assert_close, at, normals, trade};

use super::*;
use crate::measure::extra::Measure;

#[test]
fn each_other_measure_estimates_the_true_variance_and_any_matrix_can_go_to_the_models() {
    let names = [
        "variance-5min",
        "range-15min",
        "bipower-5min",
        "power0.5-1min",
        "power1-5min",
        "power1.5-5min",
        "subsampled-5min",
        "rcov-30min",
        "parzen-1min",
        "bartlett-5min",
    ];
    let extra: Vec<Measure> = names.iter().map(|name| name.parse().unwrap()).collect();
    let mut meter = Meter::new(
        MeasureSpec {
            extra: extra.clone(),
            covariance: CovarianceSource::Grid(extra[6]),
            ..RAW
        },
        2,
    );
    let mut normal = normals(1);
    let mut log_price = 0.0;
    let mut ratios = [0.0; 10];
    for day in 0..20 {
        let both = |second| {
            log_price += 0.01 * normal() / 86_400_f64.sqrt();
            [
                trade(at(day, second), 0, log_price.exp()),
                trade(at(day, second), 1, (log_price + 1e-5 * normal()).exp()),
            ]
        };
        let measured = close_day(
            &mut meter,
            day,
            &(0..86_400).flat_map(both).collect::<Vec<_>>(),
        );
        assert!((&measured.covariance - &measured.measures["subsampled-5min"]).amax() < 1e-15);
        for (ratio, measure) in ratios.iter_mut().zip(&extra) {
            *ratio +=
                measured.measures[&measure.to_string()][0] / 0.01_f64.powf(measure.order()) / 20.0;
        }
    }
    assert!(
        ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.08),
        "{ratios:?}"
    );
}

#[test]
fn range_and_bipower_of_a_small_day_are_as_defined() {
    let ticks = [
        (0, 0.0),
        (600, 0.03),
        (1200, -0.01),
        (3600, 0.01),
        (5000, 0.02),
        (7200, -0.02),
    ]
    .map(|(second, log): (i64, f64)| trade(at(0, second), 0, log.exp()));
    let extra = ["range-60min", "bipower-60min"]
        .map(|name| name.parse().unwrap())
        .to_vec();
    let measures = close_day(&mut Meter::new(MeasureSpec { extra, ..RAW }, 1), 0, &ticks).measures;
    assert_close(
        measures["range-60min"][0],
        2.0 * 0.04 * 0.04 / (4.0 * 2_f64.ln()),
        1e-12,
    );
    assert_close(
        measures["bipower-60min"][0],
        std::f64::consts::FRAC_PI_2 * 0.01 * 0.03,
        1e-12,
    );
}
