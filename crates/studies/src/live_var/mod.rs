//! Holds live VaR against what the same positions went on to gain over the following whole day.
//!
//! A [`LiveVarTest`] follows an engine through a replay. It is shown each message, and a sample of
//! live risk from time to time. A sample falls due at the same point of the next trading day, and
//! counts once that day has closed.

mod findings;
mod sample;
mod tally;
#[cfg(test)]
mod tests;
mod text;

use std::collections::VecDeque;

use jiff::civil::Date;
use tickrisk_engine::message::{Body, Close, Message, Risk};
use tickrisk_engine::risk::valuation::Valuer;
use tickrisk_engine::{BookSpec, Engine};
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_market::Timestamp;

pub use self::findings::{Coverage, LevelFindings, LiveVarFindings, PortfolioFindings};
use self::sample::{Outcome, Sample};
use self::tally::Tallies;

/// A backtest of live VaR that is under way.
pub struct LiveVarTest {
    spec: BookSpec,
    valuer: Valuer,
    /// By asset, the sum of its closed days' log returns. Unlike a price, it runs on across splits,
    /// dividends and rolls.
    closed_returns: Vec<f64>,
    /// The samples whose day is not over, oldest first.
    running: VecDeque<Sample>,
    /// Those whose day is over, until a close shows whether its prices can be trusted.
    unconfirmed: Vec<Outcome>,
    last_close: Option<ClosedDay>,
    tallies: Tallies,
}

/// What a close says of the samples that start or end in its day.
struct ClosedDay {
    date: Date,
    /// Whether prices within the day cover it.
    is_whole: bool,
    /// The assets that traded and yet have no return, as on a roll of unknown size.
    unlinked: Vec<usize>,
}

impl LiveVarTest {
    /// For an engine with this configuration.
    pub fn new(spec: &BookSpec) -> Self {
        Self {
            valuer: spec.valuer(),
            closed_returns: vec![0.0; spec.symbols.len()],
            running: VecDeque::new(),
            unconfirmed: Vec::new(),
            last_close: None,
            tallies: Tallies::new(spec),
            spec: spec.clone(),
        }
    }

    /// Takes the `risk` that the `engine` has just given at `time`, as a sample.
    pub fn sample(&mut self, engine: &Engine, time: Timestamp, risk: &Risk) {
        self.tallies.see_risk(time, risk);
        let standing = engine.standing();
        let total_returns = self.total_returns(&standing.returns);
        let sample = Sample::new(&self.spec.calendar, time, risk, standing, total_returns);
        self.running.extend(sample);
    }

    /// The time at which the oldest sample's day is over. [`Self::settle`] must be called when the
    /// engine has had all prices up to it, and no later one.
    pub fn next_due(&self) -> Option<Timestamp> {
        self.running.front().map(|sample| sample.due)
    }

    /// Values the oldest sample's positions at the `engine`'s present marks.
    pub fn settle(&mut self, engine: &Engine) {
        if let Some(sample) = self.running.pop_front() {
            let total_returns = self.total_returns(&engine.returns_so_far());
            self.unconfirmed
                .push(sample.outcome(&self.valuer, &total_returns));
        }
    }

    /// Takes each of the engine's messages in turn.
    pub fn take(&mut self, message: &Message) {
        match &message.body {
            Body::Close(close) => self.take_close(close),
            Body::Forecast(forecast) if forecast.primary && forecast.horizon == 1 => {
                let follows_a_whole_day = (self.last_close.as_ref())
                    .is_some_and(|day| day.date == forecast.date && day.is_whole);
                self.tallies
                    .see_forecast(message.time, forecast, follows_a_whole_day);
            }
            _ => {}
        }
    }

    /// What the samples so far come to.
    pub fn findings(&self) -> LiveVarFindings {
        LiveVarFindings::of(&self.spec, &self.tallies)
    }

    fn take_close(&mut self, close: &Close) {
        for (sum, &log_return) in self.closed_returns.iter_mut().zip(&close.returns) {
            *sum += or_zero(log_return);
        }
        let is_unlinked =
            |&asset: &usize| close.spans[asset].is_some() && close.returns[asset].is_nan();
        let today = ClosedDay {
            date: close.date,
            is_whole: !close.partial && !close.daily,
            unlinked: (0..close.symbols.len()).filter(is_unlinked).collect(),
        };

        self.running.retain(|sample| sample.ends_on > today.date);
        let ended = self
            .unconfirmed
            .extract_if(.., |outcome| outcome.ends_on <= today.date);
        for mut outcome in ended {
            if let Some(yesterday) = &self.last_close
                && (yesterday.date == outcome.date && yesterday.is_whole)
                && (today.date == outcome.ends_on && today.is_whole)
            {
                outcome.leave_out_holders_of(&yesterday.unlinked);
                outcome.leave_out_holders_of(&today.unlinked);
                self.tallies.count(&outcome);
            }
        }
        self.last_close = Some(today);
    }

    /// By asset, the log return from the start of the replay to its mark.
    fn total_returns(&self, returns_so_far: &[f64]) -> Vec<f64> {
        let parts = self.closed_returns.iter().zip(returns_so_far);
        parts.map(|(closed, open)| closed + open).collect()
    }
}
