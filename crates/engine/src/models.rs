//! The book's forecasters, and the outlook that the day's risk rests on.
//!
//! The outlooks, the stress scenarios and the rehearsal are always those of the primary forecaster as
//! it now stands. All but the next day's outlook are worked out when they are first asked for.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::Timestamp;

use crate::announcer::Announcer;
use crate::forecaster::{Forecaster, Worker};
use crate::record::Record;
use crate::rehearsal::Rehearsal;
use crate::risk::outlook::{LazyOutlook, Outlook};
use crate::risk::past::Past;
use crate::spec::BookSpec;
use crate::stored;
use crate::stress::Stress;

/// A score costs O(d³), and only feeds a metric; a larger book starts its scores afresh.
const MOST_SYMBOLS_RESCORED: usize = 100;

/// The primary model and its challengers, all standing after the same day.
#[derive(Debug)]
pub(crate) struct Models {
    forecasters: Vec<Forecaster>,
    outlook: Option<Arc<Outlook>>,
    /// By horizon, those that are configured.
    longer_outlooks: RefCell<BTreeMap<usize, Option<Arc<Outlook>>>>,
    /// The last other one that a review has asked for, with its horizon.
    asked_outlook: RefCell<Option<(usize, Arc<LazyOutlook>)>>,
    stress: OnceCell<Arc<Stress>>,
    /// The latest of the open day, in a book that wants live risk.
    rehearsal: Option<Rehearsal>,
    /// How many days they have learned.
    days: usize,
    /// Whether the forecasts have changed without a close, and have not been published since.
    owes_forecasts: bool,
    worker: Worker,
}

impl Models {
    pub fn new(spec: &BookSpec, worker: Worker) -> Self {
        Self {
            forecasters: blank_forecasters(spec),
            outlook: None,
            longer_outlooks: RefCell::default(),
            asked_outlook: RefCell::default(),
            stress: OnceCell::new(),
            rehearsal: None,
            days: 0,
            owes_forecasts: false,
            worker,
        }
    }

    /// The primary one first, in the order of the configuration.
    pub fn forecasters(&self) -> &[Forecaster] {
        &self.forecasters
    }

    pub fn primary(&self) -> &Forecaster {
        &self.forecasters[0]
    }

    /// The distribution of the next day's returns; none before the first forecast.
    #[inline(always)]
    pub fn outlook(&self) -> Option<&Outlook> {
        self.outlook.as_deref()
    }

    /// The same, to be kept beyond the next close.
    pub fn shared_outlook(&self) -> Option<&Arc<Outlook>> {
        self.outlook.as_ref()
    }

    /// The distribution of the next `horizon` days' returns, as of the last close.
    pub fn outlook_over(&self, spec: &BookSpec, horizon: usize) -> Option<Arc<Outlook>> {
        if horizon == 1 {
            return self.outlook.clone();
        }
        let mut kept = self.longer_outlooks.borrow_mut();
        let work_out = || outlook_of(self.primary(), spec, horizon);
        kept.entry(horizon).or_insert_with(work_out).clone()
    }

    /// The same for a review. One that the engine has no need of itself is left to the review's
    /// thread, since in a large book it would hold up the ticks.
    pub fn lazy_outlook_over(&self, spec: &BookSpec, horizon: usize) -> Arc<LazyOutlook> {
        let mut configured = spec
            .horizons
            .iter()
            .copied()
            .chain(spec.controls.horizons());
        if horizon == 1 || configured.any(|days| days == horizon) {
            let outlook = self.outlook_over(spec, horizon);
            return Arc::new(LazyLock::new(Box::new(move || outlook)));
        }
        let mut asked = self.asked_outlook.borrow_mut();
        asked.take_if(|(days, _)| *days != horizon);
        let (_, outlook) = asked.get_or_insert_with(|| {
            let understudy = self.primary().understudy();
            let spec = spec.clone();
            let work_out = move || outlook_of(&understudy, &spec, horizon);
            let outlook: LazyOutlook = LazyLock::new(Box::new(work_out));
            (horizon, Arc::new(outlook))
        });
        outlook.clone()
    }

    /// The stress scenarios, under the history and the forecast of the last close.
    pub fn stress(&self, spec: &BookSpec) -> &Arc<Stress> {
        let past = self.primary().past();
        let stress = || Arc::new(Stress::new(spec, past.clone(), self.outlook.clone()));
        self.stress.get_or_init(stress)
    }

    pub fn rehearsal(&self) -> Option<&Rehearsal> {
        self.rehearsal.as_ref()
    }

    /// With none, the next pulse rehearses the close anew.
    pub fn set_rehearsal(&mut self, rehearsal: Option<Rehearsal>) {
        self.rehearsal = rehearsal;
    }

    /// Whether too few days lie behind the outlook for its method.
    pub fn is_warming(&self) -> bool {
        self.outlook().is_none_or(|outlook| outlook.warming)
    }

    pub fn days(&self) -> usize {
        self.days
    }

    pub fn owes_forecasts(&self) -> bool {
        self.owes_forecasts
    }

    /// Asks for the forecasts to be published without a close, if there are any.
    pub fn owe_forecasts(&mut self) {
        self.owes_forecasts = self.days > 0;
    }

    pub fn mark_published(&mut self) {
        self.owes_forecasts = false;
    }

    /// Scores each model on the day that closed at `time`, and teaches it that day.
    pub fn take_in(
        &mut self,
        spec: &BookSpec,
        day: &Day,
        time: Timestamp,
        announcer: &mut Announcer,
    ) {
        self.days += 1;
        self.rehearsal = None;
        for forecaster in &mut self.forecasters {
            forecaster.score(day);
            if let Err(cause) = forecaster.take_in(day, &self.worker) {
                let text = format!("the refit failed, so the earlier parameters stay: {cause}");
                announcer.alert(time, "refit-failed", &forecaster.name(), text);
            }
        }
        self.renew_outlook(spec);
    }

    /// Starts again from the days of `history` before `today`, and shows `visit` each of them.
    ///
    /// If the history cannot be read to its end, the models stay as they were.
    pub fn learn<E>(
        &mut self,
        spec: &BookSpec,
        history: impl Iterator<Item = Result<Record, E>>,
        today: Option<Date>,
        mut visit: impl FnMut(&Record),
    ) -> Result<(), E> {
        let mut forecasters = blank_forecasters(spec);
        let mut days = 0;
        for record in history {
            let record = record?.over(&spec.symbols);
            if record.is_blank() || today.is_some_and(|today| record.day.date >= today) {
                continue;
            }
            for forecaster in &mut forecasters {
                if spec.symbols.len() <= MOST_SYMBOLS_RESCORED {
                    forecaster.score(&record.day);
                }
                // A refit that failed long ago is no news.
                drop(forecaster.take_in(&record.day, &self.worker));
            }
            visit(&record);
            days += 1;
        }
        self.forecasters = forecasters;
        self.days = days;
        self.renew_outlook(spec);
        Ok(())
    }

    /// Returns whether the models have had to start afresh, and so must [learn](Self::learn).
    pub fn reconfigure(&mut self, old: &BookSpec, spec: &BookSpec) -> bool {
        let starts_afresh = old.symbols != spec.symbols || old.models != spec.models;
        if starts_afresh {
            self.forecasters = blank_forecasters(spec);
        }
        // Its prices and returns may be on other terms now. A mere change of names leaves them.
        if old != spec {
            self.rehearsal = None;
        }
        self.owes_forecasts |=
            old.horizons != spec.horizons || old.risk != spec.risk || old.weights != spec.weights;
        self.renew_outlook(spec);
        starts_afresh
    }

    #[cfg(test)]
    pub fn replace_primary(&mut self, forecaster: Forecaster) {
        self.forecasters[0] = forecaster;
    }

    fn renew_outlook(&mut self, spec: &BookSpec) {
        self.outlook = outlook_of(self.primary(), spec, 1);
        self.longer_outlooks.take();
        self.asked_outlook.take();
        self.stress.take();
        if let Some(rehearsal) = &mut self.rehearsal {
            rehearsal.forget_outlook();
        }
    }

    pub fn store(&self) -> stored::Models {
        stored::Models {
            forecasters: self.forecasters.iter().map(Forecaster::store).collect(),
            past: Some(self.primary().past().store()),
            rehearsal: self.rehearsal.as_ref().map(Rehearsal::store),
            days: self.days,
            owes_forecasts: self.owes_forecasts,
        }
    }

    /// Returns whether every model's state could be read. If not, they all stay as they are.
    pub fn restore(&mut self, spec: &BookSpec, stored: stored::Models) -> bool {
        self.days = stored.days;
        self.rehearsal = (stored.rehearsal)
            .and_then(|rehearsal| Rehearsal::restore(rehearsal, spec.symbols.len()));
        self.owes_forecasts = stored.owes_forecasts;
        if stored.forecasters.len() != spec.models.len() {
            return false;
        }
        let Some(past) = (stored.past).and_then(|days| Past::restore(days, spec.symbols.len()))
        else {
            return false;
        };
        let restored: Option<Vec<Forecaster>> = (stored.forecasters.into_iter())
            .zip(&spec.models)
            .map(|(stored, model)| Forecaster::restore(stored, model, past.clone(), &self.worker))
            .collect();
        let Some(forecasters) = restored else {
            return false;
        };
        self.forecasters = forecasters;
        self.renew_outlook(spec);
        true
    }
}

/// A model's outlook over some days, in the book's currency.
pub(crate) fn outlook_of(
    forecaster: &Forecaster,
    spec: &BookSpec,
    horizon: usize,
) -> Option<Arc<Outlook>> {
    let outlook = forecaster.outlook(horizon, &spec.risk)?;
    Some(Arc::new(outlook.in_currency_of(&spec.valuer())))
}

fn blank_forecasters(spec: &BookSpec) -> Vec<Forecaster> {
    let assets = spec.symbols.len();
    let models = spec.models.iter().map(|model| model.build(&spec.symbols));
    models.map(|model| Forecaster::new(model, assets)).collect()
}
