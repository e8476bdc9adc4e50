//! `har-drd` (Oh and Patton 2016): F = D R D, with volatilities D and correlations R.
//!
//! Each asset's log realized variance has [a HAR](super::har) of its own: an intercept and three
//! slopes. A forecast of the log is turned into one of the level with the mean of exp(residual).
//! The realized correlations, each about its own mean, share three more slopes. All are fitted by
//! least squares, and `rewma` stands in wherever a regression cannot be had.
//!
//! Its options are `lags`, `window` and `refit`.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::VecDeque;

use nalgebra::Matrix4;

use super::drd::{self, by_pair};
use super::ewma::{Ewma, REALIZED_DECAY};
use super::har::{self, FEWEST_ROWS, Lags, Row, Slopes, VALUE};
use super::pooled_har::PooledHar;
use super::spec::{Counterpart, HarOptions};
use super::stored::versions::{self, Version};
use super::{Day, Model, Parameters, Refit, Save, stored};
use crate::estimate::{FitError, Fitting, Report, label};
use crate::linalg::{self, Matrix};

/// Log variances whose squares about their mean sum to less are constant but for rounding.
const LEAST_VARIATION: f64 = 1e-12;

/// `har-drd`, with the window that it is fitted to.
#[derive(Clone, Debug)]
pub struct HarDrd {
    symbols: Vec<String>,
    refit_days: usize,
    /// The days that had a realized covariance.
    days_seen: usize,
    lags: Lags,
    window: usize,
    /// By asset, its known days, oldest first.
    log_variances: Vec<VecDeque<f64>>,
    /// A series for each of the [pairs](drd::pairs).
    correlations: PooledHar,
    stand_in: Ewma,
    fit: Fit,
}

/// The parameters. A regression has none while its history is too short, or gives no stable fit.
#[derive(Clone, Debug)]
struct Fit {
    correlation_slopes: Option<Slopes>,
    /// By asset.
    variances: Vec<Option<VarianceFit>>,
}

/// The HAR of one asset's log variance.
#[derive(Clone, Copy, Debug)]
struct VarianceFit {
    slopes: Slopes,
    intercept: f64,
    /// The log of the mean of exp(residual).
    log_smearing: f64,
}

impl VarianceFit {
    fn of(log_variances: &[f64], lags: Lags) -> Option<Self> {
        let rows = har::rows(log_variances, lags);
        if rows.len() < FEWEST_ROWS {
            return None;
        }
        let mean = rows.iter().sum::<Row>() / rows.len() as f64;
        let centred: Matrix4<f64> = rows
            .iter()
            .map(|row| (row - mean) * (row - mean).transpose())
            .sum();
        let varies = centred[(VALUE, VALUE)] > LEAST_VARIATION;
        let slopes = har::solve(&centred).filter(|slopes| varies && is_stable(slopes))?;
        let intercept = mean[VALUE] - slopes.dot(&har::means(&mean));
        let residuals = rows
            .iter()
            .map(|row| row[VALUE] - intercept - slopes.dot(&har::means(row)));
        Some(Self {
            slopes,
            intercept,
            log_smearing: linalg::log_mean_exp(residuals),
        })
    }

    /// The variance of each day ahead. The error of a later day holds more shocks, and so needs
    /// more smearing.
    fn forecasts(&self, log_variances: &VecDeque<f64>, lags: Lags, horizon: usize) -> Vec<f64> {
        let first = log_variances.len().saturating_sub(har::longest(lags));
        let mut path: Vec<f64> = log_variances.range(first..).copied().collect();
        let mut variances = Vec::with_capacity(horizon);
        for shocks in har::error_variances(self.slopes, lags).take(horizon) {
            let log_variance = har::step(&mut path, self.intercept, &self.slopes, lags);
            variances.push((log_variance + shocks * self.log_smearing).exp());
        }
        variances
    }
}

/// Rules out fits whose forecasts run away, as those to a short trend do.
fn is_stable(slopes: &Slopes) -> bool {
    let on_yesterday = slopes[0];
    slopes.sum().abs() < 1.0 && on_yesterday.abs() < 1.0
}

impl HarDrd {
    /// A model that has seen no day yet.
    pub fn new(symbols: &[String], options: HarOptions) -> Self {
        let assets = symbols.len();
        Self {
            symbols: symbols.to_vec(),
            refit_days: options.refit.unwrap_or(1),
            days_seen: 0,
            lags: options.lags,
            window: options.window,
            log_variances: vec![VecDeque::new(); assets],
            correlations: PooledHar::new(options.lags, options.window),
            stand_in: Ewma::realized(assets, REALIZED_DECAY),
            fit: Fit {
                correlation_slopes: None,
                variances: vec![None; assets],
            },
        }
    }

    /// A fit that owns all that it needs; none while every asset's history is too short.
    fn job(&self) -> Option<impl FnOnce() -> Fit + use<>> {
        let lags = self.lags;
        let is_short = |days: &VecDeque<f64>| days.len() < har::fewest_days(lags);
        if self.log_variances.iter().all(is_short) {
            return None;
        }
        let mut log_variances = self.log_variances.clone();
        let correlation_slopes = self.correlations.slopes().filter(is_stable);
        Some(move || Fit {
            correlation_slopes,
            variances: log_variances
                .iter_mut()
                .map(|days| VarianceFit::of(days.make_contiguous(), lags))
                .collect(),
        })
    }

    /// The running sums do not give standard errors, so these come from the `days` themselves.
    fn report_correlations(&self, slopes: &Slopes, days: &[Day], fitting: &mut Fitting) {
        let covariances = drd::latest_covariances(days, self.window);
        let of_pair = |(row, column): (usize, usize)| {
            covariances
                .iter()
                .map(|day| day[(row, column)] / (day[(row, row)] * day[(column, column)]).sqrt())
                .collect()
        };
        let series: Vec<Vec<f64>> = drd::pairs(self.symbols.len()).map(of_pair).collect();
        har::report_pooled(&series, self.lags, slopes, "correlation_", fitting);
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
        let today = by_pair(&linalg::correlation(covariance));
        let usual = LazyCell::new(|| by_pair(&self.stand_in.correlation()));
        self.correlations.push(today, |pair| usual[pair]);
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let fits = self.fit.variances.iter().zip(&self.log_variances);
        let variances =
            fits.map(|(fit, days)| fit.map(|fit| fit.forecasts(days, self.lags, horizon)));
        let slopes = self.fit.correlation_slopes.into_iter();
        let correlations = slopes.flat_map(|slopes| self.correlations.forecasts(slopes));
        drd::joined(&self.stand_in.forecast(1), variances, correlations, horizon)
    }

    fn fallback(&self) -> Option<String> {
        let fits = self.fit.variances.iter().zip(&self.log_variances);
        let unfitted = fits.filter(|(fit, days)| fit.is_none() && !days.is_empty());
        drd::fallback(unfitted.count(), self.symbols.len(), self.lags)
    }

    fn refit(&self) -> Option<Refit> {
        let is_due = self.days_seen.is_multiple_of(self.refit_days)
            || self.fit.variances.iter().all(Option::is_none);
        if !is_due {
            return None;
        }
        let job = self.job()?;
        Some(Box::new(move || Ok(Box::new(job()))))
    }

    fn adopt(&mut self, parameters: Parameters) {
        if let Ok(fit) = parameters.downcast() {
            self.fit = *fit;
        }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let job = self
            .job()
            .ok_or_else(|| drd::too_short("har-drd", self.days_seen, self.lags))?;
        self.fit = job();

        let mut fitting = Fitting::new(0, true);
        for (asset, history) in self.log_variances.iter().enumerate() {
            let history: Vec<f64> = history.iter().copied().collect();
            drd::refuse_constant(history.iter().copied(), &self.symbols[asset])?;
            if self.fit.variances[asset].is_some() {
                let name = |part: &str| label(part, &self.symbols, &[asset]);
                har::report(&history, self.lags, name, &mut fitting);
            }
        }
        if let Some(slopes) = &self.fit.correlation_slopes {
            self.report_correlations(slopes, days, &mut fitting);
        }
        Ok(fitting.report)
    }
}

impl Save for HarDrd {
    fn save(&self) -> Vec<u8> {
        stored::write(Self::VERSIONS, &self.to_stored())
    }
}

impl HarDrd {
    const VERSIONS: &[Version] = &[versions::HAR_DRD, versions::POOLED_HAR, versions::EWMA];

    pub(super) fn restore(saved: &[u8]) -> Option<Self> {
        stored::read(saved, Self::VERSIONS).and_then(Self::from_stored)
    }

    fn to_stored(&self) -> stored::HarDrd<'_> {
        stored::HarDrd {
            symbols: Cow::Borrowed(&self.symbols),
            refit_days: self.refit_days,
            days_seen: self.days_seen,
            lags: self.lags,
            window: self.window,
            log_variances: Cow::Borrowed(&self.log_variances),
            correlations: self.correlations.to_stored(),
            stand_in: self.stand_in.to_stored(),
            parameters: self.fit.to_stored(),
        }
    }

    fn from_stored(model: stored::HarDrd<'_>) -> Option<Self> {
        Some(Self {
            symbols: model.symbols.into_owned(),
            refit_days: model.refit_days,
            days_seen: model.days_seen,
            lags: model.lags,
            window: model.window,
            log_variances: model.log_variances.into_owned(),
            correlations: PooledHar::from_stored(model.correlations),
            stand_in: Ewma::from_stored(model.stand_in),
            fit: Fit::from_stored(&model.parameters)?,
        })
    }
}

impl Fit {
    fn to_stored(&self) -> Vec<f64> {
        let slopes = self.correlation_slopes.map_or([f64::NAN; 3], Into::into);
        let mut numbers = slopes.to_vec();
        for fit in &self.variances {
            numbers.extend(fit.map_or([f64::NAN; 5], VarianceFit::to_stored));
        }
        numbers
    }

    fn from_stored(numbers: &[f64]) -> Option<Self> {
        let (&slopes, by_asset) = numbers.split_first_chunk::<3>()?;
        let (by_asset, _) = by_asset.as_chunks();
        let slopes = Slopes::from(slopes);
        Some(Self {
            correlation_slopes: slopes.sum().is_finite().then_some(slopes),
            variances: by_asset.iter().map(VarianceFit::from_stored).collect(),
        })
    }
}

impl VarianceFit {
    fn to_stored(self) -> [f64; 5] {
        let [day, week, month] = self.slopes.into();
        [day, week, month, self.intercept, self.log_smearing]
    }

    fn from_stored(numbers: &[f64; 5]) -> Option<Self> {
        let [day, week, month, intercept, log_smearing] = *numbers;
        (!intercept.is_nan()).then(|| Self {
            slopes: Slopes::new(day, week, month),
            intercept,
            log_smearing,
        })
    }
}
