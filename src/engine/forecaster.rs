//! One model, with the residuals that turn its forecasts into risk.

use std::borrow::Cow;
use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::worker::{Pending, Worker};
use crate::model::spec::ModelSpec;
use crate::model::{Day, Model, Save};
use crate::risk::RiskSpec;
use crate::risk::outlook::Outlook;
use crate::risk::residuals::Residuals;
use crate::risk::shape::Shape;

/// The weight of the past in the usual ratio of forecast to realized variance: about 60 days.
const RATIO_DECAY: f64 = 1.0 - 1.0 / 60.0;

const SCORED_DAYS: usize = 60;

#[derive(Debug)]
pub struct Forecaster {
    pub model: Box<dyn Model>,
    pub residuals: Residuals,
    /// By asset, decaying sums of the forecast and of the realized variance.
    variance_sums: Vec<(f64, f64)>,
    /// The latest days' QLIKE, newest first.
    losses: VecDeque<f64>,
    /// The forecast for the next day.
    next: Option<Shape>,
    refit: Option<Pending>,
}

/// All of a forecaster that does not follow from the rest.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedForecaster {
    #[serde(with = "serde_bytes")]
    model: Vec<u8>,
    residuals: Residuals,
    variance_sums: Vec<(f64, f64)>,
    #[serde(default)]
    losses: VecDeque<f64>,
}

impl Forecaster {
    pub(super) fn save(&self) -> SavedForecaster {
        SavedForecaster {
            model: Save::save(&*self.model),
            residuals: self.residuals.clone(),
            losses: self.losses.clone(),
            variance_sums: self.variance_sums.clone(),
        }
    }

    /// The refit that was under way follows from the model's state, and simply starts again.
    pub(super) fn restore(saved: SavedForecaster, spec: &ModelSpec, worker: &Worker) -> Option<Self> {
        let SavedForecaster { model, residuals, variance_sums, losses } = saved;
        let mut forecaster =
            Self { model: spec.restore(&model)?, residuals, variance_sums, losses, next: None, refit: None };
        forecaster.look_ahead(worker);
        Some(forecaster)
    }

    fn look_ahead(&mut self, worker: &Worker) {
        self.refit = self.model.refit().map(|refit| worker.start(refit));
        self.next = self.new_shape(1);
    }

    fn new_shape(&self, horizon: usize) -> Option<Shape> {
        Some(Shape::of(&self.model.forecast(horizon))?.resting_on(self.model.effective_days()))
    }

    pub fn new(model: Box<dyn Model>, assets: usize) -> Self {
        Self {
            model,
            residuals: Residuals::default(),
            losses: VecDeque::new(),
            variance_sums: vec![(0.0, 0.0); assets],
            next: None,
            refit: None,
        }
    }

    /// Scores the standing forecast. It must come before [`Self::take_in`].
    pub fn score(&mut self, day: &Day) {
        let scored = self.next.as_ref().zip(day.covariance.as_ref()).filter(|_| !self.model.is_degenerate());
        if let Some(loss) = scored.and_then(|(forecast, realized)| forecast.qlike(realized)) {
            self.losses.push_front(loss);
            self.losses.truncate(SCORED_DAYS);
        }
    }

    /// Takes in the day, and starts the next refit.
    ///
    /// Fails with the reason if the refit that was due has failed; the model goes on with the parameters it had.
    pub fn take_in(&mut self, day: &Day, worker: &Worker) -> Result<(), String> {
        if let Some(forecast) = &self.next {
            if let Some(residual) = forecast.residual(&day.returns).filter(|_| !self.model.is_degenerate()) {
                self.residuals.push(residual);
            }
            for (place, &asset) in forecast.assets.iter().enumerate() {
                let Some(realized) =
                    day.covariance.as_ref().map(|realized| realized[(asset, asset)]).filter(|&variance| variance > 0.0)
                else {
                    continue;
                };
                let (forecasts, outcomes) = self.variance_sums[asset];
                self.variance_sums[asset] =
                    (RATIO_DECAY * forecasts + forecast.covariance[(place, place)], RATIO_DECAY * outcomes + realized);
            }
        }
        let refitted =
            self.refit.take().map_or(Ok(()), |refit| refit.wait().map(|parameters| self.model.adopt(parameters)));
        self.model.update(day);
        self.look_ahead(worker);
        refitted
    }

    /// The mean QLIKE of the last 60 days; NaN before the first.
    pub fn loss(&self) -> f64 {
        self.losses.iter().sum::<f64>() / self.losses.len() as f64
    }

    pub fn shape(&self, horizon: usize) -> Option<Cow<'_, Shape>> {
        if horizon == 1 { self.next.as_ref().map(Cow::Borrowed) } else { self.new_shape(horizon).map(Cow::Owned) }
    }

    pub fn outlook_of(&self, shape: &Shape, spec: &RiskSpec) -> Outlook {
        Outlook::new(shape, self.variance_sums.len(), &self.residuals, self.model.is_realized(), spec)
    }

    pub fn outlook(&self, horizon: usize, spec: &RiskSpec) -> Option<Outlook> {
        self.shape(horizon).map(|shape| self.outlook_of(&shape, spec))
    }

    /// What brings a realized variance to the scale of this model's forecasts.
    pub fn realized_to_forecast(&self, asset: usize) -> f64 {
        let (forecasts, outcomes) = self.variance_sums[asset];
        if self.model.is_realized() || outcomes == 0.0 { 1.0 } else { forecasts / outcomes }
    }
}
