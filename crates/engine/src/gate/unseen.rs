//! Closes that the engine may not have seen, because a feed broke or fell silent before them.

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;
use tickrisk_market::wording::some_of;

use super::arrivals::Arrivals;
use super::overlap::Overlap;
use crate::announcer::Announcer;
use crate::message::Cause;
use crate::spec::BookSpec;

/// The assets whose last trades of a day may never have come.
pub(crate) struct UnseenCloses {
    /// At least one.
    pub assets: Vec<usize>,
    /// Whether a break took the day's end from every asset that traded.
    pub is_cut_short: bool,
    last_heard: Timestamp,
}

impl UnseenCloses {
    pub(super) fn find(
        spec: &BookSpec,
        session: &Session,
        overlaps: &[Overlap],
        arrivals: &Arrivals,
        now: Timestamp,
    ) -> Option<Self> {
        let trades_on = spec.calendar.session_from(session.end).open <= session.end;
        let mut unseen = Self {
            assets: Vec::new(),
            is_cut_short: true,
            last_heard: Timestamp::MIN,
        };
        for asset in 0..spec.symbols.len() {
            // For each feed that had the asset, when it was last heard, unless it saw the close.
            let mut ends = Vec::new();
            for (feed, overlap) in overlaps.iter().enumerate() {
                if overlap.had_in(asset, session) {
                    let cut_off = overlap.cut_off(asset, session);
                    unseen.is_cut_short &= cut_off.is_some();
                    ends.push(cut_off.or(arrivals.silent_since(feed, session, trades_on, now)));
                }
            }
            // One feed that saw the asset through to the close is enough.
            if !ends.contains(&None)
                && let Some(end) = ends.into_iter().flatten().max()
            {
                unseen.assets.push(asset);
                unseen.last_heard = unseen.last_heard.max(end);
            }
        }
        (!unseen.assets.is_empty()).then_some(unseen)
    }

    /// Marks the day, and raises the alert.
    pub fn report(&self, spec: &BookSpec, session: &Session, announcer: &mut Announcer) {
        let symbols = spec.names(self.assets.iter().copied());
        let fate = if self.is_cut_short {
            "broke off"
        } else {
            "broke off or fell silent"
        };
        let date = session.date;
        let text = format!(
            "the feed of {} {fate} after {}, so the close of {date} is the last price before that; \
             a later move counts on the next day",
            some_of(&symbols),
            self.last_heard
        );
        announcer.alert_of_disturbance(
            session.close,
            date,
            Cause::DoubtfulClose,
            &symbols[0],
            text,
        );
    }
}
