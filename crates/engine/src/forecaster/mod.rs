//! A configured model, with all that keeps its risk true whatever kind of days it is given.

mod frozen;
mod handover;
mod track;
mod worker;

use std::borrow::Cow;
use std::collections::VecDeque;

use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_estimators::internal::model::{Day, Model};

use self::frozen::Freezes;
use self::handover::Handover;
use self::track::Track;
pub use self::worker::Worker;
use crate::risk::outlook::Outlook;
use crate::risk::past::Past;
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;
use crate::risk::{Method, RiskSpec};
use crate::stored;

/// A model's score is its mean loss over so many days.
const SCORED_DAYS: usize = 60;

/// Turns days into forecasts and outlooks.
#[derive(Debug)]
pub struct Forecaster {
    configured: Track,
    /// None for a model that needs nothing but returns.
    handover: Option<Handover>,
    /// The latest days' QLIKE, newest first.
    losses: VecDeque<f64>,
    freezes: Freezes,
    /// Every day that it was given, before anything was left out of it.
    past: Past,
}

impl Forecaster {
    /// Takes a model that has learned nothing yet.
    pub fn new(model: Box<dyn Model>, assets: usize) -> Self {
        let handover = model.counterpart().map(Handover::new);
        Self {
            configured: Track::new(model, assets),
            handover,
            losses: VecDeque::new(),
            freezes: Freezes::default(),
            past: Past::default(),
        }
    }

    /// The configured model, or the model of returns while that stands in for it.
    fn in_force(&self) -> &Track {
        let stand_in = self.handover.as_ref().and_then(Handover::in_force);
        stand_in.unwrap_or(&self.configured)
    }

    /// The model that now makes the forecasts.
    pub fn model(&self) -> &dyn Model {
        self.in_force().model()
    }

    /// The residuals that this model has earned.
    pub fn residuals(&self) -> &Residuals {
        self.in_force().residuals()
    }

    pub(crate) fn past(&self) -> &Past {
        &self.past
    }

    /// The name that its forecasts carry. A stand-in does not change it.
    pub fn name(&self) -> String {
        let is_own_choice = self.handover.as_ref().is_some_and(Handover::is_by_design);
        if is_own_choice {
            self.model().name()
        } else {
            self.configured.model().name()
        }
    }

    /// Why something simpler stands in for the model or for its data, while something does.
    pub fn fallback(&self) -> Option<String> {
        let for_lack_of_data = self.handover.as_ref().and_then(Handover::fallback);
        let reasons: Vec<String> = for_lack_of_data
            .into_iter()
            .chain(self.model().fallback())
            .collect();
        (!reasons.is_empty()).then(|| reasons.join("; "))
    }

    /// Scores the standing forecast. It must come before [`Self::take_in`].
    pub fn score(&mut self, day: &Day) {
        if let Some(forecast) = self.in_force().next()
            && let Some(realized) = &day.covariance
            && !self.model().is_degenerate()
            && let Some(loss) = forecast.qlike(realized)
        {
            self.losses.push_front(loss);
            self.losses.truncate(SCORED_DAYS);
        }
    }

    /// Takes in the day, and starts the next refit. A day of which nothing is known changes
    /// no forecast.
    ///
    /// Fails with the reason if the refit that was due has failed; the model goes on with the
    /// parameters it had.
    pub fn take_in(&mut self, day: &Day, worker: &Worker) -> Result<(), String> {
        self.past.push(day);
        let mut freezes = std::mem::take(&mut self.freezes);
        let day = freezes.leave_out(day, self.in_force().next());
        self.freezes = freezes;
        if day.is_unknown() {
            return Ok(());
        }
        let day = day.per_day();
        match &mut self.handover {
            Some(handover) => handover.take_in(&mut self.configured, &day, worker),
            None => {
                self.configured.judge(&day);
                self.configured.learn(&day, worker)
            }
        }
    }

    /// The mean QLIKE of the last 60 days; NaN before the first.
    pub fn loss(&self) -> f64 {
        self.losses.iter().sum::<f64>() / self.losses.len() as f64
    }

    /// The forecast for the sum of the next `horizon` days; none while no asset has one.
    pub fn shape(&self, horizon: usize) -> Option<Cow<'_, Shape>> {
        if horizon == 1 {
            self.in_force().next().map(Cow::Borrowed)
        } else {
            self.in_force().new_shape(horizon).map(Cow::Owned)
        }
    }

    /// The distribution of the next `horizon` days' returns.
    pub fn outlook(&self, horizon: usize, spec: &RiskSpec) -> Option<Outlook> {
        self.shape(horizon)
            .map(|shape| self.outlook_of(&shape, horizon, spec))
    }

    /// A copy that forecasts as this one does, and keeps its present parameters.
    pub(crate) fn understudy(&self) -> Self {
        Self {
            configured: self.configured.understudy(),
            handover: self.handover.as_ref().map(Handover::understudy),
            losses: VecDeque::new(),
            freezes: self.freezes.clone(),
            past: self.past.clone(),
        }
    }

    /// The next day's outlook as it would be if `day` were taken in now, but for the refit that is
    /// under way. Nothing changes.
    pub fn outlook_after(&self, day: &Day, spec: &RiskSpec) -> Option<Outlook> {
        let mut understudy = self.understudy();
        // Only a refit can fail, and there is none.
        drop(understudy.take_in(day, &Worker::idle()));
        understudy.outlook(1, spec)
    }

    /// The same, given its own [`shape`](Self::shape) for that horizon.
    pub fn outlook_of(&self, shape: &Shape, horizon: usize, spec: &RiskSpec) -> Outlook {
        let outlook = self.in_force().outlook_of(shape, horizon, spec);
        if spec.method == Method::Historical {
            outlook.on_history(&self.past, spec.window, horizon)
        } else {
            outlook
        }
    }

    /// Brings a variance that was realized over this `share` of a day to the scale of the
    /// forecasts.
    pub fn on_forecast_scale(&self, asset: usize, variance: f64, share: f64) -> f64 {
        let is_from_returns = self
            .handover
            .as_ref()
            .is_some_and(|handover| handover.is_never_measured(asset));
        if self.model().lacks_the_night() && !is_from_returns {
            variance
        } else {
            self.in_force().with_night(asset, variance, share)
        }
    }

    pub(crate) fn store(&self) -> stored::Forecaster {
        stored::Forecaster {
            configured: self.configured.store(),
            handover: self.handover.as_ref().map(Handover::store),
            losses: self.losses.iter().copied().collect(),
            frozen_days: self.freezes.0.clone(),
        }
    }

    /// None if the state is not that of this model as it is now defined. All of a book's models
    /// have the same `past`, which is stored once.
    pub(crate) fn restore(
        stored: stored::Forecaster,
        spec: &ModelSpec,
        past: Past,
        worker: &Worker,
    ) -> Option<Self> {
        let configured = Track::restore(stored.configured, spec, worker)?;
        let handover = match configured.model().counterpart() {
            None => None,
            Some(counterpart) => Some(Handover::restore(stored.handover?, counterpart, worker)?),
        };
        Some(Self {
            configured,
            handover,
            losses: stored.losses.into(),
            freezes: Freezes(stored.frozen_days),
            past,
        })
    }
}

#[cfg(test)]
mod tests;
