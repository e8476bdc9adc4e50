//! Makes a live model of any family that is fitted to a window of days.
//!
//! It keeps the window, has its holes filled, sets the times of the refits, and has `rewma` or
//! `riskmetrics` stand in for the assets that have too few days for a fit.

use std::cell::LazyCell;
use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::catalog::{self, Entry, Needs};
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::family::State;
use super::fitted::Fitted;
use super::holes::Filler;
use super::options::Options;
use super::sample::{self, Sample};
use super::spec::Counterpart;
use super::{Day, Hindsight, KEPT_VARIANCES, Model, Parameters, Refit};
use crate::estimate::{FitError, Fitting, Report, USUAL_ITERATIONS};
use crate::linalg::{self, Matrix, Spectrum, incomplete};

/// An asset that has been unknown for longer leaves the fit, since the fit's state of it would be invented.
const LONGEST_ABSENCE: usize = 22;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WindowedSpec {
    /// One of the catalog's.
    pub name: String,
    pub options: Options,
    /// Symbols, for the models that have blocks.
    pub groups: Vec<Vec<String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Fit {
    assets: Vec<usize>,
    state: State,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Windowed {
    spec: WindowedSpec,
    symbols: Vec<String>,
    /// With NaN for the assets that are unknown.
    days: VecDeque<Day>,
    days_seen: usize,
    /// By asset, the days since it was first known.
    ages: Vec<usize>,
    stand_in: Ewma,
    fit: Option<Fit>,
}

impl Windowed {
    pub fn new(spec: WindowedSpec, symbols: &[String]) -> Self {
        let size = symbols.len();
        let stand_in = match spec.entry().is_realized() {
            true => Ewma::realized(size, REALIZED_DECAY),
            false => Ewma::riskmetrics(size, RISKMETRICS_DECAY),
        };
        Self {
            spec,
            symbols: symbols.to_vec(),
            days: VecDeque::new(),
            days_seen: 0,
            ages: vec![0; size],
            stand_in,
            fit: None,
        }
    }

    /// An earlier release kept zeros for the days before an asset's first. This makes them unknown.
    pub(super) fn without_invented_pasts(mut self) -> Self {
        let mut days = std::mem::take(&mut self.days);
        for (age, day) in days.iter_mut().rev().enumerate() {
            *day = self.kept(day, |asset| {
                age < self.ages[asset] && self.is_known(day, asset)
            });
        }
        self.days = days;
        self
    }

    pub fn is_fitted(&self) -> bool {
        self.fit.is_some()
    }

    fn fewest_days(&self) -> usize {
        self.spec
            .entry()
            .fewest_days(&self.spec.options, self.symbols.len())
    }

    /// Whether a day that the window keeps has the asset.
    fn is_known(&self, day: &Day, asset: usize) -> bool {
        if self.stand_in.is_realized() {
            day.is_measured(asset)
        } else {
            day.returns[asset].is_finite()
        }
    }

    /// The window's days that have the asset, newest first.
    fn days_of(&self, asset: usize) -> impl Iterator<Item = &Day> {
        self.days
            .iter()
            .rev()
            .filter(move |day| self.is_known(day, asset))
    }

    fn skips_unknown_returns(&self) -> bool {
        self.spec
            .entry()
            .form(&self.spec, &self.symbols)
            .skips_unknown_returns()
    }

    /// What the window keeps of a day: that which the model needs, of the assets that are known.
    fn kept(&self, day: &Day, is_known: impl Fn(usize) -> bool) -> Day {
        let masks: Vec<f64> = (0..self.ages.len())
            .map(|asset| if is_known(asset) { 1.0 } else { f64::NAN })
            .collect();
        // A model of Y has no use for a return but to see whether it was a fall.
        let kept_return = |(&value, mask): (&f64, &f64)| {
            if self.is_realized() {
                linalg::or_zero(value)
            } else {
                value * mask
            }
        };
        let mut kept = Day::new(
            day.date,
            day.returns.iter().zip(&masks).map(kept_return).collect(),
            None,
        );
        match self.spec.needs() {
            Needs::Returns => {}
            Needs::Variances => {
                let variances = Matrix::from_fn(masks.len(), 1, |asset, _| {
                    day.variance(asset) * masks[asset]
                });
                kept.measures.insert(KEPT_VARIANCES.into(), variances);
            }
            Needs::Covariances => {
                kept.covariance = day
                    .covariance
                    .as_ref()
                    .map(|whole| linalg::scaled(whole, &masks))
            }
        }
        let regressors = self.spec.options.regressors.iter().flatten();
        kept.measures.extend(
            regressors.filter_map(|name| Some((name.clone(), day.measures.get(name)?.clone()))),
        );
        kept
    }

    /// What of this asset never changes within the window, if anything that the model needs.
    fn constant_series(&self, asset: usize) -> Option<&'static str> {
        let days = || self.days_of(asset);
        let returns =
            !self.is_realized() && sample::is_constant(days().map(|day| day.returns[asset]));
        let variances = self.spec.needs() != Needs::Returns
            && sample::is_constant(days().map(|day| day.variance(asset)));
        returns
            .then_some("returns")
            .or(variances.then_some("realized variances"))
    }

    /// The assets with enough days of their own. The stand-in serves for the others.
    fn fit_assets(&self) -> Vec<usize> {
        let is_present = |asset: usize| {
            self.days
                .iter()
                .rev()
                .take(LONGEST_ABSENCE)
                .any(|day| self.is_known(day, asset))
        };
        let count = |asset: usize| {
            if is_present(asset) {
                self.days_of(asset).count()
            } else {
                0
            }
        };
        let counts: Vec<usize> = (0..self.ages.len()).map(count).collect();
        // Where holes are filled, most of what a fit sees of an asset must be real.
        let half = if self.skips_unknown_returns() {
            0
        } else {
            counts.iter().max().map_or(0, |most| most / 2)
        };
        let fewest = self.fewest_days().max(half);
        (0..counts.len())
            .filter(|&asset| counts[asset] >= fewest && self.constant_series(asset).is_none())
            .collect()
    }

    /// A job that owns all that it needs. It is fitted to the days on which any of `assets` is known.
    fn job(
        &self,
        assets: Vec<usize>,
    ) -> impl FnOnce(bool) -> Result<(Fit, Report), FitError> + use<> {
        let has_any = |day: &&Day| assets.iter().any(|&asset| self.is_known(day, asset));
        let days: Vec<Day> = self
            .days
            .iter()
            .filter(has_any)
            .map(|day| day.select(&assets))
            .collect();
        let symbols: Vec<String> = assets
            .iter()
            .map(|&asset| self.symbols[asset].clone())
            .collect();
        let (spec, previous) = (
            self.spec.clone(),
            self.fit.clone().filter(|fit| fit.assets == assets),
        );
        move |reports| {
            let form = spec.entry().form(&spec, &symbols);
            let sample = Sample::new(symbols, days, form.skips_unknown_returns());
            sample.refuse_collinear(spec.entry().is_realized())?;
            let mut fitting =
                Fitting::new(spec.options.iterations.unwrap_or(USUAL_ITERATIONS), reports);
            let state = form.fit(
                &sample,
                previous.as_ref().map(|previous| &previous.state),
                &mut fitting,
            )?;
            Ok((Fit { assets, state }, fitting.report))
        }
    }

    pub fn refit_now(&self) -> Option<Refit> {
        let assets = Some(self.fit_assets()).filter(|assets| !assets.is_empty())?;
        // A HAR refits itself from running sums.
        if matches!(&self.fit, Some(Fit { assets: fitted, state: State::Har(_) }) if *fitted == assets)
        {
            return None;
        }
        let job = self.job(assets);
        Some(Box::new(move || {
            Ok(Box::new(job(false).map_err(|error| error.to_string())?.0))
        }))
    }

    fn is_due(&self) -> bool {
        let every = self
            .spec
            .options
            .refit
            .unwrap_or_else(|| self.spec.entry().refit_days(self.symbols.len()));
        self.days_seen.is_multiple_of(every) || self.days_seen == self.fewest_days()
    }

    /// The fit's own forecast, drawn toward the stand-in's as far as it takes to be definite; and whether it was.
    fn mended(&self, fit: &Fit, stand_in: &Matrix, horizon: usize) -> (Matrix, bool) {
        let is_sound = |matrix: &Matrix| {
            linalg::known_assets(matrix).len() == matrix.nrows()
                && matrix.sum().is_finite()
                && linalg::is_definite(&linalg::correlation(matrix))
        };
        let own = fit.state.forecast(horizon);
        if is_sound(&own) {
            return (own, false);
        }
        let plain = linalg::select(stand_in, &fit.assets);
        // Half of the first weight that works, since one that only just does is all but singular.
        let blend = |kept: f64| &own * kept + &plain * (1.0 - kept);
        (
            [0.8, 0.6, 0.4, 0.2]
                .into_iter()
                .find(|&kept| is_sound(&blend(kept)))
                .map_or(plain.clone(), |kept| blend(0.5 * kept)),
            true,
        )
    }

    /// Gives the fit a day, with its holes filled under the fit's own forecast. A day that is all holes is skipped.
    fn advance(&self, fit: &mut Fit, day: &Day) {
        if !fit.assets.iter().any(|&asset| self.is_known(day, asset)) {
            return;
        }
        let mut day = day.select(&fit.assets);
        let forecast = LazyCell::new(|| self.mended(fit, &self.stand_in.forecast(1), 1).0);
        if let Some(covariance) = day
            .covariance
            .as_mut()
            .filter(|covariance| covariance.sum().is_nan())
        {
            Filler::under(&forecast).fill_covariance(covariance);
        }
        if day.returns.iter().any(|value| value.is_nan()) && !self.skips_unknown_returns() {
            Filler::under(&forecast).fill_returns(&mut day.returns, day.date);
        }
        fit.state.update(&day);
    }

    fn refuse_the_data(&self) -> Result<(), FitError> {
        let (name, plainest) = (&self.spec.name, catalog::plainest(self.is_realized()));
        if self.days_seen == 0 && self.spec.needs() != Needs::Returns {
            return Err(catalog::lacks_covariances(name));
        }
        let fewest = self.fewest_days();
        let counts: Vec<usize> = (0..self.symbols.len())
            .map(|asset| self.days_of(asset).count())
            .collect();
        for (asset, symbol) in self
            .symbols
            .iter()
            .enumerate()
            .filter(|(asset, _)| counts[*asset] >= fewest)
        {
            if let Some(series) = self.constant_series(asset) {
                let cause = format!(
                    "the {series} of {symbol:?} are constant; leave it out, or use `{plainest}`"
                );
                return Err(FitError::Data(cause));
            }
        }
        if !self.fit_assets().is_empty() {
            return Ok(());
        }
        let (count, symbol) = counts
            .iter()
            .zip(&self.symbols)
            .min()
            .expect("a book has a symbol");
        Err(FitError::Data(format!(
            "too little history: `{name}` needs {fewest} days, and {symbol:?} has {count}; `{plainest}` works from the first"
        )))
    }
}

impl WindowedSpec {
    pub fn entry(&self) -> &'static Entry {
        catalog::entry(&self.name).expect("a spec is made only from the catalog")
    }

    pub fn needs(&self) -> Needs {
        self.entry().needs(&self.options)
    }
}

impl Model for Windowed {
    fn name(&self) -> String {
        self.spec.name.clone()
    }

    fn is_realized(&self) -> bool {
        self.stand_in.is_realized()
    }

    fn counterpart(&self) -> Option<Counterpart> {
        (self.spec.needs() != Needs::Returns).then(|| Counterpart::usual(&self.symbols))
    }

    fn update(&mut self, day: &Day) {
        self.stand_in.update(day);
        let needs_returns_only = self.spec.needs() == Needs::Returns;
        let day = self.kept(day, |asset| {
            self.is_known(day, asset) && (needs_returns_only || day.is_measured(asset))
        });
        let is_known: Vec<bool> = (0..self.ages.len())
            .map(|asset| self.is_known(&day, asset))
            .collect();
        if !is_known.contains(&true) {
            return;
        }
        for (age, is_known) in self.ages.iter_mut().zip(is_known) {
            *age += usize::from(*age > 0 || is_known);
        }
        self.days_seen += 1;
        if let Some(mut fit) = self.fit.take() {
            self.advance(&mut fit, &day);
            if let (State::Har(har), true) = (&mut fit.state, self.is_due()) {
                har.solve();
            }
            self.fit = Some(fit);
        }
        self.days.push_back(day);
        if self.days.len() > self.spec.options.window().max(self.fewest_days()) {
            self.days.pop_front();
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let stand_in = self.stand_in.forecast(horizon);
        let Some(fit) = &self.fit else {
            return stand_in;
        };
        let own = self.mended(fit, &stand_in, horizon).0;
        if fit.assets.len() == self.symbols.len() {
            return own;
        }
        let own = linalg::embed(&own, &fit.assets, self.symbols.len());
        let known = |own: f64, other: f64| if own.is_nan() { other } else { own };
        let volatilities = own
            .diagonal()
            .zip_map(&stand_in.diagonal(), known)
            .map(f64::sqrt);
        let joined = own.zip_map(
            &linalg::scaled(&linalg::correlation(&stand_in), volatilities.as_slice()),
            known,
        );
        // A large book's stand-in is cleaned, which keeps its correlations plausible at far less cost.
        if !Spectrum::is_cheap(self.symbols.len()) {
            return joined;
        }
        let covered = linalg::known_assets(&joined);
        let is_unfitted: Vec<bool> = covered
            .iter()
            .map(|asset| !fit.assets.contains(asset))
            .collect();
        let part = linalg::select(&joined, &covered);
        let correlation = incomplete::reconciled(&linalg::correlation(&part), &is_unfitted);
        linalg::embed(
            &linalg::scaled(&correlation, &linalg::volatilities(&part)),
            &covered,
            self.symbols.len(),
        )
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.fit.as_ref().is_some_and(|fit| {
            self.mended(fit, &self.stand_in.forecast(horizon), horizon)
                .1
        })
    }

    fn fallback(&self) -> Option<String> {
        let (known, fitted) = (
            self.ages.iter().filter(|&&age| age > 0).count(),
            self.fit.as_ref().map_or(0, |fit| fit.assets.len()),
        );
        let (size, fewest) = (self.symbols.len(), self.fewest_days());
        (fitted < known.max(1)).then(|| {
            format!(
                "{} stands in for {} of {size} assets, whose history is under {fewest} days, is mostly missing or gives no fit",
                self.stand_in.name(),
                size - fitted
            )
        })
    }

    fn effective_days(&self) -> f64 {
        if self.fit.is_some() {
            f64::INFINITY
        } else {
            self.stand_in.effective_days()
        }
    }

    fn is_degenerate(&self) -> bool {
        self.fit.is_none() && self.stand_in.is_degenerate()
    }

    fn hindsight(&self, days: usize) -> Option<Hindsight<'_>> {
        let mut fit = self.fit.clone()?;
        // The recursion stands after the last day. Running it backward brings it to where it stood before the first.
        for day in self.days.iter().rev() {
            self.advance(&mut fit, day);
        }
        let first = self.days.len().saturating_sub(days);
        for day in self.days.range(..first) {
            self.advance(&mut fit, day);
        }
        Some(Box::new(self.days.range(first..).map(move |day| {
            let forecast = linalg::embed(&fit.state.forecast(1), &fit.assets, self.symbols.len());
            self.advance(&mut fit, day);
            (forecast, day)
        })))
    }

    fn refit(&self) -> Option<Refit> {
        self.is_due().then(|| self.refit_now())?
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        self.refuse_the_data()?;
        let (fit, report) = self.job(self.fit_assets())(true)?;
        self.fit = Some(fit);
        Ok(report)
    }
}
