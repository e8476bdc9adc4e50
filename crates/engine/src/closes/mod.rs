//! The chain of closes: where each asset's next return starts, and how many days it will span.
//!
//! Prices are kept as they traded, each with its date. Restating one for the actions since that
//! date is worked out afresh whenever the date or the actions change, so no action can be applied
//! twice, or be lost.

pub mod daily;
pub mod doubts;
pub mod linker;
mod traded;

use jiff::civil::{Date, Weekday};
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::actions::{Actions, CorporateAction};
use tickrisk_market::calendar::Calendar;

use self::doubts::{Move, UsualMove};
use crate::record::Record;
use crate::stored;

/// A market that had no Saturday in this many days is shut at weekends, whatever its calendar says.
const DAYS_TO_FORGET_A_SATURDAY: i32 = 35;
/// In weekdays: China's New Year. Daily closes are taken to have skipped so many for a holiday.
const LONGEST_HOLIDAY: usize = 6;

/// In trading days. A shorter absence may be another market's holidays.
pub const LONG_ABSENCE: u32 = LONGEST_HOLIDAY as u32 + 1;

/// An asset's latest close.
#[derive(Clone, Debug, PartialEq)]
pub struct LastClose {
    pub date: Date,
    /// As it traded.
    pub price: f64,
    /// On today's terms.
    restated: f64,
    /// The product of the splits in `restated`.
    split_ratio: f64,
    /// The dates of later splits that `price` has proved to allow for already.
    splits_in_price: Vec<Date>,
}

impl LastClose {
    /// A close on its own terms.
    pub fn new(date: Date, price: f64) -> Self {
        Self {
            date,
            price,
            restated: price,
            split_ratio: 1.0,
            splits_in_price: Vec::new(),
        }
    }

    fn actions_since<'a>(&'a self, terms: Terms<'a>) -> impl Iterator<Item = &'a CorporateAction> {
        let is_in_price = |action: &CorporateAction| {
            action.kind.is_split() && self.splits_in_price.contains(&action.date)
        };
        terms
            .actions
            .between(terms.symbol, self.date, terms.date)
            .filter(move |action| !is_in_price(action))
    }

    /// Puts the price on these terms. None if it was on them already.
    pub fn restate(&mut self, terms: Terms<'_>) -> Option<Restatement> {
        let restated = self
            .actions_since(terms)
            .fold(self.price, |price, action| action.kind.adjust(price));
        let split_ratio: f64 = self
            .actions_since(terms)
            .map(|action| action.kind.ratio())
            .product();
        let change = Restatement {
            from: self.restated,
            to: restated,
            split_ratio: split_ratio / self.split_ratio,
        };
        self.restated = restated;
        self.split_ratio = split_ratio;
        (change.from != change.to).then_some(change)
    }

    /// Looks for a declared split that the prices run on across, and leaves it out of
    /// [`Self::restate`] from now on.
    pub fn find_split_in_price(
        &mut self,
        terms: Terms<'_>,
        next_price: f64,
    ) -> Option<CorporateAction> {
        let found = self
            .actions_since(terms)
            .find(|action| action.kind.is_in_prices(self.restated, next_price))?;
        let found = found.clone();
        self.splits_in_price.push(found.date);
        Some(found)
    }

    fn store(&self) -> stored::LastClose {
        stored::LastClose {
            date: self.date,
            price: self.price,
            restated: self.restated,
            split_ratio: self.split_ratio,
            splits_in_price: self.splits_in_price.clone(),
        }
    }

    fn restore(stored: stored::LastClose) -> Self {
        Self {
            date: stored.date,
            price: stored.price,
            restated: stored.restated,
            split_ratio: stored.split_ratio,
            splits_in_price: stored.splits_in_price,
        }
    }
}

/// One symbol's terms on one date.
#[derive(Clone, Copy, Debug)]
pub struct Terms<'a> {
    pub actions: &'a Actions,
    pub symbol: &'a str,
    pub date: Date,
}

impl<'a> Terms<'a> {
    /// What `actions` have made of the symbol by `date`.
    pub fn new(actions: &'a Actions, symbol: &'a str, date: Date) -> Self {
        Self {
            actions,
            symbol,
            date,
        }
    }
}

/// A change in the price that an asset's return and P&L start from.
#[derive(Clone, Copy, Debug)]
pub struct Restatement {
    pub from: f64,
    pub to: f64,
    /// The part of the change that is a split, in new shares for each old one.
    pub split_ratio: f64,
}

/// One asset's end of the chain.
#[derive(Clone, Debug, Default, PartialEq)]
struct Link {
    /// None before the first price, and after a day that came with a return but no price.
    close: Option<LastClose>,
    /// A last price that no return may start from. Only a state of format version 1 brings one.
    unlinked_price: Option<f64>,
    /// The trading days that have ended since the asset's last price or return.
    idle_days: u32,
    usual_move: UsualMove,
}

/// What a book's days so far mean for its next one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Closes {
    assets: Vec<Link>,
    last_date: Option<Date>,
    last_saturday: Option<Date>,
    ends_daily: bool,
}

impl Closes {
    /// A chain that has had no day.
    pub fn new(assets: usize) -> Self {
        Self {
            assets: vec![Link::default(); assets],
            ..Self::default()
        }
    }

    /// The last day that has closed.
    pub fn last_date(&self) -> Option<Date> {
        self.last_date
    }

    /// The asset's latest close.
    pub fn last(&self, asset: usize) -> Option<&LastClose> {
        self.assets[asset].close.as_ref()
    }

    /// The same, to be restated.
    pub fn last_mut(&mut self, asset: usize) -> Option<&mut LastClose> {
        self.assets[asset].close.as_mut()
    }

    /// Puts another price in the place of an asset's last close.
    pub fn replace(&mut self, asset: usize, close: LastClose) {
        self.assets[asset].close = Some(close);
    }

    /// The previous close on today's terms.
    pub fn start(&self, asset: usize) -> Option<f64> {
        self.last(asset).map(|close| close.restated)
    }

    /// The price that a holding is valued at until the asset trades.
    pub fn price(&self, asset: usize) -> Option<f64> {
        self.start(asset).or(self.assets[asset].unlinked_price)
    }

    /// The same for every asset, with NaN for one that has none.
    pub fn prices(&self) -> Vec<f64> {
        (0..self.assets.len())
            .map(|asset| self.price(asset).unwrap_or(f64::NAN))
            .collect()
    }

    /// Puts an asset's last close on these terms. None if it has none, or was on them already.
    pub fn restate(&mut self, asset: usize, terms: Terms<'_>) -> Option<Restatement> {
        self.last_mut(asset)?.restate(terms)
    }

    /// The trading days that a return covers if it ends on the next day, after the whole book has
    /// `missed` some.
    pub fn span(&self, asset: usize, missed: usize) -> u32 {
        self.assets[asset].idle_days + missed as u32 + 1
    }

    /// Whether the asset has had a price, though none for a long while.
    pub fn is_long_absent(&self, asset: usize) -> bool {
        self.last(asset).is_some() && self.assets[asset].idle_days >= LONG_ABSENCE
    }

    /// The move from the previous close to `price`.
    pub fn move_to(&self, asset: usize, price: f64, missed: usize) -> Option<Move> {
        let days = f64::from(self.span(asset, missed));
        let usual = self.assets[asset]
            .usual_move
            .deviation()
            .map(|daily| daily * days.sqrt());
        Some(Move {
            from: self.start(asset)?,
            to: price,
            usual,
        })
    }

    /// Whether the last day came from daily closes alone.
    pub fn ends_daily(&self) -> bool {
        self.ends_daily
    }

    /// Whether the book has lately had a Saturday.
    pub fn trades_at_weekends(&self) -> bool {
        let since_saturday = self
            .last_date
            .zip(self.last_saturday)
            .map(|(last, saturday)| last - saturday);
        since_saturday.is_some_and(|since| since.get_days() <= DAYS_TO_FORGET_A_SATURDAY)
    }

    /// The days between the last close and `today` on which the market is taken to have traded.
    ///
    /// Prices often come without their calendar. So weekends count only for a market that has been
    /// seen to trade on them, and a short break in daily closes is a holiday unless the calendar
    /// knows the holidays.
    pub fn missed_days(&self, calendar: &Calendar, today: Date, is_daily: bool) -> usize {
        let Some(last) = self.last_date else { return 0 };
        if self.trades_at_weekends() {
            return calendar.dates_between(last, today).count();
        }
        let weekdays = calendar
            .dates_between(last, today)
            .filter(|&date| !is_weekend(date))
            .count();
        let is_holiday = is_daily && weekdays <= LONGEST_HOLIDAY && !calendar.knows_holidays();
        if is_holiday { 0 } else { weekdays }
    }

    /// Moves on by a day, which must be over this chain's assets.
    pub fn advance(&mut self, record: &Record, missed: usize) {
        self.advance_over(record, &(0..self.assets.len()).collect::<Vec<_>>(), missed);
    }

    /// The same for a day whose symbols have these places in the chain.
    fn advance_over(&mut self, record: &Record, assets: &[usize], missed: usize) {
        let date = record.day.date;
        for link in &mut self.assets {
            link.idle_days += missed as u32 + 1;
        }
        for (place, &asset) in assets.iter().enumerate() {
            let price = record.price(place);
            let log_return = record.log_return(place);
            if price.is_none() && log_return.is_none() {
                continue;
            }
            let link = &mut self.assets[asset];
            link.close = price.map(|price| LastClose::new(date, price));
            link.unlinked_price = None;
            link.idle_days = 0;
            if let Some(log_return) = log_return {
                link.usual_move.learn(log_return, record.day.span(place));
            }
        }
        self.last_date = Some(date);
        self.ends_daily = record.is_daily();
        if date.weekday() == Weekday::Saturday {
            self.last_saturday = Some(date);
        }
    }

    /// Takes on a chain that was made anew from the history. Returns the assets whose last close
    /// has changed.
    pub fn adopt(&mut self, mut learned: Self) -> Vec<usize> {
        let traded = |link: &Link| link.close.as_ref().map(|close| (close.date, close.price));
        let mut changed = Vec::new();
        for (asset, (own, new)) in self.assets.iter_mut().zip(&mut learned.assets).enumerate() {
            if traded(own) == traded(new) {
                new.close = own.close.take();
                new.unlinked_price = own.unlinked_price;
            } else {
                changed.push(asset);
            }
        }
        *self = learned;
        changed
    }

    /// Keeps each remaining asset's close.
    pub fn rearrange(&mut self, assets: &Rearrangement) {
        self.assets = assets.vector(std::mem::take(&mut self.assets), Link::default());
    }

    pub(crate) fn store(&self) -> stored::Closes {
        let assets = self.assets.iter().map(|link| stored::Link {
            close: link.close.as_ref().map(LastClose::store),
            unlinked_price: link.unlinked_price,
            idle_days: link.idle_days,
            usual_move: link.usual_move.store(),
        });
        stored::Closes {
            assets: assets.collect(),
            last_date: self.last_date,
            last_saturday: self.last_saturday,
            ends_daily: self.ends_daily,
        }
    }

    pub(crate) fn restore(stored: stored::Closes) -> Self {
        let assets = stored.assets.into_iter().map(|link| Link {
            close: link.close.map(LastClose::restore),
            unlinked_price: link.unlinked_price,
            idle_days: link.idle_days,
            usual_move: UsualMove::restore(&link.usual_move),
        });
        Self {
            assets: assets.collect(),
            last_date: stored.last_date,
            last_saturday: stored.last_saturday,
            ends_daily: stored.ends_daily,
        }
    }
}

/// Whether it is a Saturday or a Sunday.
pub fn is_weekend(date: Date) -> bool {
    matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday)
}
