//! The forecasts that follow a close, and the refits behind them.

use tickrisk_estimators::internal::estimate::{FitError, Report};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::model::spec::{DecayOptions, HarOptions, ModelSpec};
use tickrisk_estimators::internal::model::{Day, Model, Parameters, Refit, Save};

use super::*;
use crate::forecaster::Forecaster;

#[test]
fn a_close_is_followed_by_each_forecast_with_the_primary_first() {
    let models = vec![
        ModelSpec::Auto(HarOptions::default()),
        ModelSpec::Riskmetrics(DecayOptions::default()),
    ];
    let (run, _) = after_a_day(BookSpec {
        models,
        horizons: vec![1, 10],
        ..book(2)
    });
    let forecasts = run.all("forecast");
    let order: Vec<_> = forecasts
        .iter()
        .map(|forecast| {
            json!([
                forecast["seq"],
                forecast["model"],
                forecast["horizon"],
                forecast["primary"]
            ])
        })
        .collect();
    assert_eq!(
        json!(order),
        json!([
            [2, "rewma", 1, true],
            [3, "rewma", 10, true],
            [4, "riskmetrics", 1, false],
            [5, "riskmetrics", 10, false]
        ])
    );
    assert_eq!(
        (&forecasts[0]["for_date"], &forecasts[0]["warming"]),
        (&json!("2024-03-05"), &json!(true))
    );
    assert_close(
        forecasts[0]["portfolios"][0]["value"].as_f64().unwrap(),
        1e6,
        1e-12,
    );
}

#[test]
fn an_asset_that_never_trades_is_null_and_the_rest_go_on() {
    let mut run = Run::new(holding(&[1000.0, 10.0], None));
    let forecast = run
        .ticks(&market(1, 1))
        .event(Event::End)
        .all("forecast")
        .remove(0);
    assert_eq!(
        (
            &forecast["covariance"][1],
            &forecast["portfolios"][0]["uncovered"]
        ),
        (&json!([null, null]), &json!(["B"]))
    );
    assert!(
        forecast["portfolios"][0]["risk"][0]["var"]
            .as_f64()
            .unwrap()
            > 0.0
    );
}

/// Forecasts its one parameter as the variance; its refit on the second day fails.
#[derive(Clone, Debug)]
struct Stepper {
    days: u32,
    variance: f64,
}

impl Save for Stepper {
    fn save(&self) -> Vec<u8> {
        unreachable!("this test makes no checkpoint")
    }
}

impl Model for Stepper {
    fn name(&self) -> String {
        "stepper".into()
    }

    fn is_realized(&self) -> bool {
        false
    }

    fn update(&mut self, _: &Day) {
        self.days += 1;
    }

    fn forecast(&self, _: usize) -> Matrix {
        Matrix::from_element(1, 1, self.variance)
    }

    fn refit(&self) -> Option<Refit> {
        let days = self.days;
        Some(Box::new(move || {
            if days == 2 {
                Err("no convergence".into())
            } else {
                Ok(Box::new(f64::from(days)))
            }
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.variance = *parameters.downcast().unwrap();
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        unreachable!("the engine never fits on its own thread")
    }
}

#[test]
fn a_refit_takes_effect_at_the_next_close_and_a_failed_one_raises_an_alert() {
    let mut run = Run::new(book(1));
    let stepper = Stepper {
        days: 0,
        variance: 0.5,
    };
    run.engine
        .models
        .replace_primary(Forecaster::new(Box::new(stepper), 1));
    let forecasts = run.ticks(&market(1, 4)).event(Event::End).all("forecast");
    assert_eq!(
        json!(
            forecasts
                .iter()
                .map(|forecast| &forecast["covariance"][0][0])
                .collect::<Vec<_>>()
        ),
        json!([0.5, 1.0, 1.0, 3.0])
    );
    assert_eq!(
        json!(
            run.all("alert")
                .iter()
                .map(|alert| &alert["kind"])
                .collect::<Vec<_>>()
        ),
        json!(["refit-failed"])
    );
}

#[test]
fn residuals_keep_about_unit_variance_however_many_assets_there_are_for_each_day() {
    for assets in [16, 30, 60] {
        let symbols: Vec<String> = (0..assets).map(|asset| format!("S{asset}")).collect();
        let model = ModelSpec::Riskmetrics(DecayOptions::default()).build(&symbols);
        let mut forecaster = Forecaster::new(model, assets);
        let mut normal = tickrisk_testkit::normals(1);
        for _ in 0..400 {
            let market = normal();
            let returns = (0..assets).map(|_| 0.01 * (market + normal())).collect();
            forecaster
                .take_in(
                    &Day::new(tickrisk_testkit::FIRST_DATE, returns, None),
                    &Worker::inline(),
                )
                .unwrap();
        }
        let variance = forecaster
            .residuals()
            .completed(&(0..assets).collect::<Vec<_>>())
            .variance();
        assert!(
            (0.8..1.3).contains(&variance),
            "{assets} assets: {variance}"
        );
    }
}
