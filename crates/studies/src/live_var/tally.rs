//! What is kept of the samples: each day's sums, and the steps at each close and open.

use std::collections::HashMap;

use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::message::{Forecast, PortfolioRisk, Risk};
use tickrisk_market::Timestamp;

use super::sample::{Claim, Outcome, size_of};
use crate::statistics::outcome::VarOutcome;

/// How one VaR has fared on some samples.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub breaches: usize,
    pub quantile_loss: f64,
}

/// One portfolio's samples of one day. They overlap almost wholly, so the tests count in days.
pub(super) struct DayTally {
    date: Date,
    pub warming: bool,
    pub samples: usize,
    /// By level.
    pub live: Vec<Sums>,
    pub day: Vec<Sums>,
}

/// The step from one of a portfolio's VaRs to a later one.
pub(super) struct Jump {
    pub warming: bool,
    pub seconds: f64,
    /// By level, the size of the change as a share of the earlier VaR.
    pub sizes: Vec<f64>,
}

/// A portfolio's VaRs in one message.
struct Reading {
    time: Timestamp,
    /// The day that they are for.
    date: Date,
    warming: bool,
    /// By level, as shares of its size, since a close may restore its weights.
    vars: Vec<f64>,
}

/// All that is kept of one portfolio.
#[derive(Default)]
pub(super) struct Tally {
    pub name: String,
    /// How many samples were taken, whether or not they could be judged.
    pub samples: usize,
    pub days: Vec<DayTally>,
    /// From a day's last live VaR to the next day's VaR.
    pub close_jumps: Vec<Jump>,
    /// From a day's VaR to its first live one.
    pub open_jumps: Vec<Jump>,
    /// From a day's VaR to the next day's, at the same closes.
    pub day_jumps: Vec<Jump>,
    last_live: Option<Reading>,
    last_forecast: Option<Reading>,
}

/// Each portfolio's tally, in the order in which they were met.
pub(super) struct Tallies {
    levels: Vec<f64>,
    pub portfolios: Vec<Tally>,
    places: HashMap<String, usize>,
}

impl Sums {
    fn add(&mut self, profit: f64, var: f64, level: f64) {
        let outcome = VarOutcome {
            date: None,
            profit,
            var,
            shortfall: f64::NAN,
        };
        self.breaches += usize::from(outcome.is_breach());
        self.quantile_loss += outcome.quantile_loss(level);
    }
}

impl Reading {
    fn of(portfolio: &PortfolioRisk, time: Timestamp, date: Date, warming: bool) -> Self {
        let size = size_of(portfolio);
        Self {
            time,
            date,
            warming,
            vars: portfolio.risk.iter().map(|risk| risk.var / size).collect(),
        }
    }

    fn jump_to(&self, later: &Self) -> Jump {
        let pairs = self.vars.iter().zip(&later.vars);
        Jump {
            warming: self.warming,
            seconds: later.time.seconds_since(self.time),
            sizes: pairs.map(|(from, to)| (to / from - 1.0).abs()).collect(),
        }
    }
}

impl Tally {
    fn see_live(&mut self, live: Reading) {
        self.samples += 1;
        let is_first = (self.last_live.as_ref()).is_none_or(|last| last.date != live.date);
        if let Some(forecast) = &self.last_forecast
            && is_first
            && forecast.date == live.date
        {
            self.open_jumps.push(forecast.jump_to(&live));
        }
        self.last_live = Some(live);
    }

    /// Keeps the jumps to the `forecast` that the close of `date` has made.
    fn see_close(&mut self, date: Date, forecast: &Reading) {
        let is_of_that_day = |reading: &&Reading| reading.date == date;
        if let Some(live) = self.last_live.as_ref().filter(is_of_that_day)
            && let Some(day) = self.last_forecast.as_ref().filter(is_of_that_day)
        {
            self.close_jumps.push(live.jump_to(forecast));
            self.day_jumps.push(day.jump_to(forecast));
        }
    }

    fn count(&mut self, outcome: &Outcome, claim: &Claim, profit: f64, levels: &[f64]) {
        let same_day = self.days.pop_if(|day| day.date == outcome.date);
        let mut day = same_day.unwrap_or_else(|| DayTally {
            date: outcome.date,
            warming: outcome.warming,
            samples: 0,
            live: vec![Sums::default(); levels.len()],
            day: vec![Sums::default(); levels.len()],
        });
        day.samples += 1;
        for (place, &level) in levels.iter().enumerate() {
            day.live[place].add(profit, claim.live_vars[place], level);
            day.day[place].add(profit, claim.day_vars[place], level);
        }
        self.days.push(day);
    }
}

impl Tallies {
    pub fn new(spec: &BookSpec) -> Self {
        let mut tallies = Self {
            levels: spec.risk.levels.clone(),
            portfolios: Vec::new(),
            places: HashMap::new(),
        };
        for portfolio in &spec.portfolios {
            tallies.place_of(&portfolio.name);
        }
        tallies
    }

    pub fn see_risk(&mut self, time: Timestamp, risk: &Risk) {
        for portfolio in &risk.portfolios {
            let place = self.place_of(&portfolio.name);
            self.portfolios[place].see_live(Reading::of(portfolio, time, risk.date, risk.warming));
        }
    }

    /// The jump to a forecast counts only if it `follows_a_whole_day`.
    pub fn see_forecast(
        &mut self,
        time: Timestamp,
        forecast: &Forecast,
        follows_a_whole_day: bool,
    ) {
        for portfolio in &forecast.portfolios {
            let place = self.place_of(&portfolio.name);
            let tally = &mut self.portfolios[place];
            let reading = Reading::of(portfolio, time, forecast.for_date, forecast.warming);
            if follows_a_whole_day {
                tally.see_close(forecast.date, &reading);
            }
            tally.last_forecast = Some(reading);
        }
    }

    /// Takes the outcomes in the order of their times.
    pub fn count(&mut self, outcome: &Outcome) {
        for (claim, profit) in &outcome.portfolios {
            let place = self.place_of(&claim.name);
            self.portfolios[place].count(outcome, claim, *profit, &self.levels);
        }
    }

    /// Adds a tally for a portfolio that is new.
    fn place_of(&mut self, name: &str) -> usize {
        if let Some(&place) = self.places.get(name) {
            return place;
        }
        let place = self.portfolios.len();
        self.places.insert(name.to_owned(), place);
        self.portfolios.push(Tally {
            name: name.to_owned(),
            ..Tally::default()
        });
        place
    }
}
