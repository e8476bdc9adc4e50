//! Simulated markets with their own hours, and a book that marks them as an engine does.

use std::ops::Range;

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Timestamp};
use tickrisk_testkit::{at, normals, trade};

use super::*;
use crate::measure::markets::{Class, Listing, Markets};

pub const HOUR: i64 = 3600;
/// Every asset's true daily volatility, which is spread evenly over the 24 hours.
pub const VOLATILITY: f64 = 0.01;
/// That of any two assets' true prices.
pub const CORRELATION: f64 = 0.8;
/// The deviation of a tick's log price from the true one.
const NOISE: f64 = 5e-5;

/// A market's spells, in seconds since the day began.
pub type Spells = Vec<Range<i64>>;

/// With a lunch break.
pub fn tokyo() -> Spells {
    vec![3 * HOUR..6 * HOUR, 7 * HOUR..10 * HOUR]
}

/// Until the day turns.
pub fn new_york() -> Spells {
    open(17, 24)
}

pub fn open(from_hour: i64, to_hour: i64) -> Spells {
    std::iter::once(from_hour * HOUR..to_hour * HOUR).collect()
}

/// True prices that never stop, and trade only while their markets are open.
pub struct World {
    /// By market.
    pub hours: Vec<Spells>,
    /// By asset.
    pub markets: Vec<usize>,
    pub log_prices: Vec<f64>,
    /// Zero for bars. Otherwise assets trade at random, and each at stamps of its own.
    asynchrony: i64,
    step_seconds: i64,
    normal: Box<dyn FnMut() -> f64>,
}

impl World {
    /// Each market has so many assets, which all have a price at each step.
    pub fn of_bars(hours: Vec<Spells>, assets_each: usize, step_seconds: i64) -> Self {
        let assets = hours.len() * assets_each;
        Self {
            hours,
            markets: (0..assets).map(|asset| asset / assets_each).collect(),
            log_prices: vec![4.0; assets],
            asynchrony: 0,
            step_seconds,
            normal: Box::new(normals(7)),
        }
    }

    /// The same with noisy trades, at half of the steps.
    pub fn of_ticks(hours: Vec<Spells>, assets_each: usize, step_seconds: i64) -> Self {
        Self {
            asynchrony: NANOS_PER_SECOND / 1000,
            ..Self::of_bars(hours, assets_each, step_seconds)
        }
    }

    pub fn listings(&self) -> Markets {
        let listing = |(asset, &market)| Listing {
            symbol: format!("S{asset}"),
            market,
            class: Class::Spot,
        };
        Markets {
            names: (0..self.hours.len())
                .map(|market| format!("M{market}"))
                .collect(),
            listings: self.markets.iter().enumerate().map(listing).collect(),
            estimate: true,
        }
    }

    pub fn spells(&self, day: i32) -> Vec<Vec<Range<Timestamp>>> {
        let dated = |spell: &Range<i64>| at(day, spell.start)..at(day, spell.end);
        let by_market = self.hours.iter();
        by_market
            .map(|spells| spells.iter().map(dated).collect())
            .collect()
    }

    /// The next day's ticks, in time order.
    pub fn trade(&mut self, day: i32) -> Vec<Tick> {
        let deviation = VOLATILITY * (self.step_seconds as f64 / (24 * HOUR) as f64).sqrt();
        let mut ticks = Vec::new();
        for step in 1..=24 * HOUR / self.step_seconds {
            let second = step * self.step_seconds - 1;
            let common = CORRELATION.sqrt() * (self.normal)();
            for (asset, log_price) in self.log_prices.iter_mut().enumerate() {
                *log_price += deviation * (common + (1.0 - CORRELATION).sqrt() * (self.normal)());
                let spells = &self.hours[self.markets[asset]];
                if !spells.iter().any(|spell| spell.contains(&second)) {
                    continue;
                }
                let time = at(day, second).plus(self.asynchrony * asset as i64);
                if self.asynchrony == 0 {
                    ticks.push(Tick::bar_close(
                        time,
                        SymbolId(asset as u32),
                        log_price.exp(),
                    ));
                } else if (self.normal)() > 0.0 {
                    let price = (*log_price + NOISE * (self.normal)()).exp();
                    ticks.push(trade(time, asset as u32, price));
                }
            }
        }
        ticks
    }
}

/// A meter, with the marks that it moves.
pub struct Book {
    pub meter: Meter,
    pub marks: Vec<Option<f64>>,
    pub closes: Vec<Option<f64>>,
    /// The number of the next day to close.
    pub day: i32,
}

impl Book {
    pub fn new(markets: Markets) -> Self {
        let assets = markets.listings.len();
        let mut meter = Meter::new(RAW, assets);
        meter.set_markets(markets);
        Self {
            meter,
            marks: vec![None; assets],
            closes: vec![None; assets],
            day: 0,
        }
    }

    /// A book that has followed the world for so many days.
    pub fn after(world: &mut World, days: usize) -> Self {
        let mut book = Self::new(world.listings());
        for _ in 0..days {
            book.pass_day(world);
        }
        book
    }

    /// Starts a day, and returns its ticks.
    pub fn open(&mut self, world: &mut World) -> Vec<Tick> {
        self.meter
            .set_hours(&session(self.day), &world.spells(self.day));
        world.trade(self.day)
    }

    pub fn take(&mut self, ticks: &[Tick]) {
        for tick in ticks {
            self.meter.push(tick, tick.time, &mut Drops::default());
            let asset = tick.symbol.index();
            let before = self.marks[asset].replace(tick.price);
            let log_move = before.map(|mark| (tick.price / mark).ln());
            self.meter
                .lead(asset, tick.time, log_move, |follower, factor| {
                    self.marks[follower] = self.marks[follower].map(|mark| mark * factor);
                });
        }
    }

    pub fn close(&mut self) -> MeasuredDay {
        self.close_as(&session(self.day))
    }

    pub fn close_as(&mut self, session: &Session) -> MeasuredDay {
        let drops = &mut Drops::default();
        let day = self.meter.close_from(session, &self.closes, drops);
        for (asset, close) in self.closes.iter_mut().enumerate() {
            let last = day.first_and_last_prices[asset].map(|(_, last)| last);
            *close = day.estimates[asset].or(last).or(*close);
        }
        self.marks.clone_from(&self.closes);
        self.day += 1;
        day
    }

    pub fn pass_day(&mut self, world: &mut World) -> MeasuredDay {
        self.pass_day_with(world, |_| true)
    }

    /// Passes a day in which only some of the ticks arrive.
    pub fn pass_day_with(
        &mut self,
        world: &mut World,
        arrives: impl Fn(&Tick) -> bool,
    ) -> MeasuredDay {
        let mut ticks = self.open(world);
        ticks.retain(arrives);
        self.take(&ticks);
        self.close()
    }
}
