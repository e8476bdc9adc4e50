//! Takes a model through a history just as the engine does, so that no forecast can see a later day.

use std::ops::Range;

use tickrisk_engine::{Forecaster, Worker};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::spec::ModelSpec;

/// What a model's figures should be read with.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Troubles {
    pub failed_refits: usize,
    pub first_failure: Option<String>,
    /// Of the days that were judged.
    pub stand_in_days: usize,
}

impl Troubles {
    pub fn describe(&self, model: &str) -> impl Iterator<Item = String> + use<> {
        let Self {
            failed_refits,
            first_failure,
            stand_in_days,
        } = self;
        let failed = first_failure.as_ref().map(|cause| {
            format!("{model}: {failed_refits} refits failed, so earlier parameters stayed. The first: {cause}")
        });
        let stood_in = (*stand_in_days > 0)
            .then(|| format!("{model}: a simpler model stood in, wholly or in part, on {stand_in_days} of the days"));
        failed.into_iter().chain(stood_in)
    }
}

/// A history, and the days of it to be forecast. They may end with the one after its last.
#[derive(Clone)]
pub struct Walk<'a> {
    pub symbols: &'a [String],
    pub days: &'a [Day],
    pub judged: Range<usize>,
    /// Whether a core is free to refit beside the walk.
    pub has_spare_core: bool,
    /// Called after each day.
    pub progress: &'a (dyn Fn() + Sync),
}

impl Walk<'_> {
    /// Shows `visit` the forecaster on the eve of each judged day.
    pub fn run(&self, model: &ModelSpec, mut visit: impl FnMut(usize, &Forecaster)) -> Troubles {
        let worker = if self.has_spare_core {
            Worker::spawn()
        } else {
            Worker::inline()
        };
        let (mut forecaster, mut troubles) = (
            Forecaster::new(model.build(self.symbols), self.symbols.len()),
            Troubles::default(),
        );
        for day in 0..self.judged.end {
            if let Some(Err(cause)) = day
                .checked_sub(1)
                .map(|before| forecaster.take_in(&self.days[before], &worker))
            {
                troubles.failed_refits += 1;
                troubles.first_failure.get_or_insert(cause);
            }
            if day >= self.judged.start {
                troubles.stand_in_days += usize::from(forecaster.fallback().is_some());
                visit(day, &forecaster);
            }
            (self.progress)();
        }
        troubles
    }
}
