//! What a future's price does to the book when it nears zero, or leaps as if to another contract.

use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use super::{Book, Bookkeeper};
use crate::closes::doubts::{Move, NEAR_ZERO_ALERT, SUSPECTED_ROLL_ALERT, near_zero_text};
use crate::near_zero::Level;

/// A step of so many usual daily moves may be a roll.
const DEVIATIONS_OF_A_ROLL: f64 = 3.0;
/// It must also be this share of the day's sum of squared steps, as news seldom is: news goes on
/// moving the price.
const SHARE_OF_A_ROLL: f64 = 2.0 / 3.0;
/// Until a future's usual move is known, a day of so many prices shows it well enough.
const PRICES_TO_SHOW_A_USUAL_MOVE: usize = 20;

impl Book {
    /// Has the risk of an asset that was left near zero rest on its last true close.
    pub(super) fn renew_risk_basis(&mut self, asset: usize) {
        let is_near_zero = self.closes.is_near_zero(asset);
        let basis = self.closes.start(asset).filter(|_| is_near_zero);
        self.ledger.set_risk_basis(asset, basis);
    }
}

impl Bookkeeper<'_> {
    /// Where a future stands. On its first day, its first price takes the place of a close.
    pub fn level(&self, asset: usize) -> Level {
        let first = self.prices.future(asset).and_then(|future| future.first);
        let first_price = first.map(|tick| tick.price);
        let closes = &self.book.closes;
        Level {
            start: closes.price(asset).or(first_price),
            true_close: (closes.start(asset)).or(first_price.filter(|&price| price > 0.0)),
            mark: self.book.mark_of(asset),
        }
    }

    /// Whether a future's latest price was below its floor.
    pub fn is_near_zero(&self, asset: usize) -> bool {
        match self.prices.future(asset) {
            Some(future) if future.first.is_some() => future.low_price.is_some(),
            _ => self.book.closes.is_near_zero(asset),
        }
    }

    /// Whether a price can be measured with the others of its asset's day: a future's must be above
    /// the floor, and of the contract that the book is on.
    pub fn fits_the_tape(&self, tick: &Tick) -> bool {
        let asset = tick.symbol.index();
        self.prices.future(asset).is_none()
            || (!self.level(asset).is_below_floor(tick.price)
                && self.is_on_the_present_contract(asset, tick.time))
    }

    /// Notes whether the price that a future is about to be marked at is below its floor, and
    /// returns that.
    pub fn note_side_of_floor(&mut self, accepted: &Tick, now: Timestamp) -> bool {
        let asset = accepted.symbol.index();
        let level = self.level(asset);
        let is_low = level.is_below_floor(accepted.price);
        if let Some(future) = self.prices.future_mut(asset) {
            future.low_price = is_low.then_some(accepted.price);
        }
        let basis = level.true_close.filter(|_| is_low);
        self.book.ledger.set_risk_basis(asset, basis);
        if is_low {
            self.report_near_zero(asset, accepted.price, now);
        }
        is_low
    }

    /// Says, once a day, that a future is too near zero for its VaR to be exact.
    pub(super) fn report_near_zero(&mut self, asset: usize, price: f64, now: Timestamp) {
        let (Some(day), Some(future)) = (self.day, self.prices.future_mut(asset)) else {
            return;
        };
        if !std::mem::replace(&mut future.has_been_low, true) {
            let text = near_zero_text(&self.spec.symbols[asset], day.session.date, price);
            self.alert(now, NEAR_ZERO_ALERT, asset, text);
        }
    }

    /// Raises an alert if one step makes up most of a future's day, and is several of its usual
    /// moves. All of its ticks must be on its tape.
    pub fn look_for_undeclared_roll(&mut self, session: &Session, asset: usize) {
        let has_been_low = self
            .prices
            .future(asset)
            .is_some_and(|day| day.has_been_low);
        if has_been_low || self.book.closes.is_near_zero(asset) {
            return;
        }
        let Some((time, change)) = self.outstanding_step(session, asset) else {
            return;
        };
        let symbol = &self.spec.symbols[asset];
        let date = session.date;
        let advice = change.roll_advice(symbol, &format!("time = \"{time}\""));
        let text = format!("{symbol} went {change} in one step on {date}; {advice}");
        self.alert(session.close, SUSPECTED_ROLL_ALERT, asset, text);
    }

    /// The step that looks like a roll, with the time of the price that it led to.
    fn outstanding_step(&self, session: &Session, asset: usize) -> Option<(Timestamp, Move)> {
        let tape = &self.prices.meter().tapes()[asset];
        let start = self.start_of_return(asset, session.date).map(f64::ln);
        let log_prices = tape.log_prices();
        let first = *log_prices.first()?;
        let earlier = |place: usize| match place {
            0 => start.unwrap_or(first),
            _ => log_prices[place - 1],
        };
        let square = |place: usize| (log_prices[place] - earlier(place)).powi(2);
        let largest = (0..tape.len()).max_by(|&a, &b| square(a).total_cmp(&square(b)))?;
        let total: f64 = (0..tape.len()).map(square).sum();

        let days = match largest {
            0 => self.span(asset, self.passage(session.date, false)),
            _ => 1,
        };
        let others = (total - square(largest)).sqrt();
        let shown_today = (tape.len() >= PRICES_TO_SHOW_A_USUAL_MOVE).then_some(others);
        let usual = self.book.closes.usual_move(asset, days).or(shown_today)?;
        let change = Move::between(earlier(largest).exp(), log_prices[largest].exp());
        let stands_out = change.size() > DEVIATIONS_OF_A_ROLL * usual
            && square(largest) > SHARE_OF_A_ROLL * total;
        stands_out.then_some((tape.times()[largest], change))
    }
}
