//! When each asset's own market is open, in a book where that is not simply all day.
//!
//! It all follows from the configuration and the open day, so none of it is stored.

use std::ops::Range;

use tickrisk_estimators::internal::measure::markets::{Class, Listing, Markets};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::{Calendar, Session};
use tickrisk_market::instruments::Kind;

use crate::spec::{BookSpec, ClosedMarkets};

/// A stretch of time in which a market is open, with its closing instant.
pub(crate) type Spell = Range<Timestamp>;

/// A book's markets, one for each distinct calendar, and their hours in one day.
#[derive(Clone, Debug)]
pub(crate) struct Hours {
    calendars: Vec<Calendar>,
    /// By asset, its place among the calendars.
    market_of: Vec<usize>,
    /// The day that the spells are of.
    planned: Option<Session>,
    /// By market, those that overlap that day.
    spells: Vec<Vec<Spell>>,
}

impl Hours {
    /// None if every asset trades throughout the book's own day.
    pub fn of(spec: &BookSpec) -> Option<Self> {
        let own = spec.calendar.without_guests();
        let mut calendars: Vec<Calendar> = Vec::new();
        let mut market_of = Vec::new();
        for symbol in &spec.symbols {
            let calendar = spec
                .instruments
                .get(symbol)
                .calendar
                .as_ref()
                .unwrap_or(&own);
            let known = calendars.iter().position(|known| known == calendar);
            market_of.push(known.unwrap_or_else(|| {
                calendars.push(calendar.clone());
                calendars.len() - 1
            }));
        }
        let differs = own.has_breaks() || calendars.iter().any(|calendar| *calendar != own);
        differs.then(|| Self {
            spells: vec![Vec::new(); calendars.len()],
            calendars,
            market_of,
            planned: None,
        })
    }

    /// By asset, its market's number.
    pub fn market_of(&self) -> &[usize] {
        &self.market_of
    }

    /// The same markets, as the meter is told of them.
    pub fn markets(&self, spec: &BookSpec) -> Markets {
        let listing = |(symbol, &market): (&String, &usize)| Listing {
            symbol: symbol.clone(),
            market,
            class: match spec.instruments.get(symbol).kind {
                Kind::Spot => Class::Spot,
                Kind::Future => Class::Future,
                Kind::Fx { .. } => Class::Rate,
            },
        };
        Markets {
            names: self.names(),
            listings: spec
                .symbols
                .iter()
                .zip(&self.market_of)
                .map(listing)
                .collect(),
            estimate: spec.closed_markets == ClosedMarkets::Estimate,
        }
    }

    /// What is learned of a market is kept under its name, which a new holiday must not change.
    fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        for calendar in &self.calendars {
            let zone = calendar.zone.iana_name().unwrap_or_default();
            let mut name = format!(
                "{} {zone} {} {}",
                calendar.name(),
                calendar.open,
                calendar.close
            );
            while names.contains(&name) {
                name.push('+');
            }
            names.push(name);
        }
        names
    }

    /// Works out each market's spells in this day. None if that has been done already.
    pub fn plan(&mut self, session: &Session) -> Option<&[Vec<Spell>]> {
        if self.planned.replace(*session) == Some(*session) {
            return None;
        }
        // A spell that starts just as the day ends shows that its market does not shut then.
        let spells = |calendar: &Calendar| calendar.spells(session.open, session.end.plus(1));
        self.spells = self.calendars.iter().map(spells).collect();
        Some(&self.spells)
    }

    /// Has the next day planned afresh, even if it is the same one.
    pub fn end_day(&mut self) {
        self.planned = None;
    }

    /// The spell of the asset's market that holds `time`, which must be in the planned day.
    #[inline]
    pub fn spell_at(&self, asset: usize, time: Timestamp) -> Option<&Spell> {
        self.spells[self.market_of[asset]]
            .iter()
            .find(|spell| spell.contains(&time))
    }

    /// The last of the planned day's spells in which the asset could trade, as of `time`.
    pub fn latest_spell(&self, asset: usize, time: Timestamp) -> Option<&Spell> {
        self.spells[self.market_of[asset]]
            .iter()
            .rfind(|spell| spell.start <= time)
    }

    /// By asset, whether its market is shut at `time`, which may be of any day.
    pub fn are_shut_at(&self, time: Timestamp) -> Vec<bool> {
        let is_planned = self
            .planned
            .is_some_and(|day| (day.open..day.end).contains(&time));
        let is_shut = |(calendar, spells): (&Calendar, &Vec<Spell>)| {
            if is_planned {
                !spells.iter().any(|spell| spell.contains(&time))
            } else {
                !calendar.is_open_at(time)
            }
        };
        let by_market: Vec<bool> = self
            .calendars
            .iter()
            .zip(&self.spells)
            .map(is_shut)
            .collect();
        self.market_of
            .iter()
            .map(|&market| by_market[market])
            .collect()
    }
}
