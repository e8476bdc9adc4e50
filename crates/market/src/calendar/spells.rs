//! The stretches of time in which a market is open.

use std::ops::Range;

use jiff::civil::Date;

use super::{Break, Calendar, Session};
use crate::Timestamp;

/// How many touching days are followed beyond the times asked about. A market with a weekend has
/// shut by then, and one without might never.
const MOST_DAYS_FOLLOWED: usize = 7;

impl Calendar {
    /// The stretches in which the market is open that overlap `from..to`, rising and not clipped.
    ///
    /// Breaks are cut out, and days that touch are one stretch. Like a [`Session`], each includes
    /// the instant at which trading stops. A market that never shuts has one stretch, which reaches
    /// a week beyond the times asked about.
    pub fn spells(&self, from: Timestamp, to: Timestamp) -> Vec<Range<Timestamp>> {
        if !self.guests.is_empty() {
            return self.without_guests().spells(from, to);
        }
        let mut spells: Vec<Range<Timestamp>> = Vec::new();
        for session in self.sessions_around(from, to) {
            for spell in self.spells_of(&session) {
                match spells.last_mut() {
                    Some(last) if spell.start <= last.end => last.end = spell.end,
                    _ => spells.push(spell),
                }
            }
        }
        spells.retain(|spell| spell.start < to && from < spell.end);
        spells
    }

    /// The parts of a trading day in which nothing trades, rising. A day that opens late or closes
    /// early keeps only what falls within it.
    pub fn breaks_of(&self, session: &Session) -> Vec<Range<Timestamp>> {
        let within = |pause: Range<Timestamp>| {
            let kept = pause.start.max(session.open)..pause.end.min(session.close);
            (!kept.is_empty()).then_some(kept)
        };
        let breaks = self.breaks_on(session.date).into_iter();
        breaks.filter_map(within).collect()
    }

    /// The stretches of one trading day between its breaks, rising.
    pub fn spells_of(&self, session: &Session) -> Vec<Range<Timestamp>> {
        let mut spells = Vec::new();
        let mut start = session.open;
        for pause in self.breaks_of(session) {
            if start < pause.start {
                spells.push(start..pause.start.plus(1));
            }
            start = start.max(pause.end);
        }
        if start < session.close {
            spells.push(start..session.end);
        }
        spells
    }

    /// The breaks of an ordinary day of this date, rising.
    fn breaks_on(&self, date: Date) -> Vec<Range<Timestamp>> {
        let hours = self.hours_on(date);
        let place = |pause: &Break| {
            let is_on_the_eve = hours.opens_the_day_before() && pause.start >= hours.open;
            let start_date = match is_on_the_eve {
                true => date.yesterday().ok()?,
                false => date,
            };
            let end_date = match pause.end <= pause.start {
                true => start_date.tomorrow().ok()?,
                false => start_date,
            };
            Some(self.instant(start_date, pause.start)?..self.instant(end_date, pause.end)?)
        };
        let mut breaks: Vec<_> = hours.breaks.iter().filter_map(place).collect();
        breaks.sort_by_key(|pause| pause.start);
        breaks
    }

    /// The trading days that overlap `from..to`, and those that run into them without a pause.
    fn sessions_around(&self, from: Timestamp, to: Timestamp) -> Vec<Session> {
        let to = to.min(Timestamp::LATEST);
        let mut first = self.session_from(from);
        for _ in 0..MOST_DAYS_FOLLOWED {
            match self.session_before(first.date) {
                Some(before) if before.end == first.open => first = before,
                _ => break,
            }
        }
        let mut sessions: Vec<Session> = Vec::new();
        let mut followed = 0;
        for session in self.sessions(first.date, 1) {
            if session.open >= to {
                let touches = sessions.last().is_some_and(|last| last.end == session.open);
                if !touches || followed == MOST_DAYS_FOLLOWED {
                    break;
                }
                followed += 1;
            }
            sessions.push(session);
        }
        sessions
    }
}
