//! `har-drd` (Oh and Patton 2016): F = D R D, with a HAR for each log variance and one pooled HAR
//! for the demeaned correlations. `rewma` stands in wherever a regression cannot be had.

use std::cell::LazyCell;
use std::collections::VecDeque;

use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::ewma::{Ewma, REALIZED_DECAY};
use super::har::{self, FEWEST_ROWS, Lags, Slopes};
use super::pooled_har::PooledHar;
use super::spec::{Counterpart, HarOptions};
use super::{Day, Model, Parameters, Refit, catalog};
use crate::estimate::{FitError, Fitting, Report, label};
use crate::linalg::{self, Matrix};

/// One asset's regression. Its numbers are NaN where it could not be fitted.
#[derive(Clone, Copy, Debug)]
struct VarianceFit {
    slopes: Slopes,
    intercept: f64,
    /// The log of the mean of exp(residual), which turns a forecast of the log into one of the level.
    log_smearing: f64,
}

impl VarianceFit {
    const NUMBERS: usize = 5;

    fn fit(log_variances: &[f64], lags: Lags) -> Option<[f64; Self::NUMBERS]> {
        let rows = har::rows(log_variances, lags);
        if rows.len() < FEWEST_ROWS {
            return None;
        }
        let mean = rows.iter().sum::<Vector4<f64>>() / rows.len() as f64;
        let centred: Matrix4<f64> = rows
            .iter()
            .map(|row| (row - mean) * (row - mean).transpose())
            .sum();
        let slopes =
            har::solve(&centred).filter(|slopes| is_stable(slopes) && centred.m44 > 1e-12)?;
        let intercept = mean.w - slopes.dot(&mean.xyz());
        let log_smearing = linalg::log_mean_exp(
            rows.iter()
                .map(|row| row.w - intercept - slopes.dot(&row.xyz())),
        );
        Some([slopes.x, slopes.y, slopes.z, intercept, log_smearing])
    }

    fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let &[day, week, month, intercept, log_smearing] = numbers else {
            return None;
        };
        (!intercept.is_nan()).then(|| Self {
            slopes: Slopes::new(day, week, month),
            intercept,
            log_smearing,
        })
    }

    /// The variance of each day ahead. The error of a later day holds more shocks, and so needs more smearing.
    fn forecasts(&self, mut path: Vec<f64>, lags: Lags, horizon: usize) -> Vec<f64> {
        let mut shocks = 0.0;
        let each_day = har::impulse_response(self.slopes, lags)
            .take(horizon)
            .map(|response| {
                shocks += response * response;
                (har::step(&mut path, self.intercept, &self.slopes, lags)
                    + shocks * self.log_smearing)
                    .exp()
            });
        each_day.collect()
    }
}

/// Rules out fits whose forecasts run away, as those to a short trend do.
fn is_stable(slopes: &Slopes) -> bool {
    slopes.sum().abs() < 1.0 && slopes.x.abs() < 1.0
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HarDrd {
    symbols: Vec<String>,
    refit_days: usize,
    days_seen: usize,
    lags: Lags,
    window: usize,
    /// By asset, oldest first.
    log_variances: Vec<VecDeque<f64>>,
    /// The lower triangle, row by row.
    correlations: PooledHar,
    stand_in: Ewma,
    /// The correlations' three slopes, then each asset's [`VarianceFit`].
    parameters: Vec<f64>,
}

pub(super) fn pairs(assets: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..assets).flat_map(|row| (0..row).map(move |column| (row, column)))
}

/// The entries below the diagonal, in the order of [`pairs`].
pub(super) fn by_pair(matrix: &Matrix) -> Vec<f64> {
    pairs(matrix.nrows()).map(|pair| matrix[pair]).collect()
}

impl HarDrd {
    pub fn new(
        symbols: &[String],
        HarOptions {
            lags,
            window,
            refit,
        }: HarOptions,
    ) -> Self {
        let assets = symbols.len();
        Self {
            symbols: symbols.to_vec(),
            refit_days: refit.unwrap_or(1),
            days_seen: 0,
            lags,
            window,
            log_variances: vec![VecDeque::new(); assets],
            correlations: PooledHar::new(lags, window.saturating_sub(lags[2]).max(1)),
            stand_in: Ewma::realized(assets, REALIZED_DECAY),
            parameters: vec![f64::NAN; 3 + VarianceFit::NUMBERS * assets],
        }
    }

    fn variance_fits(&self) -> impl Iterator<Item = Option<VarianceFit>> {
        self.parameters[3..]
            .chunks(VarianceFit::NUMBERS)
            .map(VarianceFit::from_numbers)
    }

    /// A fit that owns all that it needs; none while the history is too short.
    fn job(&self) -> Option<impl FnOnce() -> Vec<f64> + use<>> {
        self.log_variances
            .iter()
            .find(|days| days.len() >= self.lags[2] + FEWEST_ROWS)?;
        let (lags, mut log_variances, centred) = (
            self.lags,
            self.log_variances.clone(),
            self.correlations.centred_products(),
        );
        Some(move || {
            let slopes = har::solve(&centred)
                .filter(|slopes| is_stable(slopes) && centred.m44 > 1e-9)
                .unwrap_or(Slopes::repeat(f64::NAN));
            let fits = log_variances
                .iter_mut()
                .map(|days| VarianceFit::fit(days.make_contiguous(), lags));
            slopes
                .iter()
                .copied()
                .chain(fits.flat_map(|fit| fit.unwrap_or([f64::NAN; VarianceFit::NUMBERS])))
                .collect()
        })
    }
}

/// The sum of D R D over the days ahead. `stand_in` serves for each variance and correlation that has no usable forecast.
pub(super) fn joined(
    stand_in: &Matrix,
    variances: impl Iterator<Item = Option<Vec<f64>>>,
    correlations: impl Iterator<Item = Vec<f64>>,
    horizon: usize,
) -> Matrix {
    let (assets, plain_correlation) = (stand_in.nrows(), linalg::correlation(stand_in));
    let usable = |(asset, fitted): (usize, Option<Vec<f64>>)| {
        fitted
            .filter(|days| days.iter().all(|variance| variance.is_normal()))
            .unwrap_or_else(|| vec![stand_in[(asset, asset)]; horizon])
    };
    let variances: Vec<Vec<f64>> = variances.enumerate().map(usable).collect();
    let mut sum = Matrix::zeros(assets, assets);
    for (day, fitted) in correlations.take(horizon).enumerate() {
        let mut correlation = plain_correlation.clone();
        for ((row, column), value) in pairs(assets)
            .zip(fitted)
            .filter(|(_, value)| value.is_finite())
        {
            correlation[(row, column)] = value.clamp(-1.0, 1.0);
            correlation[(column, row)] = value.clamp(-1.0, 1.0);
        }
        sum += linalg::scaled(
            &correlation,
            &variances
                .iter()
                .map(|asset| asset[day].sqrt())
                .collect::<Vec<_>>(),
        );
    }
    sum
}

pub(super) fn stand_in_text(unfitted: usize, assets: usize, lags: Lags) -> Option<String> {
    let needed = lags[2] + FEWEST_ROWS;
    (unfitted > 0).then(|| format!("rewma stands in for {unfitted} of {assets} variances, whose history is under {needed} days or gives no stable fit"))
}

pub(super) fn too_short(model: &str, days: usize, lags: Lags) -> FitError {
    let needed = lags[2] + FEWEST_ROWS;
    match days {
        0 => catalog::lacks_covariances(model),
        _ => FitError::Data(format!(
            "too little history: `{model}` needs {needed} days, and there are {days}; `rewma` works from the first"
        )),
    }
}

pub(super) fn refuse_constant(
    log_variances: impl Iterator<Item = f64>,
    symbol: &str,
) -> Result<(), FitError> {
    let cause = || {
        format!(
            "the realized variances of {symbol:?} are constant or missing; leave it out, or use `rewma`"
        )
    };
    if super::sample::is_constant(log_variances) {
        Err(FitError::Data(cause()))
    } else {
        Ok(())
    }
}

impl Model for HarDrd {
    fn name(&self) -> String {
        "har-drd".into()
    }

    fn is_realized(&self) -> bool {
        true
    }

    fn counterpart(&self) -> Option<Counterpart> {
        Some(Counterpart::usual(&self.symbols))
    }

    fn update(&mut self, day: &Day) {
        let Some(covariance) = &day.covariance else {
            return;
        };
        self.days_seen += 1;
        self.stand_in.update(day);
        for asset in linalg::known_assets(covariance) {
            let history = &mut self.log_variances[asset];
            history.push_back(covariance[(asset, asset)].ln());
            if history.len() > self.window {
                history.pop_front();
            }
        }
        let usual = LazyCell::new(|| by_pair(&self.stand_in.correlation()));
        self.correlations
            .push(by_pair(&linalg::correlation(covariance)), |pair| {
                usual[pair]
            });
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let variances = self
            .variance_fits()
            .zip(&self.log_variances)
            .map(|(fit, history)| {
                let recent = history
                    .range(history.len().saturating_sub(self.lags[2])..)
                    .copied()
                    .collect();
                fit.map(|fit| fit.forecasts(recent, self.lags, horizon))
            });
        let correlations = self
            .correlations
            .forecasts(Slopes::from_column_slice(&self.parameters[..3]));
        joined(&self.stand_in.forecast(1), variances, correlations, horizon)
    }

    fn fallback(&self) -> Option<String> {
        let unfitted = self
            .variance_fits()
            .zip(&self.log_variances)
            .filter(|(fit, days)| fit.is_none() && !days.is_empty());
        stand_in_text(unfitted.count(), self.symbols.len(), self.lags)
    }

    fn refit(&self) -> Option<Refit> {
        let is_due = self.days_seen.is_multiple_of(self.refit_days)
            || self.variance_fits().all(|fit| fit.is_none());
        let job = is_due.then(|| self.job())??;
        Some(Box::new(move || Ok(Box::new(job()))))
    }

    fn adopt(&mut self, parameters: Parameters) {
        parameters
            .downcast()
            .into_iter()
            .for_each(|parameters| self.parameters = *parameters);
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let lags = self.lags;
        self.parameters = self
            .job()
            .ok_or_else(|| too_short("har-drd", self.days_seen, lags))?();
        let mut fitting = Fitting::new(0, true);
        for (asset, (fit, history)) in self.variance_fits().zip(&self.log_variances).enumerate() {
            let history: Vec<f64> = history.iter().copied().collect();
            refuse_constant(history.iter().copied(), &self.symbols[asset])?;
            fit.inspect(|_| {
                har::report(
                    &history,
                    lags,
                    |name| label(name, &self.symbols, &[asset]),
                    &mut fitting,
                )
            });
        }
        let slopes = Slopes::from_column_slice(&self.parameters[..3]);
        if slopes.sum().is_finite() {
            let realized: Vec<&Matrix> = days
                .iter()
                .filter_map(|day| day.covariance.as_ref())
                .collect();
            let window = &realized[realized.len().saturating_sub(self.window)..];
            let series = |(row, column): (usize, usize)| {
                window
                    .iter()
                    .map(|day| {
                        day[(row, column)] / (day[(row, row)] * day[(column, column)]).sqrt()
                    })
                    .collect()
            };
            har::report_pooled(
                &pairs(self.symbols.len()).map(series).collect::<Vec<_>>(),
                lags,
                &slopes,
                "correlation_",
                &mut fitting,
            );
        }
        Ok(fitting.report)
    }
}
