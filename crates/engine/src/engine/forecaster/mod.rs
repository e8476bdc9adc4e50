//! A configured model, with all that keeps its risk true whatever kind of days it is given.

mod handover;
mod track;

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Deref;

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_estimators::internal::model::{Day, Model};

use self::handover::{Handover, SavedHandover};
use self::track::{SavedTrack, Track};
use super::worker::Worker;
use crate::risk::RiskSpec;
use crate::risk::outlook::Outlook;
use crate::risk::shape::Shape;

const SCORED_DAYS: usize = 60;

/// Turns days into forecasts and outlooks. Its `model` and `residuals` are those of the track that is in force.
#[derive(Debug)]
pub struct Forecaster {
    configured: Track,
    /// None for a model that needs nothing but returns.
    handover: Option<Handover>,
    /// The latest days' QLIKE, newest first.
    losses: VecDeque<f64>,
}

/// All of a forecaster that does not follow from the rest.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedForecaster {
    #[serde(flatten)]
    configured: SavedTrack,
    #[serde(default)]
    handover: Option<SavedHandover>,
    #[serde(default)]
    losses: VecDeque<f64>,
}

impl Deref for Forecaster {
    type Target = Track;

    fn deref(&self) -> &Track {
        self.handover
            .as_ref()
            .and_then(Handover::in_force)
            .unwrap_or(&self.configured)
    }
}

impl Forecaster {
    /// Takes a model that has learned nothing yet.
    pub fn new(model: Box<dyn Model>, assets: usize) -> Self {
        let handover = model.counterpart().map(Handover::new);
        Self {
            configured: Track::new(model, assets),
            handover,
            losses: VecDeque::new(),
        }
    }

    pub(super) fn save(&self) -> SavedForecaster {
        SavedForecaster {
            configured: self.configured.save(),
            handover: self.handover.as_ref().map(Handover::save),
            losses: self.losses.clone(),
        }
    }

    /// None if the state is not that of this model as it is now defined.
    pub(super) fn restore(
        saved: SavedForecaster,
        spec: &ModelSpec,
        worker: &Worker,
    ) -> Option<Self> {
        let mut configured = Track::restore(saved.configured, spec, worker)?;
        let handover = match (configured.model.counterpart(), saved.handover) {
            (None, _) => None,
            (Some(counterpart), Some(saved)) => {
                Some(Handover::restore(saved, counterpart, worker)?)
            }
            (Some(counterpart), None) => {
                Some(Handover::resuming(&mut configured, spec, counterpart))
            }
        };
        Some(Self {
            configured,
            handover,
            losses: saved.losses,
        })
    }

    /// The name that its forecasts carry. A stand-in does not change it.
    pub fn name(&self) -> String {
        let is_own_choice = self.handover.as_ref().is_some_and(Handover::is_by_design);
        if is_own_choice {
            self.model.name()
        } else {
            self.configured.model.name()
        }
    }

    /// Why something simpler stands in for the model or for its data, while something does.
    pub fn fallback(&self) -> Option<String> {
        let for_lack_of_data = self.handover.as_ref().and_then(Handover::fallback);
        for_lack_of_data
            .into_iter()
            .chain(self.model.fallback())
            .reduce(|first, second| format!("{first}; {second}"))
    }

    /// Scores the standing forecast. It must come before [`Self::take_in`].
    pub fn score(&mut self, day: &Day) {
        let scored = self
            .next()
            .zip(day.covariance.as_ref())
            .filter(|_| !self.model.is_degenerate());
        if let Some(loss) = scored.and_then(|(forecast, realized)| forecast.qlike(realized)) {
            self.losses.push_front(loss);
            self.losses.truncate(SCORED_DAYS);
        }
    }

    /// Takes in the day, and starts the next refit. A day of which nothing is known changes nothing.
    ///
    /// Fails with the reason if the refit that was due has failed; the model goes on with the parameters it had.
    pub fn take_in(&mut self, day: &Day, worker: &Worker) -> Result<(), String> {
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
            self.next().map(Cow::Borrowed)
        } else {
            self.new_shape(horizon).map(Cow::Owned)
        }
    }

    /// The distribution of the next `horizon` days' returns.
    pub fn outlook(&self, horizon: usize, spec: &RiskSpec) -> Option<Outlook> {
        self.shape(horizon)
            .map(|shape| self.outlook_of(&shape, spec))
    }

    /// Brings a variance that was realized over this `share` of a day to the scale of the forecasts.
    pub fn on_forecast_scale(&self, asset: usize, variance: f64, share: f64) -> f64 {
        let is_from_returns = self
            .handover
            .as_ref()
            .is_some_and(|handover| handover.is_never_measured(asset));
        if self.model.lacks_the_night() && !is_from_returns {
            variance
        } else {
            self.with_night(asset, variance, share)
        }
    }
}

#[cfg(test)]
mod tests;
