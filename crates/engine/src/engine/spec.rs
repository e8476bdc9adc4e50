//! Everything that decides a book's numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::model::spec::{HarOptions, ModelSpec};
use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::{Calendar, Market};

use crate::risk::RiskSpec;
use crate::risk::allocation::Shorts;
use crate::risk::portfolio::{Holding, PortfolioSpec};

pub const MOST_SYMBOLS: usize = 2000;
pub const MOST_PORTFOLIOS: usize = 1000;

/// What moves time on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// Time events alone.
    #[default]
    Wall,
    /// The ticks' own times.
    Feed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BookSpec {
    pub name: String,
    pub symbols: Vec<String>,
    pub calendar: Calendar,
    pub clock: Clock,
    pub feeds: usize,
    /// How long measurements, and so the close, wait for ticks that are on their way.
    pub lateness_nanos: i64,
    /// On the wall clock, how long a close waits for a feed after a start, a stall or a break.
    #[serde(default)]
    pub catch_up_nanos: i64,
    /// By feed, how long its venue holds ticks back on purpose. Empty if none does.
    #[serde(default)]
    pub delays_nanos: Vec<i64>,
    pub stale_after_nanos: i64,
    pub measure: MeasureSpec,
    /// The primary model, then its challengers.
    pub models: Vec<ModelSpec>,
    /// Rising, from 1.
    pub horizons: Vec<usize>,
    pub risk: RiskSpec,
    /// Whether forecasts carry the minimum-variance weights, and of which kind.
    #[serde(default)]
    pub weights: Option<Shorts>,
    /// Their units count the underlying: contracts times their multiplier.
    pub portfolios: Vec<PortfolioSpec>,
    /// By symbol, where it is not 1.
    #[serde(default)]
    pub multipliers: BTreeMap<String, f64>,
    #[serde(default)]
    pub actions: Actions,
}

impl BookSpec {
    /// The defaults, for one feed on the wall clock.
    pub fn new(symbols: Vec<String>) -> Self {
        Self {
            name: "default".into(),
            symbols,
            calendar: Calendar::new(Market::AlwaysOpen),
            clock: Clock::Wall,
            feeds: 1,
            lateness_nanos: NANOS_PER_SECOND,
            catch_up_nanos: 15 * NANOS_PER_SECOND,
            delays_nanos: Vec::new(),
            stale_after_nanos: 30 * NANOS_PER_SECOND,
            measure: MeasureSpec::default(),
            models: vec![ModelSpec::Auto(HarOptions::default())],
            horizons: vec![1],
            weights: None,
            multipliers: BTreeMap::new(),
            actions: Actions::default(),
            risk: RiskSpec::default(),
            portfolios: vec![PortfolioSpec {
                name: "equal-weight".into(),
                holding: Holding::Even { value: 1e6 },
                var_limit: None,
            }],
        }
    }

    /// The same book, for ticks that come as one stream in time order.
    #[must_use]
    pub fn for_replay(self) -> Self {
        Self {
            clock: Clock::Feed,
            feeds: 1,
            lateness_nanos: 0,
            catch_up_nanos: 0,
            delays_nanos: Vec::new(),
            ..self
        }
    }

    pub fn delay_nanos(&self, feed: usize) -> i64 {
        self.delays_nanos.get(feed).copied().unwrap_or(0)
    }

    pub fn longest_delay_nanos(&self) -> i64 {
        self.delays_nanos.iter().copied().max().unwrap_or(0)
    }

    /// How long after its time a tick may still come.
    pub fn settling_nanos(&self) -> i64 {
        self.lateness_nanos
            + if self.clock == Clock::Wall {
                self.longest_delay_nanos()
            } else {
                0
            }
    }

    pub fn names(&self, assets: impl IntoIterator<Item = usize>) -> Vec<String> {
        assets
            .into_iter()
            .map(|asset| self.symbols[asset].clone())
            .collect()
    }
}
