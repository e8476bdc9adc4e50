//! Takes a model through a history just as the engine does, so no forecast can see a later day.

use std::ops::Range;

use serde::Serialize;
use tickrisk_engine::{Forecaster, Worker};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use crate::progress::StepCounter;

/// What went amiss on a walk, which the model's figures should be read with.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Troubles {
    pub failed_refits: usize,
    pub first_failure: Option<String>,
    /// The judged days on which a simpler model made some or all of the forecast.
    pub stand_in_days: usize,
}

impl Troubles {
    /// A sentence for each kind of trouble that `model` had.
    pub fn notes(&self, model: &str) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(cause) = &self.first_failure {
            notes.push(format!(
                "{model}: {} refits failed, so earlier parameters stayed. The first: {cause}",
                self.failed_refits
            ));
        }
        if self.stand_in_days > 0 {
            notes.push(format!(
                "{model}: a simpler model stood in, wholly or in part, on {} of the days",
                self.stand_in_days
            ));
        }
        notes
    }
}

/// A history, and the days of it that are to be forecast.
pub struct Walk<'a> {
    pub symbols: &'a [String],
    pub days: &'a [Day],
    /// Places in `days`. They may end with the one after its last.
    pub judged: Range<usize>,
    /// Whether a core is free to refit beside the walk.
    pub has_spare_core: bool,
    /// Takes a step for each day, judged or not.
    pub progress: &'a StepCounter<'a>,
}

impl Walk<'_> {
    /// Shows `visit` the place of each judged day, with the forecaster as it stood on its eve.
    pub fn run(&self, model: &ModelSpec, mut visit: impl FnMut(usize, &Forecaster)) -> Troubles {
        let worker = if self.has_spare_core {
            Worker::spawn()
        } else {
            Worker::inline()
        };
        let mut forecaster = Forecaster::new(model.build(self.symbols), self.symbols.len());
        let mut troubles = Troubles::default();
        for day in 0..self.judged.end {
            if let Some(eve) = day.checked_sub(1)
                && let Err(cause) = forecaster.take_in(&self.days[eve], &worker)
            {
                troubles.failed_refits += 1;
                troubles.first_failure.get_or_insert(cause);
            }
            if day >= self.judged.start {
                troubles.stand_in_days += usize::from(forecaster.fallback().is_some());
                visit(day, &forecaster);
            }
            self.progress.step();
        }
        troubles
    }
}
