//! Everything that decides a book's numbers.

use serde::Deserialize;
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::model::spec::{HarOptions, ModelSpec};
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::actions::Actions;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::instruments::Instruments;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick};

use crate::controls::Controls;
use crate::risk::RiskSpec;
use crate::risk::allocation::Shorts;
use crate::risk::portfolio::{Holding, PortfolioSpec};
use crate::risk::valuation::Valuer;
use crate::stored;

/// A book has no more symbols, which bounds its matrices.
pub const MOST_SYMBOLS: usize = 2000;
/// A book has no more portfolios, configured or added while it runs.
pub const MOST_PORTFOLIOS: usize = 1000;
/// A year of trading days.
const LONGEST_HORIZON: usize = 260;

/// Passes a number of days that risk can be asked over.
pub fn check_horizon(days: usize) -> Result<usize, String> {
    if (1..=LONGEST_HORIZON).contains(&days) {
        Ok(days)
    } else {
        Err(format!(
            "a horizon is 1 to {LONGEST_HORIZON} days, not {days}"
        ))
    }
}

/// What moves time on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// Time events alone.
    #[default]
    Wall,
    /// The ticks' own times.
    Feed,
}

/// What an instrument is marked at while its own market is shut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClosedMarkets {
    /// Its last price, moved by what the open instruments have done since.
    #[default]
    Estimate,
    /// Its last price.
    Last,
}

/// A book's configuration, checked and with its defaults filled in.
#[derive(Clone, Debug, PartialEq)]
pub struct BookSpec {
    /// What its messages and metrics are labelled with.
    pub name: String,
    /// The assets, in the order of every vector and matrix.
    pub symbols: Vec<String>,
    pub calendar: Calendar,
    pub clock: Clock,
    /// How many feeds it has. Events name a feed by its place.
    pub feeds: usize,
    /// How long measurements, and so the close, wait for ticks that are on their way.
    pub lateness_nanos: i64,
    /// On the wall clock, how long a close waits for a feed after a start, a stall or a break.
    pub catch_up_nanos: i64,
    /// By feed, how long its venue holds ticks back on purpose. Empty if none does.
    pub delays_nanos: Vec<i64>,
    /// How old a price may be, at the least, before it is stale.
    pub stale_after_nanos: i64,
    pub measure: MeasureSpec,
    /// The primary model, then its challengers.
    pub models: Vec<ModelSpec>,
    /// Rising, from 1.
    pub horizons: Vec<usize>,
    pub risk: RiskSpec,
    /// Whether forecasts carry the minimum-variance weights, and of which kind.
    pub weights: Option<Shorts>,
    /// Their units count the underlying: contracts times their multiplier.
    pub portfolios: Vec<PortfolioSpec>,
    /// What the symbols stand for, and the book's currency.
    pub instruments: Instruments,
    /// What an instrument is marked at while its market is shut.
    pub closed_markets: ClosedMarkets,
    /// The declared splits and dividends.
    pub actions: Actions,
    /// Its scenarios, limits and benchmarks.
    pub controls: Controls,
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
            instruments: Instruments::default(),
            closed_markets: ClosedMarkets::default(),
            actions: Actions::default(),
            controls: Controls::default(),
            risk: RiskSpec::default(),
            portfolios: vec![PortfolioSpec::new(
                "equal-weight",
                Holding::Even { value: 1e6 },
            )],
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

    /// The same book, with days that take in the hours of its instruments' own markets.
    #[must_use]
    pub fn with_all_hours(self) -> Self {
        let own_calendars = (self.symbols.iter())
            .filter_map(|symbol| self.instruments.get(symbol).calendar.as_ref());
        Self {
            calendar: self.calendar.hosting(own_calendars),
            ..self
        }
    }

    /// When the asset trades.
    pub fn calendar_of(&self, asset: usize) -> &Calendar {
        let own = self.instruments.get(&self.symbols[asset]).calendar.as_ref();
        own.unwrap_or(&self.calendar)
    }

    /// How long a feed's venue holds its ticks back.
    pub fn delay_nanos(&self, feed: usize) -> i64 {
        self.delays_nanos.get(feed).copied().unwrap_or(0)
    }

    /// The delay of the slowest feed.
    pub fn longest_delay_nanos(&self) -> i64 {
        self.delays_nanos.iter().copied().max().unwrap_or(0)
    }

    /// How long after its time a tick may still come.
    pub fn settling_nanos(&self) -> i64 {
        match self.clock {
            Clock::Wall => self.lateness_nanos + self.longest_delay_nanos(),
            Clock::Feed => self.lateness_nanos,
        }
    }

    /// How many units of the underlying one contract of the symbol is.
    pub fn multiplier(&self, symbol: &str) -> f64 {
        self.instruments.multiplier(symbol)
    }

    /// What values its positions.
    pub fn valuer(&self) -> Valuer {
        Valuer::new(&self.instruments, &self.symbols)
    }

    /// The symbols of these assets.
    pub fn names(&self, assets: impl IntoIterator<Item = usize>) -> Vec<String> {
        assets
            .into_iter()
            .map(|asset| self.symbols[asset].clone())
            .collect()
    }

    pub(crate) fn store(&self) -> stored::BookSpec {
        stored::BookSpec {
            name: self.name.clone(),
            symbols: self.symbols.clone(),
            calendar: self.calendar.clone(),
            feeds: self.feeds,
            lateness_nanos: self.lateness_nanos,
            catch_up_nanos: self.catch_up_nanos,
            delays_nanos: self.delays_nanos.clone(),
            stale_after_nanos: self.stale_after_nanos,
            measure: self.measure.clone(),
            models: self.models.clone(),
            horizons: self.horizons.clone(),
            multipliers: stored::multipliers_of(&self.instruments),
            instruments: stored::Instruments::of(&self.instruments),
            keeps_last_prices: self.closed_markets == ClosedMarkets::Last,
            actions: self.actions.clone(),
            controls: self.controls.store(),
            clock: match self.clock {
                Clock::Wall => stored::Clock::Wall,
                Clock::Feed => stored::Clock::Feed,
            },
            risk: self.risk.store(),
            weights: self.weights.map(|shorts| match shorts {
                Shorts::Allowed => stored::Weights::MinimumVariance,
                Shorts::Barred => stored::Weights::LongOnly,
            }),
            portfolios: self.portfolios.iter().map(PortfolioSpec::store).collect(),
        }
    }

    pub(crate) fn restore(stored: stored::BookSpec) -> Self {
        Self {
            name: stored.name,
            symbols: stored.symbols,
            calendar: stored.calendar,
            feeds: stored.feeds,
            lateness_nanos: stored.lateness_nanos,
            catch_up_nanos: stored.catch_up_nanos,
            delays_nanos: stored.delays_nanos,
            stale_after_nanos: stored.stale_after_nanos,
            measure: stored.measure,
            models: stored.models,
            horizons: stored.horizons,
            instruments: stored.instruments.with(stored.multipliers),
            closed_markets: if stored.keeps_last_prices {
                ClosedMarkets::Last
            } else {
                ClosedMarkets::Estimate
            },
            actions: stored.actions,
            controls: Controls::restore(stored.controls),
            clock: match stored.clock {
                stored::Clock::Wall => Clock::Wall,
                stored::Clock::Feed => Clock::Feed,
            },
            risk: RiskSpec::restore(stored.risk),
            weights: stored.weights.map(|weights| match weights {
                stored::Weights::MinimumVariance => Shorts::Allowed,
                stored::Weights::LongOnly => Shorts::Barred,
            }),
            portfolios: stored
                .portfolios
                .into_iter()
                .map(PortfolioSpec::restore)
                .collect(),
        }
    }
}

/// Where each asset goes when a book's symbols change.
pub(crate) struct Renumbering {
    pub assets: Rearrangement,
    /// By old place. There may be millions of ticks to move, so these are looked up once.
    new_ids: Vec<Option<SymbolId>>,
}

impl Renumbering {
    pub fn new(old: &[String], new: &[String]) -> Self {
        let assets = Rearrangement::new(old, new);
        let new_id = |old| assets.destination(old).map(|new| SymbolId(new as u32));
        let new_ids = (0..old.len()).map(new_id).collect();
        Self { assets, new_ids }
    }

    /// The tick under its symbol's new number; none if the symbol has left the book.
    pub fn tick(&self, tick: &Tick) -> Option<Tick> {
        let symbol = self.new_ids[tick.symbol.index()]?;
        Some(Tick { symbol, ..*tick })
    }
}
