//! A seeded market whose true covariance is known.
//!
//! Log prices load on a market factor and a sector factor, and all run on one business clock,
//! whose speed is a U-shaped daily pattern times a mean-reverting stochastic variance. Trades come
//! as Poisson streams, and each adds independent noise to the efficient price.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Distribution, Exp1, StandardNormal};

use crate::{SymbolId, Tick, Timestamp};

const SECTORS: usize = 4;
/// The variance moves once in each five minutes of a six-and-a-half-hour day.
const VARIANCE_STEPS_PER_DAY: f64 = 78.0;
/// The daily autocorrelation of log variance.
const PERSISTENCE: f64 = 0.96;
/// The long-run standard deviation of log variance.
const LOG_VARIANCE_DEVIATION: f64 = 0.6;
/// A shock comes as this many equal jumps.
const SHOCK_JUMPS: f64 = 20.0;
/// The share of the day between two jumps of a shock.
const SHOCK_JUMP_GAP: f64 = 0.001;

/// The chance that a shock is downward.
const FALL_CHANCE: f64 = 0.7;

/// What kind of market to simulate. The same settings always give the same ticks.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Decides the assets' prices, volatilities and loadings, and every later draw.
    pub seed: u64,
    /// How many assets there are. Their symbols are numbered from zero.
    pub assets: usize,
    /// How much more often the first asset trades than the last.
    pub unevenness: f64,
    /// The standard deviation of a trade's noise, over the asset's daily volatility.
    pub noise: f64,
    /// The chance that a day has a shock.
    pub shock_chance: f64,
    /// The night's variance, over a trading day's.
    pub night_share: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 1,
            assets: 3,
            unevenness: 4.0,
            noise: 0.015,
            shock_chance: 0.02,
            night_share: 0.2,
        }
    }
}

/// A run of jumps of the market factor, over a fiftieth of the day.
#[derive(Clone, Copy, Debug)]
pub struct Shock {
    /// The share of the day that has passed when it comes.
    pub at: f64,
    /// Its size, in the factor's present daily standard deviations.
    pub size: f64,
}

/// A Brownian motion that is advanced only when it is looked at.
#[derive(Clone, Copy, Debug, Default)]
struct Motion {
    value: f64,
    clock: f64,
}

impl Motion {
    fn at(&mut self, clock: f64, random: &mut ChaCha8Rng) -> f64 {
        self.value += (clock - self.clock).sqrt() * random.sample::<f64, _>(StandardNormal);
        self.clock = clock;
        self.value
    }
}

/// An asset's fixed traits, and the part of its price that no other shares.
#[derive(Clone, Debug)]
struct Asset {
    first_price: f64,
    volatility: f64,
    market_loading: f64,
    sector_loading: f64,
    own: Motion,
}

/// A market that goes on from one simulated day to the next.
#[derive(Clone, Debug)]
pub struct Simulator {
    settings: Settings,
    random: ChaCha8Rng,
    assets: Vec<Asset>,
    next_to_trade: WeightedAliasIndex<f64>,
    market: Motion,
    sectors: [Motion; SECTORS],
    /// Variance so far, in average days.
    clock: f64,
    log_variance: f64,
}

impl Simulator {
    /// Draws the assets' traits from the seed.
    ///
    /// # Panics
    /// If there is no asset.
    pub fn new(settings: Settings) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        let mut draw = |low: f64, high: f64| random.random_range(low..high);
        let assets = (0..settings.assets).map(|_| Asset {
            first_price: draw(30.0, 200.0),
            volatility: draw(0.008, 0.02),
            market_loading: draw(0.5, 0.75),
            sector_loading: draw(0.25, 0.5),
            own: Motion::default(),
        });
        let assets = assets.collect();
        let last = (settings.assets.max(2) - 1) as f64;
        let rates =
            (0..settings.assets).map(|asset| settings.unevenness.powf(-(asset as f64) / last));
        let next_to_trade =
            WeightedAliasIndex::new(rates.collect()).expect("a market has an asset");

        Self {
            settings,
            random,
            assets,
            next_to_trade,
            market: Motion::default(),
            sectors: Default::default(),
            clock: 0.0,
            log_variance: 0.0,
        }
    }

    /// A day of about `ticks` trades in all, from `open` to just before `close`.
    pub fn day(&mut self, open: Timestamp, close: Timestamp, ticks: usize) -> SimulatedDay<'_> {
        let shock = self.draw_shock();
        self.clock += self.settings.night_share * self.variance();
        let opening_clock = self.clock;
        let length_nanos = close.nanos_since(open) as f64;
        let mean_gap = 1.0 / ticks as f64;
        SimulatedDay {
            simulator: self,
            open,
            length_nanos,
            mean_gap,
            shock,
            opening_clock,
            passed: 0.0,
            variance_steps: 0.0,
            speed: 0.0,
            jumps: 0.0,
            jump_variance: 0.0,
        }
    }

    fn draw_shock(&mut self) -> Option<Shock> {
        if !self.random.random_bool(self.settings.shock_chance) {
            return None;
        }
        let at = self.random.random();
        let size: f64 = self.random.random_range(2.0..4.0);
        let is_fall = self.random.random_bool(FALL_CHANCE);
        Some(Shock {
            at,
            size: if is_fall { -size } else { size },
        })
    }

    /// The present variance, over its long-run mean.
    fn variance(&self) -> f64 {
        (self.log_variance - 0.5 * LOG_VARIANCE_DEVIATION.powi(2)).exp()
    }

    /// One step of the AR(1) process of log variance.
    fn step_variance(&mut self) {
        let kept = PERSISTENCE.powf(1.0 / VARIANCE_STEPS_PER_DAY);
        let innovation: f64 = self.random.sample(StandardNormal);
        self.log_variance = kept * self.log_variance
            + LOG_VARIANCE_DEVIATION * (1.0 - kept * kept).sqrt() * innovation;
    }

    fn trade(&mut self, time: Timestamp) -> Tick {
        let index = self.next_to_trade.sample(&mut self.random);
        let asset = &mut self.assets[index];
        let random = &mut self.random;
        let own_loading =
            (1.0 - asset.market_loading.powi(2) - asset.sector_loading.powi(2)).sqrt();
        let standard = asset.market_loading * self.market.at(self.clock, random)
            + asset.sector_loading * self.sectors[index % SECTORS].at(self.clock, random)
            + own_loading * asset.own.at(self.clock, random)
            + self.settings.noise * random.sample::<f64, _>(StandardNormal);
        Tick::trade(
            time,
            SymbolId(index as u32),
            asset.first_price * (asset.volatility * standard).exp(),
        )
    }
}

/// Yields one day's trades in time order.
#[derive(Debug)]
pub struct SimulatedDay<'a> {
    /// The day's shock, which the caller may set or remove.
    pub shock: Option<Shock>,
    simulator: &'a mut Simulator,
    open: Timestamp,
    length_nanos: f64,
    /// The mean share of the day between two trades.
    mean_gap: f64,
    /// The business clock at the open.
    opening_clock: f64,
    /// The share of the day up to the latest trade.
    passed: f64,
    variance_steps: f64,
    /// How fast the business clock runs.
    speed: f64,
    /// How many of the shock's jumps have come, and the sum of their squares.
    jumps: f64,
    jump_variance: f64,
}

impl SimulatedDay<'_> {
    /// The quadratic covariation of two assets' efficient log prices, from the open to the latest
    /// trade.
    pub fn true_covariance(&self, first: usize, second: usize) -> f64 {
        let a = &self.simulator.assets[first];
        let b = &self.simulator.assets[second];
        let through_market = a.market_loading * b.market_loading;
        let correlation = match (first == second, first % SECTORS == second % SECTORS) {
            (true, _) => 1.0,
            (false, true) => through_market + a.sector_loading * b.sector_loading,
            (false, false) => through_market,
        };
        let diffusion = correlation * (self.simulator.clock - self.opening_clock);
        a.volatility * b.volatility * (diffusion + through_market * self.jump_variance)
    }

    /// Moves the market factor by each of the shock's jumps whose time has come.
    fn apply_due_jumps(&mut self) {
        let Some(shock) = self.shock else { return };
        while self.jumps < SHOCK_JUMPS && shock.at + self.jumps * SHOCK_JUMP_GAP <= self.passed {
            let jump = shock.size / SHOCK_JUMPS * self.simulator.variance().sqrt();
            self.simulator.market.value += jump;
            self.jump_variance += jump * jump;
            self.jumps += 1.0;
        }
    }
}

impl Iterator for SimulatedDay<'_> {
    type Item = Tick;

    fn next(&mut self) -> Option<Tick> {
        let gap = self.mean_gap * self.simulator.random.sample::<f64, _>(Exp1);
        self.passed += gap;
        if self.passed >= 1.0 {
            return None;
        }
        while self.variance_steps <= self.passed * VARIANCE_STEPS_PER_DAY {
            self.simulator.step_variance();
            self.variance_steps += 1.0;
            self.speed = self.simulator.variance() * daily_pattern(self.passed);
        }
        self.simulator.clock += self.speed * gap;
        self.apply_due_jumps();
        let time = self.open.plus((self.passed * self.length_nanos) as i64);
        Some(self.simulator.trade(time))
    }
}

/// A parabola whose mean over the day is one, and which is three times as high at the open and the
/// close as at noon.
fn daily_pattern(passed: f64) -> f64 {
    0.6 + 4.8 * (passed - 0.5).powi(2)
}
