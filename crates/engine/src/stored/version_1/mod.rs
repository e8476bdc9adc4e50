//! Reads a checkpoint of format version 1, which is released and so must open for ever.
//!
//! The types here are those that differ from the present ones. Whatever version 1 did not keep
//! starts empty, but for the dates of closes and units, which [`dating`] works out. Its models
//! kept too little for today's VaR, and so learn the history again.

mod dating;

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::Deserialize;
use serde::de::IgnoredAny;
use tickrisk_estimators::internal::measure::MeasureSpec;
use tickrisk_estimators::internal::measure::stored::{Cleaner, Meter};
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_market::actions::{Actions, CorporateAction};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::{Tick, Timestamp};

use self::dating::Dating;
use crate::message::Identity;
use crate::stored::{
    self, Checkpoint, Clock, OpenDay, PortfolioSpec, Position, RiskSpec, Seen, Timeline, Weights,
};

/// What later versions call the one limit that a portfolio could have.
const VAR_LIMIT_NAME: &str = "var_limit";

#[derive(Deserialize)]
struct State {
    spec: BookSpec,
    timeline: Timeline,
    day: Option<OpenDay>,
    waiting: Vec<Tick>,
    overlaps: Vec<Overlap>,
    markers: Vec<Marker>,
    meter: Meter,
    ledger: Ledger,
    /// Where each asset's next return starts, restated for `applied_actions`. NaN means at its
    /// next first price.
    return_starts: Vec<f64>,
    last_date: Option<Date>,
    days: usize,
    seq: u64,
    origin: Option<Timestamp>,
    said_already: Vec<Identity>,
    owes_forecasts: bool,
    /// Those since the previous close.
    #[serde(default)]
    applied_actions: Vec<CorporateAction>,
    next_pulse: Timestamp,
}

#[derive(Deserialize)]
struct BookSpec {
    name: String,
    symbols: Vec<String>,
    calendar: Calendar,
    clock: Clock,
    feeds: usize,
    lateness_nanos: i64,
    stale_after_nanos: i64,
    measure: MeasureSpec,
    models: Vec<ModelSpec>,
    horizons: Vec<usize>,
    risk: RiskSpec,
    weights: Option<Weights>,
    portfolios: Vec<PortfolioSpec>,
    #[serde(default)]
    multipliers: BTreeMap<String, f64>,
    #[serde(default)]
    actions: Actions,
}

#[derive(Deserialize)]
struct Overlap {
    assets: Vec<Seen>,
    broke_at: Option<Timestamp>,
}

#[derive(Deserialize)]
struct Marker {
    cleaner: Cleaner,
    newest_tick: Timestamp,
    marked_at: Option<Timestamp>,
}

#[derive(Deserialize)]
struct Ledger {
    portfolios: Vec<Portfolio>,
    marks: Vec<f64>,
    /// Each asset's last close, even where no return was to start from it.
    closes: Vec<f64>,
    anchors: Vec<f64>,
}

#[derive(Deserialize)]
struct Portfolio {
    spec: PortfolioSpec,
    positions: Vec<Position>,
    day_positions: Vec<Position>,
    day_var: Vec<f64>,
    day_profit: f64,
    levels_breached: usize,
    trading_profit: f64,
    over_limit: bool,
    #[serde(default)]
    exceptions: Vec<f64>,
}

pub(super) fn read(bytes: &[u8]) -> Result<Checkpoint, rmp_serde::decode::Error> {
    let (state, _forecasters): (State, IgnoredAny) = rmp_serde::from_slice(bytes)?;
    let spec = state.spec.upgrade();
    let today = state
        .day
        .filter(|day| day.has_ticks)
        .map(|day| day.session.date);
    let dating = Dating {
        spec: &spec,
        applied: state.applied_actions.into_iter().collect(),
        began: state
            .origin
            .map(|origin| spec.calendar.session_from(origin).date),
        last_date: state.last_date,
        terms_date: today.or(state.last_date),
    };
    let portfolios = state.ledger.portfolios.into_iter();
    Ok(Checkpoint {
        gate: stored::Gate {
            timeline: state.timeline,
            arrivals: stored::Arrivals::default(),
            overlaps: state.overlaps.into_iter().map(Overlap::upgrade).collect(),
            leaping: Vec::new(),
            mistimed_ticks: stored::MistimedTicks::default(),
        },
        days: stored::Days {
            current: state.day,
            held: state.waiting,
            next_pulse: state.next_pulse,
        },
        prices: stored::Prices {
            markers: state.markers.into_iter().map(Marker::upgrade).collect(),
            meter: state.meter,
        },
        book: stored::Book {
            closes: dating.closes(&state.return_starts, &state.ledger.closes),
            ledger: stored::Ledger {
                risk_bases: BTreeMap::new(),
                portfolios: portfolios
                    .map(|portfolio| portfolio.upgrade(&dating))
                    .collect(),
                marks: state.ledger.marks,
                anchors: state.ledger.anchors,
            },
            actions: spec.actions.clone(),
            terms_date: dating.terms_date,
            knows_the_date: state.origin.is_some(),
            edited_portfolios: Vec::new(),
        },
        models: stored::Models {
            forecasters: Vec::new(),
            past: None,
            rehearsal: None,
            days: state.days,
            owes_forecasts: state.owes_forecasts,
        },
        announcer: stored::Announcer {
            seq: state.seq,
            origin: state.origin,
            said_already: state.said_already,
            disturbances: BTreeMap::new(),
        },
        spec,
    })
}

impl BookSpec {
    /// Its closes never waited for a feed, so neither may those of a journal that is read again.
    fn upgrade(self) -> stored::BookSpec {
        stored::BookSpec {
            instruments: stored::Instruments::default(),
            keeps_last_prices: false,
            controls: stored::Controls::default(),
            name: self.name,
            symbols: self.symbols,
            calendar: self.calendar,
            clock: self.clock,
            feeds: self.feeds,
            lateness_nanos: self.lateness_nanos,
            catch_up_nanos: 0,
            delays_nanos: Vec::new(),
            stale_after_nanos: self.stale_after_nanos,
            measure: self.measure,
            models: self.models,
            horizons: self.horizons,
            risk: self.risk,
            weights: self.weights,
            portfolios: self.portfolios,
            multipliers: self.multipliers,
            actions: self.actions,
        }
    }
}

impl Overlap {
    fn upgrade(self) -> stored::Overlap {
        stored::Overlap {
            assets: self.assets,
            broke_at: self.broke_at,
            outage: None,
            holes: BTreeMap::new(),
        }
    }
}

impl Marker {
    fn upgrade(self) -> stored::Marker {
        stored::Marker {
            cleaner: self.cleaner,
            newest_tick: self.newest_tick,
            marked_at: self.marked_at,
            refused: None,
            closing_tick: None,
            future: None,
        }
    }
}

impl Portfolio {
    fn upgrade(self, dating: &Dating<'_>) -> stored::Portfolio {
        let statement = dating.held_units(&self.spec);
        let passed = self.spec.var_limit.filter(|_| self.over_limit);
        stored::Portfolio {
            purse: stored::Purse::default(),
            day_cash: BTreeMap::new(),
            configured_statement: dating.configured_units(&self.spec),
            day_statement: statement.clone(),
            statement,
            spec: self.spec,
            positions: self.positions,
            day_positions: self.day_positions,
            day_var: self.day_var,
            day_profit: self.day_profit,
            levels_breached: self.levels_breached,
            trading_profit: self.trading_profit,
            limits_passed: BTreeMap::from_iter(passed.map(|max| (VAR_LIMIT_NAME.to_owned(), max))),
            results: stored::Results::default(),
            exceptions: self.exceptions,
        }
    }
}
