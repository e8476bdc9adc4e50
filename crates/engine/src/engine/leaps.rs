//! On the feed clock one wrong date would carry the time off for good, so a large leap needs witnesses.

use std::collections::BTreeSet;

use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::wording::counted;
use tickrisk_market::{NANOS_PER_SECOND, Tick};

use super::Engine;
use super::disturbances::Cause;
use super::message::Message;

const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;
/// Longer than a weekend with its holidays.
const SMALLEST_LEAP_NANOS: i64 = 7 * NANOS_PER_DAY;
/// A row of a wide table is many ticks at one time, so it is the times that are counted.
const TIMES_TO_CONFIRM: usize = 3;
const MOST_HELD_TICKS: usize = 10_000;
/// Where the input ends before a leap can be confirmed, one up to this long is believed.
const LONGEST_LAST_LEAP_NANOS: i64 = 366 * NANOS_PER_DAY;

impl Engine {
    /// Whether the tick leaps, or follows ticks that did.
    #[inline]
    pub(super) fn concerns_a_leap(&self, tick: &Tick) -> bool {
        !self.leaping.is_empty() || self.leaps(tick)
    }

    #[inline]
    fn leaps(&self, tick: &Tick) -> bool {
        tick.time.nanos_since(self.timeline.now) > SMALLEST_LEAP_NANOS
            && self.timeline.has_started()
    }

    #[cold]
    pub(super) fn judge_leap(&mut self, feed: usize, tick: &Tick, out: &mut Vec<Message>) {
        if !self.leaps(tick) {
            self.drop_leaping(|leaper| leaper == feed, out);
            return self.accept(feed, tick, out);
        }
        self.leaping.push((feed, *tick));
        let times: BTreeSet<_> = self.leaping.iter().map(|(_, tick)| tick.time).collect();
        if times.len() >= TIMES_TO_CONFIRM || self.leaping.len() >= MOST_HELD_TICKS {
            self.take_shortest_leap(out);
        }
    }

    /// Moves the time on to the earliest of the held ticks, and judges the others from there.
    fn take_shortest_leap(&mut self, out: &mut Vec<Message>) {
        let mut held = std::mem::take(&mut self.leaping);
        let Some(earliest) = (0..held.len()).min_by_key(|&place| held[place].1.time) else {
            return;
        };
        let (feed, tick) = held.remove(earliest);
        self.accept(feed, &tick, out);
        for (feed, tick) in held {
            self.judge_leap(feed, &tick, out);
        }
    }

    /// Decides on the ticks that are held, where no more will come to bear them out.
    pub(super) fn settle_leaps(&mut self, out: &mut Vec<Message>) {
        while self
            .leaping
            .iter()
            .any(|(_, tick)| tick.time.nanos_since(self.timeline.now) <= LONGEST_LAST_LEAP_NANOS)
        {
            self.take_shortest_leap(out);
        }
        self.drop_leaping(|_| true, out);
    }

    fn drop_leaping(&mut self, is_refuted: impl Fn(usize) -> bool, out: &mut Vec<Message>) {
        let dropped: Vec<(usize, Tick)> = self
            .leaping
            .extract_if(.., |(feed, _)| is_refuted(*feed))
            .collect();
        let Some((_, first)) = dropped.first() else {
            return;
        };
        self.counters.drops.add(DropReason::Future, dropped.len());
        let now = self.timeline.now;
        let text = format!(
            "dropped {} that leapt from {now} to {}, as no others followed",
            counted(dropped.len() as u64, "tick"),
            first.time
        );
        let symbol = &self.spec.symbols[first.symbol.index()];
        out.push(Message::alert(
            &self.spec.name,
            now,
            Cause::MistimedTicks.alert_kind(),
            symbol,
            text,
        ));
    }
}
