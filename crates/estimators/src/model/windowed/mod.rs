//! Makes a live model of any family that is fitted to a window of days.
//!
//! It keeps the window, has its holes filled, sets the times of the refits, and has `rewma` or
//! `riskmetrics` stand in for the assets that have too few days for a fit.

mod fit;
mod window;

use std::borrow::Cow;
use std::cell::LazyCell;

use self::fit::Fit;
use self::window::Window;
use super::catalog::Needs;
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::family::{Form, State};
use super::fitted::Fitted;
use super::holes::Filler;
use super::sample::Sample;
use super::spec::{Counterpart, WindowedSpec};
use super::stored::versions::{self, Version};
use super::{Day, Hindsight, Model, Parameters, Refit, Save, Structured, refusal, stored};
use crate::estimate::{FitError, Fitting, Report, USUAL_ITERATIONS};
use crate::linalg::{self, Matrix};

/// A family's fit, with the window that it is fitted to.
#[derive(Clone, Debug)]
pub struct Windowed {
    spec: WindowedSpec,
    symbols: Vec<String>,
    window: Window,
    stand_in: Ewma,
    fit: Option<Fit>,
}

/// A fit that owns all that it needs, so that it can run on a worker.
struct Job {
    spec: WindowedSpec,
    assets: Vec<usize>,
    /// Those of `assets` alone, as are the days.
    symbols: Vec<String>,
    days: Vec<Day>,
    /// The last fit to the same assets, which gives the search its start.
    previous: Option<State>,
}

impl Job {
    fn run(self, fitting: &mut Fitting) -> Result<Fit, FitError> {
        let form = self.spec.form(&self.symbols);
        let sample = Sample::new(self.symbols, self.days, form.skips_unknown_returns());
        sample.refuse_collinear(self.spec.entry().is_realized())?;
        Ok(Fit {
            assets: self.assets,
            state: form.fit(&sample, self.previous.as_ref(), fitting)?,
        })
    }
}

impl Windowed {
    /// A model that has seen no day yet.
    pub fn new(spec: WindowedSpec, symbols: &[String]) -> Self {
        let assets = symbols.len();
        let is_realized = spec.entry().is_realized();
        let stand_in = if is_realized {
            Ewma::realized(assets, REALIZED_DECAY)
        } else {
            Ewma::riskmetrics(assets, RISKMETRICS_DECAY)
        };
        Self {
            spec,
            symbols: symbols.to_vec(),
            window: Window::new(assets, is_realized),
            stand_in,
            fit: None,
        }
    }

    /// Whether any asset's forecast is the family's own, and not the stand-in's.
    pub fn is_fitted(&self) -> bool {
        self.fit.is_some()
    }

    /// A fit to the days so far, whether or not one is due. None if no asset has enough days, or
    /// if the fit has no need of one.
    pub fn refit_now(&self) -> Option<Refit> {
        let assets = self.fit_assets();
        // A HAR refits itself from running sums.
        let refits_itself = matches!(self.state_of(&assets), Some(State::Har(_)));
        if assets.is_empty() || refits_itself {
            return None;
        }
        let job = self.job(assets);
        let mut fitting = Fitting::new(self.iterations(), false);
        Some(Box::new(move || {
            let fit = job.run(&mut fitting).map_err(|error| error.to_string())?;
            Ok(Box::new(fit))
        }))
    }

    fn fewest_days(&self) -> usize {
        let entry = self.spec.entry();
        entry.fewest_days(&self.spec.options, self.symbols.len())
    }

    fn iterations(&self) -> usize {
        self.spec.options.iterations.unwrap_or(USUAL_ITERATIONS)
    }

    fn skips_unknown_returns(&self) -> bool {
        self.spec.form(&self.symbols).skips_unknown_returns()
    }

    fn is_due(&self) -> bool {
        let usual = || self.spec.entry().refit_days(self.symbols.len());
        let refit_days = self.spec.options.refit.unwrap_or_else(usual);
        let days_seen = self.window.days_seen;
        days_seen.is_multiple_of(refit_days) || days_seen == self.fewest_days()
    }

    /// The assets with enough days of their own. The stand-in serves for the others.
    fn fit_assets(&self) -> Vec<usize> {
        let usable_days = |asset: usize| {
            if self.window.is_present(asset) {
                self.window.days_of(asset).count()
            } else {
                0
            }
        };
        let counts: Vec<usize> = (0..self.symbols.len()).map(usable_days).collect();
        let entry = self.spec.entry();
        let mut fewest = entry.fewest_known_days(&self.spec.options, self.symbols.len());
        if !self.skips_unknown_returns() {
            // Where holes are filled, most of what a fit sees of an asset must be real.
            let most = counts.iter().max().copied().unwrap_or(0);
            fewest = fewest.max(most / 2);
        }
        let needs = self.spec.needs();
        let least_age = self.fewest_days();
        (0..counts.len())
            .filter(|&asset| self.window.ages[asset] >= least_age)
            .filter(|&asset| counts[asset] >= fewest)
            .filter(|&asset| self.window.constant_series(asset, needs).is_none())
            .collect()
    }

    /// The present fit's state, if it is of just these assets.
    fn state_of(&self, assets: &[usize]) -> Option<&State> {
        let fit = self.fit.as_ref()?;
        (fit.assets == assets).then_some(&fit.state)
    }

    fn job(&self, assets: Vec<usize>) -> Job {
        Job {
            spec: self.spec.clone(),
            symbols: assets
                .iter()
                .map(|&asset| self.symbols[asset].clone())
                .collect(),
            days: self.window.select(&assets),
            previous: self.state_of(&assets).cloned(),
            assets,
        }
    }

    /// Gives the fit a day, with its holes filled under the fit's own forecast. A day that is all
    /// holes is skipped.
    fn advance(&self, fit: &mut Fit, day: &Day) {
        if !self.window.has_any(day, &fit.assets) {
            return;
        }
        let mut day = day.select(&fit.assets);
        let forecast = LazyCell::new(|| fit.mended_forecast(&self.stand_in.forecast(1), 1));
        if let Some(covariance) = &mut day.covariance
            && covariance.sum().is_nan()
        {
            Filler::under(&forecast).fill_covariance(covariance);
        }
        if day.returns.iter().any(|value| value.is_nan()) && !self.skips_unknown_returns() {
            Filler::under(&forecast).fill_returns(&mut day.returns, day.date);
        }
        fit.state.update(&day);
    }

    /// Refuses a window in which no asset can be fitted, or in which one is constant.
    fn refuse_unfit_days(&self) -> Result<(), FitError> {
        let name = &self.spec.name;
        let needs = self.spec.needs();
        if self.window.days_seen == 0 && needs != Needs::Returns {
            return Err(refusal::lacks_covariances(name));
        }
        let plainest = refusal::plainest(self.is_realized());
        let fewest = self.fewest_days();
        let counts: Vec<usize> = (0..self.symbols.len())
            .map(|asset| self.window.days_of(asset).count())
            .collect();
        for (asset, symbol) in self.symbols.iter().enumerate() {
            if counts[asset] >= fewest
                && let Some(series) = self.window.constant_series(asset, needs)
            {
                return Err(FitError::Data(format!(
                    "the {series} of {symbol:?} are constant; leave it out, or use `{plainest}`"
                )));
            }
        }
        if self.fit_assets().is_empty() {
            let shortest = counts.iter().zip(&self.symbols).min();
            let (count, symbol) = shortest.expect("a book has a symbol");
            return Err(FitError::Data(format!(
                "too little history: `{name}` needs {fewest} days, and {symbol:?} has {count}; \
                 `{plainest}` works from the first"
            )));
        }
        Ok(())
    }
}

impl Model for Windowed {
    fn name(&self) -> String {
        self.spec.name.clone()
    }

    fn is_realized(&self) -> bool {
        self.window.is_realized
    }

    fn counterpart(&self) -> Option<Counterpart> {
        (self.spec.needs() != Needs::Returns).then(|| Counterpart::usual(&self.symbols))
    }

    fn update(&mut self, day: &Day) {
        self.stand_in.update(day);
        let Some(day) = self.window.cut_down(day, &self.spec) else {
            return;
        };
        if let Some(mut fit) = self.fit.take() {
            self.advance(&mut fit, &day);
            self.fit = Some(fit);
        }
        let entry = self.spec.entry();
        let length = entry.kept_days(&self.spec.options, self.symbols.len());
        self.window.push(day, length);
        if self.is_due()
            && let Some(fit) = &mut self.fit
            && let State::Har(har) = &mut fit.state
        {
            har.solve();
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let stand_in = self.stand_in.forecast(horizon);
        match &self.fit {
            Some(fit) => fit.whole_forecast(&stand_in, horizon),
            None => stand_in,
        }
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        let fit = self.fit.as_ref();
        fit.is_some_and(|fit| fit.needs_repair(horizon))
    }

    fn fallback(&self) -> Option<String> {
        let fitted = self.fit.as_ref().map_or(0, |fit| fit.assets.len());
        if fitted >= self.window.assets_seen().max(1) {
            return None;
        }
        let stand_in = self.stand_in.name();
        let assets = self.symbols.len();
        let unfitted = assets - fitted;
        let fewest = self.fewest_days();
        Some(format!(
            "{stand_in} stands in for {unfitted} of {assets} assets, \
             whose history is under {fewest} days, is mostly missing or gives no fit"
        ))
    }

    fn effective_days(&self) -> f64 {
        if self.is_fitted() {
            f64::INFINITY
        } else {
            self.stand_in.effective_days()
        }
    }

    fn is_degenerate(&self) -> bool {
        !self.is_fitted() && self.stand_in.is_degenerate()
    }

    fn hindsight(&self, days: usize) -> Option<Hindsight<'_>> {
        let mut fit = self.fit.clone()?;
        let kept = &self.window.days;
        // The recursion stands after the last day. Running it backward brings it to where it stood
        // before the first.
        for day in kept.iter().rev() {
            self.advance(&mut fit, day);
        }
        let first = kept.len().saturating_sub(days);
        for day in kept.range(..first) {
            self.advance(&mut fit, day);
        }
        Some(Box::new(kept.range(first..).map(move |day| {
            let forecast = linalg::embed(&fit.state.forecast(1), &fit.assets, self.symbols.len());
            self.advance(&mut fit, day);
            (Structured::Dense(forecast), day)
        })))
    }

    fn refit(&self) -> Option<Refit> {
        if self.is_due() {
            self.refit_now()
        } else {
            None
        }
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        self.refuse_unfit_days()?;
        let mut fitting = Fitting::new(self.iterations(), true);
        let fit = self.job(self.fit_assets()).run(&mut fitting)?;
        self.fit = Some(fit);
        Ok(fitting.report)
    }
}

impl Save for Windowed {
    fn save(&self) -> Vec<u8> {
        stored::write(&Self::versions(&self.spec), &self.to_stored())
    }
}

impl Windowed {
    /// The versions of the window, its stand-in, and the parts of this model's family.
    pub(super) fn versions(spec: &WindowedSpec) -> Vec<Version> {
        let of_family: &[Version] = match spec.form(&[]) {
            Form::Roll { .. } => &[versions::ROLL],
            Form::Har(_) => &[versions::ELEMENT_HAR],
            Form::Varfima(_) => &[versions::VARFIMA],
            Form::Arfima { .. } => &[versions::ARFIMA],
            Form::War(_) => &[versions::WAR],
            Form::TwoStep(margins, correlation) => {
                &[margins.versions(), correlation.versions()].concat()
            }
            Form::Bekk(form) => form.versions(),
            Form::Factors(_) => &[versions::FACTORS],
        };
        [&[versions::WINDOW, versions::EWMA], of_family].concat()
    }

    pub(super) fn restore(spec: &WindowedSpec, saved: &[u8]) -> Option<Self> {
        stored::read(saved, &Self::versions(spec)).map(Self::from_stored)
    }

    pub(super) fn to_stored(&self) -> stored::Windowed<'_, &State> {
        stored::Windowed {
            spec: Cow::Borrowed(&self.spec),
            symbols: Cow::Borrowed(&self.symbols),
            days: self.window.days.iter().map(Day::to_stored).collect(),
            days_seen: self.window.days_seen,
            ages: Cow::Borrowed(&self.window.ages),
            stand_in: self.stand_in.to_stored(),
            fit: self.fit.as_ref().map(|fit| stored::WindowedFit {
                assets: Cow::Borrowed(&fit.assets),
                state: &fit.state,
            }),
        }
    }

    pub(super) fn from_stored(model: stored::Windowed<'_, State>) -> Self {
        Self {
            spec: model.spec.into_owned(),
            symbols: model.symbols.into_owned(),
            window: Window {
                is_realized: model.stand_in.realized,
                days: model.days.into_iter().map(Day::from_stored).collect(),
                days_seen: model.days_seen,
                ages: model.ages.into_owned(),
            },
            stand_in: Ewma::from_stored(model.stand_in),
            fit: model.fit.map(|fit| Fit {
                assets: fit.assets.into_owned(),
                state: fit.state,
            }),
        }
    }
}
