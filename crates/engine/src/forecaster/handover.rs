//! Keeps a model that uses realized covariances true through days that have only returns.
//!
//! A few such days, or a few such assets, get [stand-ins](Proxies) on the model's own scale. When
//! most of the book has lacked covariances for long, a model of returns learns the past days and
//! takes over, with residuals of its own. It hands back once covariances have returned and the
//! configured model has earned enough.

use std::collections::VecDeque;

use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::proxy::Proxies;
use tickrisk_estimators::internal::model::spec::Counterpart;
use tickrisk_estimators::internal::model::{Day, FEWEST_RETURNS};

use super::track::Track;
use super::worker::Worker;
use crate::risk::residuals::{MOST_DAYS, WARM_DAYS};
use crate::stored;

/// The choice goes by this many of the latest days. Its two thresholds lie apart, so that it does
/// not flicker.
const RECENT_DAYS: usize = 20;
const MOST_GAPS_TO_STAY: usize = 10;
const MOST_GAPS_TO_RETURN: usize = 2;
/// A model that has rested earns no residuals until it has caught up with this many days.
const CATCHING_UP_DAYS: usize = 5;

/// What the choice rests on.
#[derive(Clone, Debug)]
struct Log {
    is_on_returns: bool,
    /// Whether each of the latest days was [mostly measured](Day::is_mostly_measured), newest
    /// first.
    were_measured: VecDeque<bool>,
    /// The latest days' returns, oldest first.
    returns: VecDeque<Day>,
    proxies: Proxies,
}

impl Log {
    fn record(&mut self, day: &Day) {
        self.were_measured.push_front(day.is_mostly_measured());
        self.were_measured.truncate(WARM_DAYS);
        self.returns.push_back(day.returns_only());
        if self.returns.len() > MOST_DAYS {
            self.returns.pop_front();
        }
    }

    /// How many of the latest `days` lacked covariances.
    fn gaps(&self, days: usize) -> usize {
        self.were_measured
            .iter()
            .take(days)
            .filter(|&&was_measured| !was_measured)
            .count()
    }
}

/// The model of returns behind a configured one, and the choice between the two.
#[derive(Debug)]
pub(super) struct Handover {
    counterpart: Counterpart,
    /// It runs only while it is needed or lately was, so that a book of ticks does not pay for it.
    from_returns: Option<Track>,
    log: Log,
}

impl Handover {
    /// One that has seen no day.
    pub fn new(counterpart: Counterpart) -> Self {
        let log = Log {
            is_on_returns: false,
            were_measured: VecDeque::new(),
            returns: VecDeque::new(),
            proxies: Proxies::new(counterpart.symbols.len()),
        };
        Self {
            counterpart,
            from_returns: None,
            log,
        }
    }

    /// A copy that keeps its present parameters.
    pub fn understudy(&self) -> Self {
        Self {
            counterpart: self.counterpart.clone(),
            from_returns: self.from_returns.as_ref().map(Track::understudy),
            log: self.log.clone(),
        }
    }

    /// The model of returns, while it makes the forecasts.
    pub fn in_force(&self) -> Option<&Track> {
        self.from_returns
            .as_ref()
            .filter(|_| self.log.is_on_returns)
    }

    /// Whether the choice between the two is the configured model's own, and so no fallback.
    pub fn is_by_design(&self) -> bool {
        self.counterpart.is_by_design
    }

    pub fn is_never_measured(&self, asset: usize) -> bool {
        self.log.proxies.is_never_measured(asset)
    }

    /// What stands in for want of realized covariances, if anything does.
    pub fn fallback(&self) -> Option<String> {
        if let Some(track) = self.in_force() {
            let name = track.model().name();
            return (!self.is_by_design()).then(|| {
                format!("{name} stands in, since too few days have realized covariances")
            });
        }
        let count = self.log.proxies.in_use();
        let assets = self.counterpart.symbols.len();
        (count > 0).then(|| {
            format!(
                "daily returns stand in for the realized variances of {count} of {assets} assets"
            )
        })
    }

    /// Gives each model that runs the day, and chooses between them. Fails as the refit of the one
    /// in force has.
    pub fn take_in(
        &mut self,
        configured: &mut Track,
        day: &Day,
        worker: &Worker,
    ) -> Result<(), String> {
        let is_measured = day.is_mostly_measured();
        let is_caught_up = !self.log.is_on_returns || self.log.gaps(CATCHING_UP_DAYS) <= 1;
        self.log.record(day);
        if !is_measured && self.must_take_over(configured) {
            self.log.is_on_returns = true;
        }

        let returns_refitted = self.teach_returns(day, worker);
        let mut configured_refitted = Ok(());
        if is_measured || !self.log.is_on_returns {
            configured.forget_residuals(&self.log.proxies.take_rescaled(day));
            if is_caught_up {
                configured.judge(day);
            }
            let completed = self.completed(configured, day);
            configured_refitted = configured.learn(completed.as_ref().unwrap_or(day), worker);
        } else {
            self.log.proxies.observe(day);
        }

        if is_measured && self.may_hand_back(configured) {
            self.log.is_on_returns = false;
        }
        if self.log.is_on_returns {
            return returns_refitted;
        }
        let is_long_past = self.log.gaps(WARM_DAYS) == 0;
        self.from_returns
            .take_if(|track| is_long_past || track.residuals().is_empty());
        configured_refitted
    }

    fn must_take_over(&self, configured: &Track) -> bool {
        configured.next().is_none() || self.log.gaps(RECENT_DAYS) > MOST_GAPS_TO_STAY
    }

    fn may_hand_back(&self, configured: &Track) -> bool {
        let earned = self
            .from_returns
            .as_ref()
            .map_or(0, |track| track.residuals().len());
        let has_hardly_begun = earned == 0 && self.log.returns.len() <= FEWEST_RETURNS;
        let is_ready = self.log.gaps(RECENT_DAYS) <= MOST_GAPS_TO_RETURN
            && configured.residuals().len() >= WARM_DAYS.min(earned);
        has_hardly_begun || is_ready
    }

    /// Gives the model of returns the day if it runs, and all the past days if it is to start.
    fn teach_returns(&mut self, day: &Day, worker: &Worker) -> Result<(), String> {
        if let Some(track) = &mut self.from_returns {
            track.judge(day);
            return track.learn(&day.returns_only(), worker);
        }
        if self.log.is_on_returns {
            let mut track = Track::of(&self.counterpart);
            for past in self.log.returns.iter().filter(|past| !past.is_unknown()) {
                track.judge(past);
                // A refit that failed long ago is no news.
                drop(track.learn(past, worker));
            }
            self.from_returns = Some(track);
        }
        Ok(())
    }

    /// The day with stand-ins for the assets that have only a return; none if there are no such
    /// assets.
    fn completed(&mut self, configured: &Track, day: &Day) -> Option<Day> {
        let stand_ins = self.log.proxies.observe(day);
        if stand_ins.iter().all(Option::is_none) {
            return None;
        }
        let size = configured.assets();
        let forecast = configured.next().map_or_else(
            || linalg::unknown(size),
            |next| linalg::embed(next.covariance(), &next.assets, size),
        );
        let covariance = self
            .log
            .proxies
            .complete(day, &stand_ins, &forecast, &self.log.returns);
        Some(Day {
            covariance: Some(covariance),
            ..day.clone()
        })
    }

    pub fn store(&self) -> stored::Handover {
        stored::Handover {
            from_returns: self.from_returns.as_ref().map(Track::store),
            log: stored::HandoverLog {
                is_on_returns: self.log.is_on_returns,
                were_measured: self.log.were_measured.iter().copied().collect(),
                returns: self.log.returns.iter().cloned().collect(),
                proxies: self.log.proxies.clone(),
            },
        }
    }

    /// None if the state is not that of the model of returns as it is now defined.
    pub fn restore(
        stored: stored::Handover,
        counterpart: Counterpart,
        worker: &Worker,
    ) -> Option<Self> {
        let from_returns = match stored.from_returns {
            Some(track) => Some(Track::restore(track, &counterpart.spec, worker)?),
            None => None,
        };
        let log = Log {
            is_on_returns: stored.log.is_on_returns,
            were_measured: stored.log.were_measured.into(),
            returns: stored.log.returns.into(),
            proxies: stored.log.proxies,
        };
        Some(Self {
            counterpart,
            from_returns,
            log,
        })
    }
}
