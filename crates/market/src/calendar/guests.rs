//! A book's day, widened to take in the hours of its instruments' own markets.
//!
//! The book's calendar still says on which dates, and at what time, a day ends. Whatever another
//! market trades between two such ends belongs to the later day, even on the book's holiday.

use super::{Calendar, Session};
use crate::Timestamp;

impl Calendar {
    /// The same days, each opening as soon as any of the `guests` trades after the day before.
    #[must_use]
    pub fn hosting<'a>(&self, guests: impl IntoIterator<Item = &'a Self>) -> Self {
        let own = self.without_guests();
        let mut others: Vec<Self> = Vec::new();
        for guest in guests {
            if *guest != own && !others.contains(guest) {
                others.push(guest.clone());
            }
        }
        Self {
            guests: others,
            ..own
        }
    }

    /// The hours of this market alone.
    #[must_use]
    pub fn without_guests(&self) -> Self {
        Self {
            guests: Vec::new(),
            ..self.clone()
        }
    }

    /// Whether this market, guests aside, trades at `time`.
    pub fn is_open_at(&self, time: Timestamp) -> bool {
        !self.spells(time, time.plus(1)).is_empty()
    }

    pub(super) fn widened(&self, own: Session) -> Session {
        let earlier_dates = own.date.series(jiff::Span::new().days(-1)).skip(1);
        let mut earlier_days = earlier_dates.filter_map(|date| self.own_session_on(date));
        let Some(previous) = earlier_days.next() else {
            return own;
        };
        let previous_end = self.widened_end(&previous);
        let mut open = own.open;
        if previous_end < open {
            for guest in &self.guests {
                let first_spell = guest.spells(previous_end, own.open).into_iter().next();
                open = first_spell.map_or(open, |spell| open.min(spell.start));
            }
        }
        Session {
            open: open.max(previous_end),
            end: self.widened_end(&own),
            ..own
        }
    }

    /// A guest that shuts just as the day turns has its closing price in the day that ends.
    fn widened_end(&self, own: &Session) -> Timestamp {
        let after_the_close = own.close.plus(1);
        let shuts_then = |guest: &Self| guest.session_from(own.close).end == after_the_close;
        if own.end == after_the_close || self.guests.iter().any(shuts_then) {
            after_the_close
        } else {
            own.end
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::{date, time};

    use super::*;
    use crate::calendar::Market;

    fn instant(text: &str) -> Timestamp {
        Timestamp::from_jiff(text.parse().unwrap())
    }

    fn named(name: &str) -> Calendar {
        Calendar::new(name.parse().unwrap())
    }

    #[test]
    fn a_day_opens_with_the_first_guest_even_on_the_books_holiday() {
        let book = named("XNYS").hosting([&named("XETR")]);
        let friday = book.session_on(date(2024, 7, 5)).unwrap();
        assert_eq!(friday.open, instant("2024-07-04T07:00Z"));
        assert_eq!(friday.close, instant("2024-07-05T20:00Z"));
        assert_eq!(book.session_on(date(2024, 7, 4)), None);
        assert!(!book.is_open_at(instant("2024-07-05T08:00Z")));
    }

    #[test]
    fn a_guest_that_never_shuts_leaves_no_time_between_the_days() {
        let book = named("XNYS").hosting([&Calendar::new(Market::AlwaysOpen)]);
        let friday = book.session_on(date(2024, 3, 8)).unwrap();
        assert_eq!(book.session_on(date(2024, 3, 11)).unwrap().open, friday.end);
    }

    #[test]
    fn a_closing_print_at_the_turn_stays_in_its_day() {
        let whole_days = Calendar {
            open: time(16, 0, 0, 0),
            close: time(16, 0, 0, 0),
            ..named("FX")
        };
        let book = whole_days.hosting([&named("XNYS")]);
        let bell = instant("2024-03-05T21:00Z");
        assert_eq!(book.session_from(bell).date, date(2024, 3, 5));
        assert_eq!(book.session_from(bell.plus(1)).open, bell.plus(1));
    }
}
