//! Keeps the previous closes and the units held on the terms of the present day.

use std::collections::BTreeSet;

use jiff::civil::Date;
use tickrisk_market::Timestamp;
use tickrisk_market::actions::SMALLEST_VISIBLE_SPLIT;
use tickrisk_market::calendar::Session;

use super::Bookkeeper;
use crate::closes::daily::{Basis, DailyClose};
use crate::closes::doubts::Move;
use crate::closes::{LastClose, Restatement, Terms};
use crate::risk::ledger::{DayTerms, NewClose, RestatedClose};
use crate::spec::Clock;

/// A close that is restated by less than this share has only been rounded.
const LEAST_DIVIDEND: f64 = 1e-12;

/// The asset, and what it has paid for a unit if its previous close goes `from` one price `to`
/// another without a split.
fn dividend_of(asset: usize, from: f64, to: f64) -> Option<(usize, f64)> {
    ((from - to).abs() > LEAST_DIVIDEND * to.abs()).then_some((asset, from - to))
}

impl Bookkeeper<'_> {
    /// Takes the date of `now` as that of all units that were given without one.
    #[cold]
    pub fn date_positions_by_the_clock(&mut self, now: Timestamp) {
        let today = self.spec.calendar.date_at(now);
        // Ticks of a day that is closed say nothing of when the positions were written.
        if self.spec.clock == Clock::Wall || Some(today) > self.book.closes.last_date() {
            self.date_positions(today);
        }
    }

    fn date_positions(&mut self, today: Date) {
        let date = self.not_before_the_last_close(today);
        self.book.knows_the_date = true;
        self.book.ledger.date_statements(date);
        self.apply_terms();
    }

    /// The date that units given `now` are for; none until the engine has seen the time since its
    /// last change.
    pub(super) fn date_of_new_positions(&self, now: Timestamp) -> Option<Date> {
        if !self.book.knows_the_date {
            return None;
        }
        Some(self.spec.calendar.date_at(now)).max(self.book.terms_date)
    }

    /// Moves on to new terms when their date begins, which may be hours before its first tick.
    pub fn follow_the_date(&mut self, now: Timestamp) {
        let Some(day) = self.day else { return };
        let has_opened = day.has_ticks || now >= day.session.open;
        let today = if has_opened {
            day.session.date
        } else {
            self.spec.calendar.date_at(now)
        };
        self.move_to_terms_of(self.not_before_the_last_close(today));
    }

    fn not_before_the_last_close(&self, date: Date) -> Date {
        let last_date = self.book.closes.last_date();
        last_date.map_or(date, |last| last.max(date))
    }

    fn move_to_terms_of(&mut self, date: Date) {
        if self.book.terms_date != Some(date) {
            self.book.terms_date = Some(date);
            self.apply_terms();
        }
    }

    /// Works out again what the actions make of the closes and the units. It changes only what is
    /// not yet so.
    pub(super) fn apply_terms(&mut self) {
        let Some(date) = self.book.terms_date else {
            return;
        };
        let mut restatements = Vec::new();
        for (asset, symbol) in self.spec.symbols.iter().enumerate() {
            let terms = Terms::new(&self.book.actions, symbol, date);
            if let Some(restatement) = self.book.closes.restate(asset, terms) {
                restatements.push((asset, restatement));
            }
        }
        self.pass_on(&restatements, date);
    }

    /// Tells the cleaners and the ledger of restated closes, and brings the units to the terms of
    /// `today`.
    fn pass_on(&mut self, restatements: &[(usize, Restatement)], today: Date) {
        let mut restated = Vec::new();
        for &(asset, restatement) in restatements {
            let has_traded = self.has_traded(asset);
            if !has_traded {
                self.prices
                    .rescale(asset, restatement.to / restatement.from);
            }
            restated.push(RestatedClose {
                close: NewClose {
                    asset,
                    price: self.start_of_profit(asset),
                    has_traded,
                },
                split_ratio: restatement.split_ratio,
            });
        }
        let actions = &self.book.actions;
        let symbols = &self.spec.symbols;
        let splits = actions.iter().filter(|action| action.kind.is_split());
        let split_symbols: BTreeSet<&String> = splits.map(|split| &split.symbol).collect();
        let has_a_split = |&asset: &usize| split_symbols.contains(&symbols[asset]);
        let terms = DayTerms {
            restated: &restated,
            split_assets: &(0..symbols.len()).filter(has_a_split).collect(),
            shares_for_one: &|asset, date| actions.shares_for_one(&symbols[asset], date, today),
        };
        self.book.ledger.restate(&terms, self.outlook);
        let dividend = |&(asset, change): &(usize, Restatement)| {
            dividend_of(asset, change.from / change.split_ratio, change.to)
        };
        self.book
            .ledger
            .pay_dividends(&Vec::from_iter(restatements.iter().filter_map(dividend)));
    }

    /// Puts a close that the ledger has yet to see on the present terms, and returns it.
    pub(super) fn restate_unseen_close(&mut self, asset: usize) -> Option<f64> {
        let date = self.book.terms_date?;
        let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], date);
        self.book.closes.restate(asset, terms);
        self.start_of_profit(asset)
    }

    /// Moves to the day of these daily closes, and starts each return where its source starts it.
    pub fn start_from_sources(&mut self, session: &Session, closes: &[DailyClose]) {
        if !self.book.knows_the_date {
            self.date_positions(session.date);
        }
        self.move_to_terms_of(session.date);
        let mut new_closes = Vec::new();
        for close in closes {
            new_closes.extend(self.start_from_source(session, close));
        }
        let starts = self.book.ledger.present().settled;
        let dividend =
            |close: &NewClose| dividend_of(close.asset, starts[close.asset], close.price?);
        let dividends: Vec<_> = new_closes.iter().filter_map(dividend).collect();
        self.book.ledger.replace_closes(&new_closes, self.outlook);
        self.book.ledger.pay_dividends(&dividends);
    }

    /// A source that allows for actions by itself knows best where its return starts. Returns what
    /// the ledger must yet be told.
    fn start_from_source(&mut self, session: &Session, close: &DailyClose) -> Option<NewClose> {
        let asset = close.asset;
        let today = session.date;
        let is_future = self.prices.future(asset).is_some();
        let closes = &mut self.book.closes;
        let last_date = closes.last(asset).map(|last| last.date);
        let start = match close.basis {
            Basis::Return(log_return) => LastClose::new(today, close.price / log_return.exp()),
            Basis::Adjusted {
                previous: Some((date, price)),
            } if last_date == Some(date) => LastClose::new(date, price),
            Basis::Adjusted { .. } | Basis::Traded => return None,
        };
        let before = closes.start(asset);
        closes.replace(asset, start);
        closes.restate(
            asset,
            Terms::new(&self.book.actions, &self.spec.symbols[asset], today),
        );
        let to = closes.start(asset).filter(|&to| Some(to) != before)?;

        if closes.is_marked(asset) {
            return None;
        }

        // A future has no splits, so its contracts stay as many.
        let change = before.filter(|_| !is_future);
        let change = change.map(|from| Move::between(from, to));
        let Some(change) = change.filter(|change| change.size() > SMALLEST_VISIBLE_SPLIT) else {
            return Some(NewClose {
                asset,
                price: self.start_of_profit(asset),
                has_traded: self.has_traded(asset),
            });
        };
        // An amount of money stays what it was, as across a split.
        let restatement = Restatement {
            from: change.from,
            to,
            split_ratio: change.from / to,
        };
        self.pass_on(&[(asset, restatement)], today);
        if change.is_doubtful() {
            let advice = change.advice();
            let text =
                format!("the file restates the previous close {change}, {advice} and restart");
            self.alert(session.close, "suspected-split", asset, text);
        }
        None
    }

    /// Takes back each declared split that the previous close allowed for already, as the day's
    /// first price shows.
    pub(super) fn check_declared_splits(&mut self, asset: usize, price: f64, time: Timestamp) {
        let Some(date) = self.book.terms_date else {
            return;
        };
        while let Some(close) = self.book.closes.last_mut(asset) {
            let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], date);
            let Some(split) = close.find_split_in_price(terms, price) else {
                return;
            };
            let text = format!(
                "the price ran on from {} to {price} across the split of {}, so the previous close \
                 is taken to allow for it already; units held before it are still multiplied by \
                 {}, so check its date and the positions",
                close.price,
                split.date,
                split.kind.ratio()
            );
            self.alert(time, "split-not-seen", asset, text);
            self.book.splits_in_prices.push(split);
            self.apply_terms();
        }
    }

    /// Raises an alert if the day's first price is too far from the previous close to be believed.
    pub(super) fn look_for_undeclared_split(&mut self, asset: usize, price: f64, time: Timestamp) {
        let Some(day) = self.day else { return };
        let date = day.session.date;
        let span = self.span(asset, self.passage(date, false));
        if self.prices.future(asset).is_none()
            && let Some(change) = self.book.closes.move_to(asset, price, span)
            && change.suggests_a_split_overnight()
        {
            let advice = change.advice();
            let text = format!("the price went {change} into {date}, {advice} and restart");
            self.alert(time, "suspected-split", asset, text);
        }
    }
}
