//! Whether a break that a feed did not make up for has cost any trading time.

use tickrisk_market::calendar::Calendar;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::overlap::{Outage, Overlap, Resumption};
use crate::announcer::Announcer;
use crate::message::Cause;
use crate::spec::{BookSpec, Clock};

/// On the feed clock, a break is no gap if it covers a night and no more than this of the days on
/// either side.
const HARMLESS_BREAK_NANOS: i64 = 60 * NANOS_PER_SECOND;

/// Trading time whose ticks a feed never sent.
pub(crate) struct Gap {
    feed: usize,
    /// The stamps of the ticks on either side.
    last: Timestamp,
    first: Timestamp,
    outage: Outage,
}

impl Gap {
    /// None if the market was shut throughout.
    pub(super) fn of(
        spec: &BookSpec,
        feed: usize,
        overlap: &Overlap,
        resumption: Resumption,
    ) -> Option<Self> {
        let Resumption { last, first, .. } = resumption;
        // Only the wall clock knows when a break began and ended.
        let outage = resumption.outage.filter(|_| spec.clock == Clock::Wall);
        let is_harmless = match outage {
            Some(outage) if were_its_markets_shut(spec, feed, overlap, outage) => true,
            Some(outage) => is_between_days(&spec.calendar, outage, spec.delay_nanos(feed)),
            None => is_overnight(&spec.calendar, last, first),
        };
        let by_the_stamps = Outage {
            began: last,
            ended: first,
        };
        (!is_harmless).then_some(Self {
            feed,
            last,
            first,
            outage: outage.unwrap_or(by_the_stamps),
        })
    }

    /// Marks the days at both ends, and raises the alert.
    pub fn report(&self, spec: &BookSpec, announcer: &mut Announcer) {
        let began = self.outage.began.plus(-spec.delay_nanos(self.feed));
        for time in [began, self.outage.ended] {
            announcer.disturb(spec.calendar.date_at(time), Cause::FeedGap);
        }
        let text = format!(
            "the feed broke off at {} and went on at {}; whatever it had in between is missing",
            self.last,
            self.first.max(self.last)
        );
        let subject = format!("feed {}", self.feed + 1);
        announcer.alert(self.first, Cause::FeedGap.alert_kind(), &subject, text);
    }
}

fn is_between_days(calendar: &Calendar, outage: Outage, delay_nanos: i64) -> bool {
    let next_open = calendar.session_from(outage.began.plus(-delay_nanos)).open;
    next_open > outage.ended.plus(-delay_nanos)
}

/// Whether none of the assets that the feed brings could trade, while the book's day went on.
fn were_its_markets_shut(spec: &BookSpec, feed: usize, overlap: &Overlap, outage: Outage) -> bool {
    if spec.calendar.guests.is_empty() && !spec.calendar.has_breaks() {
        return false;
    }
    let [began, ended] =
        [outage.began, outage.ended].map(|time| time.plus(-spec.delay_nanos(feed)));
    let mut brought = (0..spec.symbols.len()).filter(|&asset| overlap.has_had(asset));
    brought.all(|asset| {
        spec.calendar_of(asset)
            .spells(began, ended.plus(1))
            .is_empty()
    })
}

/// Whether ticks at these two times have little but a night between them.
fn is_overnight(calendar: &Calendar, last: Timestamp, first: Timestamp) -> bool {
    let before = calendar.session_from(last);
    let after = calendar.session_from(first);
    let broke_before_the_open = before.date == after.date && last < after.open;
    let broke_at_the_close = calendar.date_after(before.date) == Some(after.date)
        && before.close.nanos_since(last) < HARMLESS_BREAK_NANOS;
    let resumed_at_the_open = first.nanos_since(after.open) < HARMLESS_BREAK_NANOS;
    let has_a_night = calendar
        .session_before(after.date)
        .is_some_and(|previous| previous.close < after.open);
    (broke_before_the_open || broke_at_the_close) && resumed_at_the_open && has_a_night
}
