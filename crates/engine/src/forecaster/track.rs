//! One model, with the residuals that it has earned.

use std::borrow::Cow;

use tickrisk_estimators::internal::model::spec::{Counterpart, ModelSpec};
use tickrisk_estimators::internal::model::{Day, FEWEST_RETURNS, Model};

use super::worker::{Pending, Worker};
use crate::risk::RiskSpec;
use crate::risk::grounds::Grounds;
use crate::risk::mixture::Mixture;
use crate::risk::night::NightRatio;
use crate::risk::optimism::Optimism;
use crate::risk::outlook::Outlook;
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;
use crate::stored;

/// The weight of the past in an asset's attendance: about 100 days.
const ATTENDANCE_DECAY: f64 = 0.99;
/// An asset with less than this share of the best attendance has correlations from other days than
/// the rest.
const SPARSE_SHARE: f64 = 0.8;

/// How often an asset has been known.
#[derive(Clone, Copy, Debug, Default)]
struct Attendance {
    days: usize,
    /// The same count, in which older days weigh less.
    recent_days: f64,
}

impl Attendance {
    fn count(&mut self, is_known: bool) {
        self.days += usize::from(is_known);
        self.recent_days = ATTENDANCE_DECAY * self.recent_days + f64::from(is_known);
    }
}

/// A model and its record.
#[derive(Debug)]
pub(super) struct Track {
    model: Box<dyn Model>,
    residuals: Residuals,
    /// It learns only under a model of the realized covariance.
    mixture: Mixture,
    optimism: Optimism,
    /// By asset.
    night_ratios: Vec<NightRatio>,
    attendance: Vec<Attendance>,
    /// The forecast for the next day.
    next: Option<Shape>,
    /// Its mixture, where that differs from it.
    next_mixed: Option<Shape>,
    refit: Option<Pending>,
}

impl Track {
    pub fn new(model: Box<dyn Model>, assets: usize) -> Self {
        Self {
            model,
            residuals: Residuals::default(),
            mixture: Mixture::new(assets),
            optimism: Optimism::default(),
            night_ratios: vec![NightRatio::default(); assets],
            attendance: vec![Attendance::default(); assets],
            next: None,
            next_mixed: None,
            refit: None,
        }
    }

    /// A blank track of the model of returns.
    pub fn of(counterpart: &Counterpart) -> Self {
        let model = counterpart.spec.build(&counterpart.symbols);
        Self::new(model, counterpart.symbols.len())
    }

    /// A copy that keeps its present parameters, whatever refit is under way.
    pub fn understudy(&self) -> Self {
        Self {
            model: self.model.clone(),
            residuals: self.residuals.clone(),
            mixture: self.mixture.clone(),
            optimism: self.optimism,
            night_ratios: self.night_ratios.clone(),
            attendance: self.attendance.clone(),
            next: self.next.clone(),
            next_mixed: self.next_mixed.clone(),
            refit: None,
        }
    }

    pub fn model(&self) -> &dyn Model {
        &*self.model
    }

    pub fn residuals(&self) -> &Residuals {
        &self.residuals
    }

    /// Drops the residuals of assets whose forecasts have moved to another scale.
    pub fn forget_residuals(&mut self, assets: &[usize]) {
        self.residuals.forget(assets);
        self.mixture.forget(assets);
    }

    pub(super) fn assets(&self) -> usize {
        self.attendance.len()
    }

    /// The forecast for the next day; none while no asset has one.
    pub fn next(&self) -> Option<&Shape> {
        self.next.as_ref()
    }

    /// The forecast for the sum of the next `horizon` days, worked out afresh.
    pub fn new_shape(&self, horizon: usize) -> Option<Shape> {
        let best = self
            .attendance
            .iter()
            .map(|asset| asset.recent_days)
            .fold(0.0, f64::max);
        let is_sparse = |asset: usize| self.attendance[asset].recent_days < SPARSE_SHARE * best;
        let shape = Shape::of_structured(self.model.structured(horizon), is_sparse)?;
        Some(shape.resting_on(self.model.effective_days()))
    }

    fn look_ahead(&mut self, worker: &Worker) {
        self.refit = worker.start(&*self.model);
        self.next = self.new_shape(1);
        self.next_mixed = (self.next.as_ref()).and_then(|next| self.mixture.applied_to(next, 1));
    }

    /// Keeps what the day says of the standing forecast: its residual, and how the realized
    /// variances compare.
    pub fn judge(&mut self, day: &Day) {
        let Some(forecast) = &self.next else { return };
        let basis = self.next_mixed.as_ref().unwrap_or(forecast);
        let returns = self.without_newcomers(&day.returns);
        if !self.model.is_degenerate()
            && let Some(residual) = basis.residual(&returns)
        {
            self.optimism.learn(basis, &returns);
            self.residuals.push(residual, basis);
        }
        if self.model.is_realized() {
            self.mixture.learn(forecast, &day.returns);
        }
        for (&asset, volatility) in forecast.assets.iter().zip(forecast.volatilities()) {
            if day.is_measured(asset) {
                self.night_ratios[asset].learn(volatility * volatility, day.variance(asset));
            }
        }
    }

    /// A newcomer's forecast rests on a few squared returns. Scaled by it, its return would be
    /// noise in every residual.
    fn without_newcomers(&self, returns: &[f64]) -> Vec<f64> {
        let oldest = self
            .attendance
            .iter()
            .map(|asset| asset.days)
            .max()
            .unwrap_or(0);
        let fewest = if self.model.lacks_the_night() {
            0
        } else {
            FEWEST_RETURNS.min(oldest)
        };
        let proven = |(&value, asset): (&f64, &Attendance)| {
            if asset.days < fewest { f64::NAN } else { value }
        };
        returns.iter().zip(&self.attendance).map(proven).collect()
    }

    /// Gives the model the day, and starts the next refit. Fails with the reason if the one that
    /// was due has failed.
    pub fn learn(&mut self, day: &Day, worker: &Worker) -> Result<(), String> {
        for (asset, attendance) in self.attendance.iter_mut().enumerate() {
            attendance.count(day.returns[asset].is_finite() || day.is_measured(asset));
        }
        let name = self.model.name();
        let refitted = self.adopt_refit();
        self.model.update(day);
        if self.model.name() != name {
            self.restate_residuals();
        }
        self.look_ahead(worker);
        refitted
    }

    /// Waits for the refit that is under way, if one is, and takes its parameters.
    fn adopt_refit(&mut self) -> Result<(), String> {
        if let Some(refit) = self.refit.take() {
            self.model.adopt(refit.wait()?);
        }
        Ok(())
    }

    /// After `auto` has changed its model, replaces the residuals by those that the new one would
    /// have had.
    ///
    /// Those of `riskmetrics` carry the noise of its correlations, and would inflate the risk of
    /// `dcc` for years. `har-market` has no hindsight, and needs none: it forecasts the same Y as
    /// `rewma`, about as well.
    fn restate_residuals(&mut self) {
        let Some(days) = self.model.hindsight(self.residuals.len()) else {
            return;
        };
        let mut residuals = Residuals::default();
        for (forecast, day) in days {
            if let Some(forecast) = Shape::of_structured(forecast, |_| false)
                && let Some(residual) = forecast.residual(&day.returns)
            {
                residuals.push(residual, &forecast);
            }
        }
        self.residuals = residuals;
    }

    /// The distribution that this track's record makes of its own forecast for `horizon` days.
    pub fn outlook_of(&self, forecast: &Shape, horizon: usize, spec: &RiskSpec) -> Outlook {
        let mixed = if horizon == 1 {
            self.next_mixed.as_ref().map(Cow::Borrowed)
        } else {
            self.mixture.applied_to(forecast, horizon).map(Cow::Owned)
        };
        let grounds = Grounds {
            forecast,
            basis: mixed.as_deref().unwrap_or(forecast),
            horizon,
            book_size: self.assets(),
            residuals: &self.residuals,
            is_realized: self.model.is_realized(),
            optimism: self.optimism,
        };
        Outlook::on(&grounds, spec)
    }

    /// A variance that was realized over this `share` of a day, on the scale of forecasts that hold
    /// the night.
    pub fn with_night(&self, asset: usize, variance: f64, share: f64) -> f64 {
        let forecast = self.next.as_ref().and_then(|next| next.variance(asset));
        forecast.map_or(variance, |forecast| {
            self.night_ratios[asset].apply(variance, share * forecast)
        })
    }

    pub fn store(&self) -> stored::Track {
        let attendance = self.attendance.iter().map(|asset| stored::Attendance {
            days: asset.days,
            recent_days: asset.recent_days,
        });
        stored::Track {
            model: self.model.save(),
            residuals: self.residuals.store(),
            variance_sums: self.night_ratios.iter().map(NightRatio::store).collect(),
            attendance: attendance.collect(),
            mixture: Some(self.mixture.store()),
            optimism: self.optimism.0,
        }
    }

    /// None if the state is not that of this model as it is now defined, or is from before tracks
    /// had a mixture. The refit that was under way follows from the model's state, and simply
    /// starts again.
    pub fn restore(stored: stored::Track, spec: &ModelSpec, worker: &Worker) -> Option<Self> {
        let attendance = stored.attendance.into_iter().map(|asset| Attendance {
            days: asset.days,
            recent_days: asset.recent_days,
        });
        let mut track = Self {
            mixture: Mixture::restore(stored.mixture?),
            model: spec.restore(&stored.model)?,
            residuals: Residuals::restore(stored.residuals)?,
            optimism: Optimism(stored.optimism),
            night_ratios: stored
                .variance_sums
                .iter()
                .map(NightRatio::restore)
                .collect(),
            attendance: attendance.collect(),
            next: None,
            next_mixed: None,
            refit: None,
        };
        track.look_ahead(worker);
        Some(track)
    }
}
