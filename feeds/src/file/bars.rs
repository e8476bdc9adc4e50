//! Where in time a bar's open and close belong.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use tickrisk_market::calendar::Calendar;
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, SymbolTable, Tick, Timestamp};

use super::options::calendar_of;
use super::{BarStamp, ReadOptions};

/// Turns the bars of one file into ticks.
#[derive(Clone)]
pub(super) struct BarClock {
    /// None where a row's time is that of its price, as in a wide table.
    pub stamp: Option<BarStamp>,
    pub length_nanos: Option<i64>,
    book: TradingHours,
    own_calendars: BTreeMap<String, Calendar>,
    /// By symbol, as far as they have been looked up; none for one that keeps the book's hours.
    own: Vec<Option<TradingHours>>,
}

impl BarClock {
    pub fn new(stamp: Option<BarStamp>, length_nanos: Option<i64>, options: &ReadOptions) -> Self {
        let has_breaks = options.hours.as_deref().is_some_and(Calendar::has_breaks);
        Self {
            stamp,
            length_nanos,
            book: TradingHours::new(options.hours.clone(), has_breaks),
            own_calendars: options.own_calendars.clone(),
            own: Vec::new(),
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
        symbols: &SymbolTable,
        open: Option<f64>,
        close: f64,
        out: &mut Vec<Tick>,
    ) {
        let stamp = self.stamp;
        let length = self.length_nanos.unwrap_or(1);
        let (start, last_instant) = self.hours_of(symbol, symbols).place(time, stamp, length);
        if let Some(open) = open.filter(|&open| open > 0.0) {
            out.push(Tick::bar_open(start, last_instant, symbol, open));
        }
        out.push(Tick::bar_close(last_instant, symbol, close));
    }

    #[inline]
    fn hours_of(&mut self, symbol: SymbolId, symbols: &SymbolTable) -> &mut TradingHours {
        if self.own_calendars.is_empty() {
            return &mut self.book;
        }
        if self.own.len() <= symbol.index() {
            self.look_up_new(symbols);
        }
        match self.own.get_mut(symbol.index()) {
            Some(Some(own)) => own,
            _ => &mut self.book,
        }
    }

    #[cold]
    fn look_up_new(&mut self, symbols: &SymbolTable) {
        for name in symbols.names().iter().skip(self.own.len()) {
            let calendar = calendar_of(&self.own_calendars, name)
                .cloned()
                .map(Arc::new);
            self.own
                .push(calendar.map(|own| TradingHours::new(Some(own), true)));
        }
    }
}

/// A calendar with the trading day last asked for, since calendars are slow.
#[derive(Clone)]
struct TradingHours {
    calendar: Option<Arc<Calendar>>,
    /// Whether bars are fitted to the open and to breaks here, and not only to the close. The
    /// engine itself sees to a bar that straddles the book's open.
    fits_spells: bool,
    day: Range<Timestamp>,
    /// The parts of `day` in which nothing trades.
    breaks: Vec<Range<Timestamp>>,
    /// The instants that are known to lie in `day`, or in the pause before it.
    known: Range<Timestamp>,
}

impl TradingHours {
    fn new(calendar: Option<Arc<Calendar>>, fits_spells: bool) -> Self {
        let never = Timestamp::MIN..Timestamp::MIN;
        Self {
            calendar,
            fits_spells,
            day: never.clone(),
            breaks: Vec::new(),
            known: never,
        }
    }

    /// The start and the last instant of the bar whose row has this time.
    #[inline]
    fn place(
        &mut self,
        time: Timestamp,
        stamp: Option<BarStamp>,
        length: i64,
    ) -> (Timestamp, Timestamp) {
        let (mut start, end) = match stamp {
            Some(BarStamp::Start) => (time, time.plus(length)),
            _ => (time.plus(-length), time),
        };
        if self.fits_spells {
            start = self.opening_within(start..end).unwrap_or(start);
        }
        let mut end = match stamp {
            Some(BarStamp::Start) => self.close_after(start).map_or(end, |close| close.min(end)),
            // The start is only inferred, so a stamp that lies in a trading day is believed.
            Some(BarStamp::End) => match self.close_after(start) {
                Some(close) if close < end && self.close_after(end.plus(-1)).is_none() => close,
                _ => end,
            },
            None => return (start, time),
        };
        if self.fits_spells
            && let Some(pause) = self.break_at(end.plus(-1))
            && start < pause.start
        {
            end = pause.start;
        }
        (start, end.plus(-1))
    }

    /// When trading starts or resumes, for a bar that begins before that and ends after it.
    fn opening_within(&mut self, bar: Range<Timestamp>) -> Option<Timestamp> {
        self.turn_to(bar.start)?;
        let opening = match self.break_at(bar.start) {
            Some(pause) => pause.end,
            None => self.day.start,
        };
        (bar.contains(&opening) && opening < self.day.end).then_some(opening)
    }

    fn break_at(&mut self, time: Timestamp) -> Option<Range<Timestamp>> {
        self.turn_to(time)?;
        self.breaks
            .iter()
            .find(|pause| pause.contains(&time))
            .cloned()
    }

    /// The close of the trading day that contains `time`, if one does.
    #[inline]
    fn close_after(&mut self, time: Timestamp) -> Option<Timestamp> {
        self.turn_to(time)?;
        self.day.contains(&time).then_some(self.day.end)
    }

    /// Makes `day` the one that contains `time`, or else the next. None if there is no telling.
    #[inline]
    fn turn_to(&mut self, time: Timestamp) -> Option<()> {
        if self.known.contains(&time) {
            return Some(());
        }
        let calendar = self.calendar.as_ref().filter(|_| time.is_plausible())?;
        let session = calendar.session_from(time);
        self.day = session.open..session.close;
        self.known = time.min(self.day.start)..self.day.end;
        if calendar.has_breaks() {
            self.breaks = calendar.breaks_of(&session);
        }
        Some(())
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

#[cfg(test)]
mod tests {
    use tickrisk_market::calendar::Market;

    use super::*;

    const HOUR: i64 = 3600 * NANOS_PER_SECOND;

    /// Where a bar of a Tokyo share begins and ends, in a book that keeps UTC's days.
    fn placed(stamp: BarStamp, hours: i64, time: &str) -> [Timestamp; 2] {
        let options = ReadOptions {
            hours: Some(Arc::new(Calendar::new(Market::AlwaysOpen))),
            own_calendars: [("TOYOTA".into(), Calendar::new(Market::Xtks))].into(),
            ..ReadOptions::default()
        };
        let mut clock = BarClock::new(Some(stamp), Some(hours * HOUR), &options);
        let mut symbols = SymbolTable::new(&["BTC"]);
        let symbol = symbols.intern("toyota");
        let own = clock.hours_of(symbol, &symbols);
        let (start, last_instant) = own.place(tokyo(time), Some(stamp), hours * HOUR);
        [start, last_instant.plus(1)]
    }

    fn tokyo(time: &str) -> Timestamp {
        format!("2025-03-04T{time}:00+09:00").parse().unwrap()
    }

    #[test]
    fn a_bar_is_fitted_to_the_spells_of_its_symbols_own_market() {
        for (hours, [from, to], fitted) in [
            (1, ["10:00", "11:00"], ["10:00", "11:00"]),
            (1, ["11:00", "12:00"], ["11:00", "11:30"]),
            (1, ["12:00", "13:00"], ["12:30", "13:00"]),
            (1, ["15:00", "16:00"], ["15:00", "15:30"]),
            (2, ["11:00", "13:00"], ["11:00", "13:00"]),
            // Across the book's midnight too.
            (4, ["08:00", "12:00"], ["09:00", "11:30"]),
            (4, ["12:00", "16:00"], ["12:30", "15:30"]),
            // These are outside the hours, and are left for the engine to count.
            (1, ["11:30", "12:30"], ["11:30", "12:30"]),
            (1, ["16:00", "17:00"], ["16:00", "17:00"]),
        ] {
            assert_eq!(
                placed(BarStamp::Start, hours, from),
                fitted.map(tokyo),
                "{from}"
            );
            assert_eq!(placed(BarStamp::End, hours, to), fitted.map(tokyo), "{to}");
        }
    }
}
