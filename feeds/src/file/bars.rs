//! Where in time a bar's open and close belong.

use std::ops::Range;
use std::sync::Arc;

use tickrisk_market::calendar::Calendar;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};

use super::BarStamp;

/// Turns the bars of one file into ticks.
#[derive(Clone)]
pub(super) struct BarClock {
    /// None where a row's time is that of its price, as in a wide table.
    pub stamp: Option<BarStamp>,
    pub length_nanos: Option<i64>,
    hours: Option<Arc<Calendar>>,
    /// The trading day last asked for, since the calendar is slow.
    day: Range<Timestamp>,
    /// The instants that are known to lie in `day`, or in the pause before it.
    known: Range<Timestamp>,
}

impl BarClock {
    pub fn new(
        stamp: Option<BarStamp>,
        length_nanos: Option<i64>,
        hours: Option<Arc<Calendar>>,
    ) -> Self {
        let never = Timestamp::MIN..Timestamp::MIN;
        Self {
            stamp,
            length_nanos,
            hours,
            day: never.clone(),
            known: never,
        }
    }

    /// Whether the bars' ends cannot be told.
    pub fn lacks_length(&self) -> bool {
        self.stamp == Some(BarStamp::Start) && self.length_nanos.is_none()
    }

    /// Adds the bar whose row has this time.
    #[inline]
    pub fn push(
        &mut self,
        time: Timestamp,
        symbol: SymbolId,
        open: Option<f64>,
        close: f64,
        out: &mut Vec<Tick>,
    ) {
        let length = self.length_nanos.unwrap_or(1);
        let start = if self.stamp == Some(BarStamp::Start) {
            time
        } else {
            time.plus(-length)
        };
        let last_instant = match self.stamp {
            Some(BarStamp::Start) => {
                let end = time.plus(length);
                self.close_after(start)
                    .map_or(end, |close| close.min(end))
                    .plus(-1)
            }
            // The start is only inferred, so a stamp that lies in a trading day is believed.
            Some(BarStamp::End) => match self.close_after(start) {
                Some(close) if close < time && self.close_after(time.plus(-1)).is_none() => {
                    close.plus(-1)
                }
                _ => time.plus(-1),
            },
            None => time,
        };
        if let Some(open) = open.filter(|&open| open > 0.0) {
            out.push(Tick::bar_open(start, last_instant, symbol, open));
        }
        out.push(Tick::bar_close(last_instant, symbol, close));
    }

    /// The close of the trading day that contains `time`, if one does.
    #[inline]
    fn close_after(&mut self, time: Timestamp) -> Option<Timestamp> {
        if !self.known.contains(&time) {
            if !time.is_plausible() {
                return None;
            }
            let session = self.hours.as_ref()?.session_from(time);
            self.day = session.open..session.close;
            self.known = time.min(self.day.start)..self.day.end;
        }
        self.day.contains(&time).then_some(self.day.end)
    }
}

/// A length in the largest unit that divides it, such as `5m`.
pub(super) fn describe_length(nanos: i64) -> String {
    let units = [
        (3600 * NANOS_PER_SECOND, "h"),
        (60 * NANOS_PER_SECOND, "m"),
        (NANOS_PER_SECOND, "s"),
    ];
    match units.into_iter().find(|(unit, _)| nanos % unit == 0) {
        Some((unit, name)) => format!("{}{name}", nanos / unit),
        None => format!("{}s", nanos as f64 / NANOS_PER_SECOND as f64),
    }
}
