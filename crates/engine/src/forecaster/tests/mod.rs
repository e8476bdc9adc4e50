//! The risk that comes of a history, against the truth that it was drawn from.

mod horizons;
mod large_books;
mod robustness;
mod uneven;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::catalog;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::Setting;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::*;
use crate::risk::Method;
use crate::risk::residuals::WARM_DAYS;

const VOLATILITY: f64 = 0.01;
/// The normal quantile at 95%. A higher level's estimate is too noisy to show a bias.
const QUANTILE: f64 = 1.644_854;

/// Days of a market in which all pairs have one correlation, and half of the variance falls in the
/// night.
struct Market {
    correlation: Matrix,
    volatility: f64,
    normal: Box<dyn FnMut() -> f64>,
    days: i64,
}

impl Market {
    fn new(assets: usize, correlation: f64) -> Self {
        let correlation = Matrix::from_fn(assets, assets, |row, column| {
            if row == column { 1.0 } else { correlation }
        });
        Self {
            correlation,
            volatility: VOLATILITY,
            normal: Box::new(normals(7)),
            days: 0,
        }
    }

    fn ticks(&mut self) -> Day {
        const PARTS: usize = 60;
        let size = self.correlation.nrows();
        let root = linalg::cholesky_factor(&self.correlation) * self.volatility * 0.5_f64.sqrt();
        let parts =
            &root * Matrix::from_fn(size, PARTS, |_, _| (self.normal)()) / (PARTS as f64).sqrt();
        let returns = parts.column_sum() + root * DVector::from_fn(size, |_, _| (self.normal)());
        self.days += 1;
        let date = FIRST_DATE + jiff::Span::new().days(self.days);
        Day::new(
            date,
            returns.data.into(),
            Some(linalg::symmetric(&(&parts * parts.transpose()))),
        )
    }

    fn closes(&mut self) -> Day {
        self.ticks().returns_only()
    }

    fn var(&self, exposures: &[f64]) -> f64 {
        QUANTILE
            * self.volatility
            * linalg::quadratic_form(exposures, |row, column| self.correlation[(row, column)])
                .sqrt()
    }
}

fn unmeasured(mut day: Day, asset: usize) -> Day {
    if let Some(covariance) = &mut day.covariance {
        covariance.row_mut(asset).fill(f64::NAN);
        covariance.column_mut(asset).fill(f64::NAN);
    }
    day
}

fn absent(mut day: Day, asset: usize) -> Day {
    day.returns[asset] = f64::NAN;
    unmeasured(day, asset)
}

fn at_95() -> RiskSpec {
    RiskSpec {
        window: 250,
        method: Method::Filtered,
        levels: vec![0.95],
    }
}

struct Run {
    spec: ModelSpec,
    forecaster: Forecaster,
}

impl Run {
    fn new(name: &str, assets: usize) -> Self {
        let setting = Setting {
            options: &|_| Options::default(),
            groups: Vec::new(),
            assets,
        };
        let spec = ModelSpec::named(name, &setting).unwrap();
        let symbols: Vec<String> = (0..assets).map(|asset| format!("S{asset}")).collect();
        Self {
            forecaster: Forecaster::new(spec.build(&symbols), assets),
            spec,
        }
    }

    /// A refit may fail on a market without clustering; the risk must be right all the same.
    fn take(&mut self, day: &Day) {
        drop(self.forecaster.take_in(day, &Worker::inline()));
    }

    fn take_days(&mut self, count: usize, mut day: impl FnMut() -> Day) {
        for _ in 0..count {
            self.take(&day());
        }
    }

    fn outlook(&self) -> Outlook {
        self.forecaster.outlook(1, &at_95()).unwrap()
    }

    fn var(&self, exposures: &[f64]) -> f64 {
        self.outlook().tails(exposures).unwrap()[0].var
    }

    /// The mean VaR over so many more days.
    fn mean_var(&mut self, count: usize, exposures: &[f64], mut day: impl FnMut() -> Day) -> f64 {
        let next = |_| {
            self.take(&day());
            self.var(exposures)
        };
        (0..count).map(next).sum::<f64>() / count as f64
    }

    fn saved(&self) -> Vec<u8> {
        rmp_serde::to_vec_named(&self.forecaster.store()).unwrap()
    }

    fn restore(&mut self, saved: &[u8]) -> Option<()> {
        self.forecaster = Forecaster::restore(
            rmp_serde::from_slice(saved).unwrap(),
            &self.spec,
            self.forecaster.past().clone(),
            &Worker::inline(),
        )?;
        Some(())
    }
}
