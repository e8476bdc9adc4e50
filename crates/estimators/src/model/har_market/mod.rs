//! `har-market`: F = D R D as in `har-drd`, with the book's common level modelled apart.
//!
//! The mean log variance over the assets follows one [HAR](super::har), and each asset's distance
//! from it a second, whose slopes all assets share. Both add the leverage of the last day and of
//! the last week: the fall in price over the realized volatility, which is negative after a rise.
//! The mean correlation and each pair's distance from it follow two more HARs. A mean is measured
//! far more exactly than any one series, so the news in it can be trusted more.
//!
//! That makes sixteen slopes whatever the size of the book, all fitted by least squares. The model
//! is this project's own extension of Oh and Patton (2016). Its options are `lags`, `window` and
//! `refit`.
//!
//! `har-factor` learns the same, and [reduces](factors) the forecast for a large book.

mod correlations;
mod factors;
mod fit;
mod history;
mod level;
mod panel;

use std::borrow::Cow;

use self::correlations::Correlations;
use self::fit::Fit;
use self::history::History;
use super::ewma::{Ewma, REALIZED_DECAY};
use super::pooled_har::PooledHar;
use super::spec::{Counterpart, HarOptions};
use super::stored::versions::{self, Version};
use super::{Day, Model, Parameters, Refit, Save, Structured, drd, stored};
use crate::estimate::{FitError, Fitting, Report, label};
use crate::linalg::Matrix;

/// The form of the forecast, which is all that tells `har-market` from `har-factor`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Structure {
    /// Every pair has the correlation that its HAR forecasts.
    Dense,
    /// The correlations are reduced to factors and bonds.
    Factored,
}

/// `har-market`, with the window that it is fitted to.
#[derive(Clone, Debug)]
pub struct HarMarket {
    symbols: Vec<String>,
    options: HarOptions,
    structure: Structure,
    /// The days that had a realized covariance.
    days_seen: usize,
    history: History,
    correlations: Correlations,
    stand_in: Ewma,
    fit: Option<Fit>,
}

impl HarMarket {
    /// A model that has seen no day yet.
    pub fn new(symbols: &[String], options: HarOptions, structure: Structure) -> Self {
        Self {
            symbols: symbols.to_vec(),
            options,
            structure,
            days_seen: 0,
            history: History::new(symbols.len()),
            correlations: Correlations::new(options),
            stand_in: Ewma::realized(symbols.len(), REALIZED_DECAY),
            fit: None,
        }
    }

    pub(super) fn options(&self) -> HarOptions {
        self.options
    }

    pub(super) fn symbols(&self) -> &[String] {
        &self.symbols
    }

    fn dense_forecast(&self, horizon: usize) -> Matrix {
        let Some(fit) = &self.fit else {
            return self.stand_in.forecast(horizon);
        };
        let Some(variances) = fit.variances(&self.history, self.options.lags, horizon) else {
            return self.stand_in.forecast(horizon);
        };
        let correlations = self
            .correlations
            .forecasts(fit.correlation_slopes, self.stand_in.correlation());
        let stand_in = self.stand_in.forecast(1);
        drd::joined(&stand_in, variances.into_iter(), correlations, horizon)
    }

    /// A fit that owns all that it needs; none while every asset's history is too short.
    fn job(&self) -> Option<impl FnOnce(&mut Fitting) -> Fit + use<>> {
        let lags = self.options.lags;
        if !(0..self.symbols.len()).any(|asset| self.history.is_long_enough(asset, lags)) {
            return None;
        }
        let history = self.history.clone();
        let correlation_slopes = self.correlations.slopes();
        Some(move |fitting: &mut Fitting| Fit::of(&history, correlation_slopes, lags, fitting))
    }
}

impl Model for HarMarket {
    fn name(&self) -> String {
        match self.structure {
            Structure::Dense => "har-market".into(),
            Structure::Factored => "har-factor".into(),
        }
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
        let usual = self.stand_in.correlation();
        self.correlations.push(covariance, &usual);
        self.stand_in.update(day);
        self.history.push(day, self.options.window);
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.structured(horizon).into_dense(self.symbols.len())
    }

    fn structured(&self, horizon: usize) -> Structured {
        let forecast = self.dense_forecast(horizon);
        match self.structure {
            Structure::Dense => Structured::Dense(forecast),
            Structure::Factored => factors::reduced(forecast),
        }
    }

    fn fallback(&self) -> Option<String> {
        let assets = self.symbols.len();
        let is_fitted = |asset| self.fit.as_ref().is_some_and(|fit| fit.covers(asset));
        let unfitted =
            (0..assets).filter(|&asset| self.history.has_begun(asset) && !is_fitted(asset));
        drd::fallback(unfitted.count(), assets, self.options.lags)
    }

    fn refit(&self) -> Option<Refit> {
        let refit_days = self.options.refit.unwrap_or(1);
        let is_due = self.days_seen.is_multiple_of(refit_days) || self.fit.is_none();
        if !is_due {
            return None;
        }
        let job = self.job()?;
        Some(Box::new(move || {
            let fit = job(&mut Fitting::new(0, false));
            Ok(Box::new(fit))
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let HarOptions { lags, window, .. } = self.options;
        let job = self
            .job()
            .ok_or_else(|| drd::too_short(&self.name(), self.days_seen, lags))?;
        for (asset, symbol) in self.symbols.iter().enumerate() {
            drd::refuse_constant(self.history.log_variances(asset), symbol)?;
        }

        let mut fitting = Fitting::new(0, true);
        let fit = job(&mut fitting);
        for (asset, centre) in fit.centres.iter().enumerate() {
            let name = label("mean_log_variance", &self.symbols, &[asset]);
            fitting.add(name, centre.unwrap_or(f64::NAN), f64::NAN);
        }
        let covariances = drd::latest_covariances(days, window);
        let slopes = fit.correlation_slopes;
        slopes.report(&covariances, self.symbols.len(), lags, &mut fitting);
        self.fit = Some(fit);
        Ok(fitting.report)
    }
}

impl Save for HarMarket {
    fn save(&self) -> Vec<u8> {
        stored::write(Self::VERSIONS, &self.to_stored())
    }
}

impl HarMarket {
    pub(super) const VERSIONS: &[Version] =
        &[versions::HAR_MARKET, versions::POOLED_HAR, versions::EWMA];

    pub(super) fn restore(saved: &[u8], structure: Structure) -> Option<Self> {
        let model = stored::read(saved, Self::VERSIONS)?;
        Some(Self::from_stored(model, structure))
    }

    pub(super) fn to_stored(&self) -> stored::HarMarket<'_> {
        stored::HarMarket {
            symbols: Cow::Borrowed(&self.symbols),
            options: self.options,
            days_seen: self.days_seen,
            history: self.history.to_stored(),
            common_correlation: self.correlations.common.to_stored(),
            own_correlations: self.correlations.own.to_stored(),
            offsets: Cow::Borrowed(&self.correlations.offsets),
            stand_in: self.stand_in.to_stored(),
            fit: self.fit.as_ref().map(Fit::to_stored),
        }
    }

    pub(super) fn from_stored(model: stored::HarMarket<'_>, structure: Structure) -> Self {
        Self {
            symbols: model.symbols.into_owned(),
            options: model.options,
            structure,
            days_seen: model.days_seen,
            history: History::from_stored(&model.history),
            correlations: Correlations {
                common: PooledHar::from_stored(model.common_correlation),
                own: PooledHar::from_stored(model.own_correlations),
                offsets: model.offsets.into_owned(),
            },
            stand_in: Ewma::from_stored(model.stand_in),
            fit: model.fit.map(Fit::from_stored),
        }
    }
}
