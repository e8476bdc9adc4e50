//! A market drawn at random: what really traded, whatever tickrisk is later told of it.

use jiff::Timestamp;
use jiff::civil::{Date, Weekday, date};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub const SYMBOLS: [&str; 4] = ["AAA", "BBB", "CCC", "DDD"];

/// The weeks from here have two of New York's holidays and an early close, and no change of the
/// clocks.
const FIRST_DATE: Date = date(2024, 6, 10);
const HOLIDAYS: [Date; 2] = [date(2024, 6, 19), date(2024, 7, 4)];
const EARLY_CLOSE: Date = date(2024, 7, 3);
const TRADING_DAYS: usize = 36;
const SPLIT_RATIOS: [f64; 7] = [1.5, 2.0, 3.0, 10.0, 0.5, 0.125, 0.04];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exchange {
    NewYork,
    AlwaysOpen,
}

impl Exchange {
    pub fn calendar(self) -> &'static str {
        match self {
            Self::NewYork => "XNYS",
            Self::AlwaysOpen => "24/7",
        }
    }

    fn trades_on(self, date: Date) -> bool {
        let is_weekend = matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday);
        self == Self::AlwaysOpen || !(is_weekend || HOLIDAYS.contains(&date))
    }

    /// When a day opens, and its length in minutes.
    pub fn session(self, date: Date) -> (Timestamp, i64) {
        let utc = |hour, minute| {
            date.at(hour, minute, 0, 0)
                .in_tz("UTC")
                .unwrap()
                .timestamp()
        };
        match self {
            Self::AlwaysOpen => (utc(0, 0), 24 * 60),
            Self::NewYork if date == EARLY_CLOSE => (utc(13, 30), 210),
            Self::NewYork => (utc(13, 30), 390),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Terms {
    /// New shares for each old one.
    Split(f64),
    /// Cash for each share.
    Dividend(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Action {
    pub asset: usize,
    pub date: Date,
    pub terms: Terms,
}

/// One asset's first and last price of a day.
#[derive(Clone, Copy, Debug)]
pub struct Traded {
    pub open: f64,
    pub close: f64,
}

pub struct TradingDay {
    pub date: Date,
    /// By asset; none for one that is not yet listed, or has no price that day.
    pub traded: Vec<Option<Traded>>,
}

pub struct World {
    pub exchange: Exchange,
    pub days: Vec<TradingDay>,
    /// By date, and on one date a split before a dividend.
    pub actions: Vec<Action>,
}

impl World {
    pub fn draw(exchange: Exchange, random: &mut ChaCha8Rng) -> Self {
        let dates = FIRST_DATE
            .series(jiff::Span::new().days(1))
            .filter(|&date| exchange.trades_on(date));
        let mut world = Self {
            exchange,
            days: Vec::new(),
            actions: Vec::new(),
        };
        let mut prices = SYMBOLS.map(|_| random.random_range(20.0..400.0));
        // By asset, the days until it has prices, at first or again.
        let mut absences = SYMBOLS.map(|_| {
            if random.random_bool(0.3) {
                random.random_range(1..12)
            } else {
                0
            }
        });
        for date in dates.take(TRADING_DAYS) {
            let is_outage = random.random_bool(0.07);
            let mut traded = Vec::new();
            for (asset, (price, absence)) in prices.iter_mut().zip(&mut absences).enumerate() {
                if random.random_bool(0.04) {
                    let ratio = *SPLIT_RATIOS.choose(random).unwrap();
                    world.actions.push(Action {
                        asset,
                        date,
                        terms: Terms::Split(ratio),
                    });
                    *price /= ratio;
                }
                if random.random_bool(0.06) {
                    let amount = *price * random.random_range(0.002..0.03);
                    world.actions.push(Action {
                        asset,
                        date,
                        terms: Terms::Dividend(amount),
                    });
                    *price -= amount;
                }
                let night = if random.random_bool(0.04) {
                    0.12
                } else {
                    0.006
                };
                let open = *price * (night * random.sample::<f64, _>(StandardNormal)).exp();
                *price = open * (0.012 * random.sample::<f64, _>(StandardNormal)).exp();
                traded.push((*absence == 0 && !is_outage).then_some(Traded {
                    open,
                    close: *price,
                }));
                if *absence > 0 {
                    *absence -= 1;
                } else if random.random_bool(0.06) {
                    *absence = random.random_range(1..4);
                }
            }
            world.days.push(TradingDay { date, traded });
        }
        world
    }
}
