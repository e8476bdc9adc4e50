//! How a day's variance is usually spread over its hours.

use std::collections::VecDeque;

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::tape::Tape;
use super::{grid, stored};

/// The day is cut into this many equal parts, which in New York are of five minutes.
const CELLS: usize = 78;
/// About a quarter: enough to smooth out single days, and few enough to follow a change of hours.
const DAYS: usize = 60;

/// The mean of the last 60 whole days and of one even day, which keeps every share above zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    /// Each day's share of variance by cell.
    days: VecDeque<Vec<f64>>,
    /// Those shares summed over the days, and over the cells before each of the grid's points.
    cumulative: Vec<f64>,
}

impl Profile {
    /// The share of a day's variance that has usually passed when `elapsed` of its length has.
    pub fn share(&self, elapsed: f64) -> f64 {
        let position = elapsed * CELLS as f64;
        let cell = (position as usize).min(CELLS - 1);
        let Some(&[before, after]) = self.cumulative.get(cell..cell + 2) else {
            return elapsed;
        };
        let days_seen = before + (after - before) * (position - cell as f64);
        let even_day = elapsed;
        (days_seen + even_day) / (self.days.len() + 1) as f64
    }

    /// The share of the day's length that has passed at the end of the cell that `elapsed` is in.
    pub(super) fn end_of_cell(elapsed: f64) -> f64 {
        (((elapsed * CELLS as f64).floor() + 1.0) / CELLS as f64).min(1.0)
    }

    /// How many days it rests on.
    pub(super) fn days(&self) -> usize {
        self.days.len()
    }

    /// Takes in a whole day, in which each asset that moved counts alike.
    pub(super) fn learn(&mut self, session: &Session, tapes: &[Tape]) {
        self.learn_on_clock(session, |time| time, tapes.iter());
    }

    /// The same for a `session` on a clock of its own, which `real_time` turns into the tapes'.
    pub(super) fn learn_on_clock<'a>(
        &mut self,
        session: &Session,
        real_time: impl Fn(Timestamp) -> Timestamp,
        tapes: impl Iterator<Item = &'a Tape>,
    ) {
        let length = session.close.nanos_since(session.open);
        let mut shares = vec![0.0; CELLS];
        for tape in tapes.filter(|tape| !tape.is_empty()) {
            let points =
                (1..=CELLS as i64).map(|point| session.open.plus(length * point / CELLS as i64));
            let squares: Vec<f64> =
                grid::returns_to(tape, real_time(session.open), points.map(&real_time))
                    .map(|change| change * change)
                    .collect();
            let total: f64 = squares.iter().sum();
            if total > 0.0 {
                for (share, square) in shares.iter_mut().zip(squares) {
                    *share += square / total;
                }
            }
        }
        let moving_assets: f64 = shares.iter().sum();
        if moving_assets == 0.0 {
            return;
        }
        self.days
            .push_back(shares.iter().map(|share| share / moving_assets).collect());
        if self.days.len() > DAYS {
            self.days.pop_front();
        }
        self.cumulative = vec![0.0; CELLS + 1];
        for cell in 0..CELLS {
            self.cumulative[cell + 1] =
                self.cumulative[cell] + self.days.iter().map(|day| day[cell]).sum::<f64>();
        }
    }
}

impl From<&Profile> for stored::Profile {
    fn from(profile: &Profile) -> Self {
        Self {
            days: profile.days.iter().cloned().collect(),
            cumulative: profile.cumulative.clone(),
        }
    }
}

impl From<stored::Profile> for Profile {
    fn from(stored: stored::Profile) -> Self {
        Self {
            days: stored.days.into(),
            cumulative: stored.cumulative,
        }
    }
}
