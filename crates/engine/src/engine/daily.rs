//! Days that come as nothing but their closes.

use jiff::civil::Date;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::Timestamp;
use tickrisk_market::actions::SMALLEST_VISIBLE_SPLIT;

use super::days::Closing;
use super::message::Message;
use super::{Engine, OpenDay};
use crate::closes::daily::{Basis, DailyClose};
use crate::closes::doubts::Move;
use crate::closes::{LastClose, Restatement, Terms};
use crate::record::PLAUSIBLE_PRICES;
use crate::risk::ledger::NewClose;

impl Engine {
    /// Ends `date` with these closes, which stand in place of their assets' last ticks.
    pub(super) fn close_daily(
        &mut self,
        date: Date,
        closes: &[DailyClose],
        out: &mut Vec<Message>,
    ) {
        self.settle_leaps(out);
        self.counters.daily_closes += closes.len() as u64;
        while let Some(earlier) = self
            .day
            .filter(|day| day.has_ticks && day.session.date < date)
        {
            self.turn_days(earlier.session.end, Closing::Forced, out);
        }
        let is_past = Some(date) <= self.last_date()
            || self
                .day
                .is_some_and(|day| day.has_ticks && day.session.date > date);
        let Some(session) = self
            .spec
            .calendar
            .session_closed_on(date)
            .filter(|_| !is_past)
        else {
            return self.counters.drops.add(DropReason::Late, closes.len());
        };
        let usable = self.usable(closes, session.close, out);
        if usable.is_empty() {
            return;
        }
        let day = self.day.filter(|day| day.has_ticks).unwrap_or(OpenDay {
            session,
            previous_end: session.open,
            missed_days: self.closes.missed_days(&self.spec.calendar, date, true),
            has_ticks: true,
        });
        self.day = Some(day);
        if !self.knows_the_date {
            self.date_statements(date);
        }
        self.move_to_terms_of(date);
        let mut new_closes = Vec::new();
        for close in &usable {
            new_closes.extend(self.take_sources_start(close, date, session.close, out));
        }
        self.ledger
            .replace_closes(&new_closes, self.outlook.as_ref());
        self.close(&day, &usable, out);
        self.check_limits(session.close, session.close, out);
        self.timeline.see_time(session.close);
        self.day = None;
        self.next_pulse = Timestamp(0);
    }

    fn usable(
        &mut self,
        closes: &[DailyClose],
        time: Timestamp,
        out: &mut Vec<Message>,
    ) -> Vec<DailyClose> {
        let mut usable = Vec::new();
        for close in closes {
            if close.asset >= self.markers.len() {
                self.counters.drops.add(DropReason::UnlistedSymbol, 1);
            } else if PLAUSIBLE_PRICES.contains(&close.price) {
                usable.push(*close);
            } else {
                self.counters.drops.add(DropReason::NonPositive, 1);
                self.alert_of_refusal(close.asset, close.price, time, out);
            }
        }
        usable
    }

    /// A source that allows for actions by itself knows best where its return starts. Returns what the ledger must yet be told.
    fn take_sources_start(
        &mut self,
        close: &DailyClose,
        today: Date,
        time: Timestamp,
        out: &mut Vec<Message>,
    ) -> Option<NewClose> {
        let asset = close.asset;
        let last_date = self.closes.last(asset).map(|last| last.date);
        let mut start = match close.basis {
            Basis::Return(log_return) => LastClose::new(today, close.price / log_return.exp()),
            Basis::Adjusted {
                previous: Some((date, price)),
            } if last_date == Some(date) => LastClose::new(date, price),
            Basis::Adjusted { .. } | Basis::Traded => return None,
        };
        start.restate(Terms {
            actions: &self.actions,
            symbol: &self.spec.symbols[asset],
            date: today,
        });
        let before = self.closes.start(asset);
        self.closes.replace(asset, start);
        let to = self.closes.start(asset).filter(|&to| Some(to) != before)?;
        let change = before.map(|from| Move {
            from,
            to,
            usual: None,
        });
        let Some(change) = change.filter(|change| change.size() > SMALLEST_VISIBLE_SPLIT) else {
            return Some(NewClose {
                asset,
                price: Some(to),
                has_traded: self.has_traded(asset),
            });
        };
        // An amount of money stays what it was, as across a split.
        self.restate(&[(
            asset,
            Restatement {
                from: change.from,
                to,
                split_ratio: change.from / to,
            },
        )]);
        if change.is_doubtful() {
            let text = format!(
                "the file restates the previous close {change}, {} and restart",
                change.advice()
            );
            out.push(Message::alert(
                &self.spec.name,
                time,
                "suspected-split",
                &self.spec.symbols[asset],
                text,
            ));
        }
        None
    }
}
