//! Makes a live model of any family that is fitted to a window of days.
//!
//! It keeps the window, fills its holes, sets the times of the refits, and has `rewma` or
//! `riskmetrics` stand in for the assets that have no fit yet.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::catalog::{self, Entry, Needs};
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::fitted::{Fitted, State};
use super::options::Options;
use super::sample::{self, Sample};
use super::{Day, KEPT_VARIANCES, Model, Parameters, Refit};
use crate::estimate::{FitError, Fitting, Report, USUAL_ITERATIONS};
use crate::linalg::{self, Matrix};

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
    days: VecDeque<Day>,
    days_seen: usize,
    /// By asset, the days since it was first known.
    ages: Vec<usize>,
    /// The latest that is known of each entry of Y.
    realized: Matrix,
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
        let realized = linalg::unknown(if spec.needs() == Needs::Returns { 0 } else { size });
        Self {
            spec,
            symbols: symbols.to_vec(),
            days: VecDeque::new(),
            days_seen: 0,
            ages: vec![0; size],
            realized,
            stand_in,
            fit: None,
        }
    }

    pub fn is_fitted(&self) -> bool {
        self.fit.is_some()
    }

    fn fewest_days(&self) -> usize {
        self.spec.entry().fewest_days(&self.spec.options, self.symbols.len())
    }

    /// A missing return is zero, as for a price that is carried over, and a missing entry of Y is its last.
    fn completed(&mut self, day: &Day) -> Day {
        let mut kept = Day::new(day.date, day.returns.iter().copied().map(linalg::or_zero).collect(), None);
        if let Some(covariance) = day.covariance.as_ref().filter(|_| !self.realized.is_empty()) {
            let is_known = |row, column| {
                day.variance(row) > 0.0 && day.variance(column) > 0.0 && !covariance[(row, column)].is_nan()
            };
            self.realized =
                self.realized.map_with_location(
                    |row, column, last| if is_known(row, column) { covariance[(row, column)] } else { last },
                );
        }
        match self.spec.needs() {
            Needs::Returns => {}
            Needs::Variances => {
                drop(kept.measures.insert(KEPT_VARIANCES.into(), linalg::column(self.realized.diagonal().as_slice())))
            }
            Needs::Covariances => kept.covariance = Some(self.realized.map(linalg::or_zero)),
        }
        let regressors = self.spec.options.regressors.iter().flatten();
        kept.measures.extend(regressors.filter_map(|name| Some((name.clone(), day.measures.get(name)?.clone()))));
        kept
    }

    /// What of this asset never changes within the window, if anything that the model needs.
    fn constant_series(&self, asset: usize) -> Option<&'static str> {
        let days = || self.days.iter().rev().take(self.ages[asset]);
        let returns = !self.is_realized() && sample::is_constant(days().map(|day| day.returns[asset]));
        let variances =
            self.spec.needs() != Needs::Returns && sample::is_constant(days().map(|day| day.variance(asset)));
        returns.then_some("returns").or(variances.then_some("realized variances"))
    }

    fn fit_assets(&self) -> Vec<usize> {
        let fewest = self.fewest_days();
        (0..self.ages.len())
            .filter(|&asset| self.ages[asset] >= fewest && self.constant_series(asset).is_none())
            .collect()
    }

    /// A job that owns all that it needs. It is fitted to the days on which all of `assets` are known.
    fn job(&self, assets: Vec<usize>) -> impl FnOnce(bool) -> Result<(Fit, Report), FitError> + use<> {
        let count = assets.iter().map(|&asset| self.ages[asset]).fold(self.days.len(), usize::min);
        let days: Vec<Day> = self.days.range(self.days.len() - count..).map(|day| day.select(&assets)).collect();
        let symbols: Vec<String> = assets.iter().map(|&asset| self.symbols[asset].clone()).collect();
        let (spec, previous) = (self.spec.clone(), self.fit.clone().filter(|fit| fit.assets == assets));
        move |reports| {
            let (form, sample) = (spec.entry().form(&spec, &symbols), Sample::new(symbols, days));
            sample.refuse_collinear(spec.entry().is_realized())?;
            let mut fitting = Fitting::new(spec.options.iterations.unwrap_or(USUAL_ITERATIONS), reports);
            let state = form.fit(&sample, previous.as_ref().map(|previous| &previous.state), &mut fitting)?;
            Ok((Fit { assets, state }, fitting.report))
        }
    }

    pub fn refit_now(&self) -> Option<Refit> {
        let assets = Some(self.fit_assets()).filter(|assets| !assets.is_empty())?;
        // A HAR refits itself from running sums.
        if matches!(&self.fit, Some(Fit { assets: fitted, state: State::Har(_) }) if *fitted == assets) {
            return None;
        }
        let job = self.job(assets);
        Some(Box::new(move || Ok(Box::new(job(false).map_err(|error| error.to_string())?.0))))
    }

    fn is_due(&self) -> bool {
        let every = self.spec.options.refit.unwrap_or_else(|| self.spec.entry().refit_days(self.symbols.len()));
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

    fn refuse_the_data(&self) -> Result<(), FitError> {
        let (name, plainest) = (&self.spec.name, catalog::plainest(self.is_realized()));
        if self.days_seen == 0 && self.spec.needs() != Needs::Returns {
            return Err(catalog::lacks_covariances(name));
        }
        for (asset, symbol) in self.symbols.iter().enumerate() {
            let (age, fewest) = (self.ages[asset].min(self.days.len()), self.fewest_days());
            let cause = match self.constant_series(asset) {
                _ if age < fewest => format!(
                    "too little history: `{name}` needs {fewest} days, and {symbol:?} has {age}; `{plainest}` works from the first"
                ),
                Some(series) => format!("the {series} of {symbol:?} are constant; leave it out, or use `{plainest}`"),
                None => continue,
            };
            return Err(FitError::Data(cause));
        }
        Ok(())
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

    fn update(&mut self, day: &Day) {
        self.stand_in.update(day);
        let needs_returns_only = self.realized.is_empty();
        if day.covariance.is_none() && !needs_returns_only {
            return;
        }
        for (asset, age) in self.ages.iter_mut().enumerate() {
            let has_return = self.stand_in.is_realized() || day.returns[asset].is_finite();
            *age += usize::from(*age > 0 || (has_return && (needs_returns_only || day.variance(asset) > 0.0)));
        }
        let day = self.completed(day);
        self.days_seen += 1;
        let is_due = self.is_due();
        if let Some(Fit { assets, state }) = &mut self.fit {
            state.update(&day.select(assets));
            if let (State::Har(har), true) = (state, is_due) {
                har.solve();
            }
        }
        self.days.push_back(day);
        if self.days.len() > self.spec.options.window().max(self.fewest_days()) {
            self.days.pop_front();
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let stand_in = self.stand_in.forecast(horizon);
        let Some(fit) = &self.fit else { return stand_in };
        let own = self.mended(fit, &stand_in, horizon).0;
        if fit.assets.len() == self.symbols.len() {
            return own;
        }
        let own = linalg::embed(&own, &fit.assets, self.symbols.len());
        let known = |own: f64, other: f64| if own.is_nan() { other } else { own };
        let volatilities = own.diagonal().zip_map(&stand_in.diagonal(), known).map(f64::sqrt);
        own.zip_map(&linalg::scaled(&linalg::correlation(&stand_in), volatilities.as_slice()), known)
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.fit.as_ref().is_some_and(|fit| self.mended(fit, &self.stand_in.forecast(horizon), horizon).1)
    }

    fn fallback(&self) -> Option<String> {
        let (known, fitted) =
            (self.ages.iter().filter(|&&age| age > 0).count(), self.fit.as_ref().map_or(0, |fit| fit.assets.len()));
        let (size, fewest) = (self.symbols.len(), self.fewest_days());
        (fitted < known.max(1)).then(|| {
            format!(
                "{} stands in for {} of {size} assets, whose history is under {fewest} days or gives no fit",
                self.stand_in.name(),
                size - fitted
            )
        })
    }

    fn effective_days(&self) -> f64 {
        if self.fit.is_some() { f64::INFINITY } else { self.stand_in.effective_days() }
    }

    fn is_degenerate(&self) -> bool {
        self.fit.is_none() && self.stand_in.is_degenerate()
    }

    fn refit(&self) -> Option<Refit> {
        self.is_due().then(|| self.refit_now())?
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        self.refuse_the_data()?;
        let (fit, report) = self.job((0..self.symbols.len()).collect())(true)?;
        self.fit = Some(fit);
        Ok(report)
    }
}
