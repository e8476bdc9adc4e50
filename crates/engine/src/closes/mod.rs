//! The chain of closes: where each asset's next return starts, and how many days it will span.
//!
//! Prices are kept as they traded, each with its date. Restating one for the actions since that
//! date is worked out afresh whenever the date or the actions change, so no action can be applied
//! twice, or be lost.
//!
//! A day may also end on a *mark*: a price that values a holding, and from which no return may
//! start. The next return then runs from the last true close, so that no move vanishes.

pub mod daily;
pub mod doubts;
mod last_close;
pub mod linker;
mod traded;
mod verdicts;

use jiff::civil::{Date, Weekday};
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::calendar::Calendar;
use tickrisk_market::rolls::NEAR_ZERO;

use self::doubts::{Move, UsualMove};
pub use self::last_close::{LastClose, Restatement, Terms};
use crate::near_zero::Level;
use crate::record::Record;
use crate::stored;

/// A market that had no Saturday in this many days is shut at weekends, whatever its calendar says.
const DAYS_TO_FORGET_A_SATURDAY: i32 = 35;
/// In weekdays: China's New Year. Daily closes are taken to have skipped so many for a holiday.
const LONGEST_HOLIDAY: usize = 6;

/// In trading days. A shorter absence may be another market's holidays.
pub const LONG_ABSENCE: u32 = LONGEST_HOLIDAY as u32 + 1;

/// The way from the book's last day to its next.
#[derive(Clone, Copy, Debug)]
pub struct Passage {
    pub today: Date,
    /// The days between them on which the whole book is taken to have traded unseen.
    pub missed: usize,
    /// Whether today is known only by its closes.
    pub is_daily: bool,
}

/// One asset's end of the chain.
#[derive(Clone, Debug, Default, PartialEq)]
struct Link {
    /// None before the first price, and after a day that came with a return but no price.
    close: Option<LastClose>,
    /// What the asset has been valued at since that close, if its last day ended on a mark.
    mark: Option<LastClose>,
    /// A last price that no return may start from. Only a state of format version 1 brings one.
    unlinked_price: Option<f64>,
    /// The trading days that have ended since the asset's last price or return.
    idle_days: u32,
    /// How many of them it was expected to trade on, where that differs, up to a long absence.
    absent_days: Option<u32>,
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
        let link = &self.assets[asset];
        let latest = link.mark.as_ref().or(link.close.as_ref());
        latest.map(|price| price.restated).or(link.unlinked_price)
    }

    /// The date of that price.
    pub fn valued_on(&self, asset: usize) -> Option<Date> {
        let link = &self.assets[asset];
        Some(link.mark.as_ref().or(link.close.as_ref())?.date)
    }

    /// The mark that the asset's day of this date ended on, as it was then.
    pub fn mark_on(&self, asset: usize, date: Date) -> Option<f64> {
        let mark = self.assets[asset].mark.as_ref()?;
        (mark.date == date).then_some(mark.price)
    }

    /// Whether its price is a mark, and no close.
    pub fn is_marked(&self, asset: usize) -> bool {
        self.assets[asset].mark.is_some()
    }

    /// Whether it is a mark that is near zero or below it.
    pub fn is_near_zero(&self, asset: usize) -> bool {
        let floor = self.start(asset).map(|close| NEAR_ZERO * close);
        let mark = self.assets[asset].mark.as_ref();
        mark.is_some_and(|mark| floor.is_none_or(|floor| mark.restated < floor))
    }

    /// Where a future stands before its next day.
    fn level(&self, asset: usize) -> Level {
        Level {
            start: self.price(asset),
            true_close: self.start(asset),
            mark: self.price(asset),
        }
    }

    /// The same for every asset, with NaN for one that has none.
    pub fn prices(&self) -> Vec<f64> {
        (0..self.assets.len())
            .map(|asset| self.price(asset).unwrap_or(f64::NAN))
            .collect()
    }

    /// Puts an asset's last close and its mark on these terms. Returns the change of the close, or
    /// else of the mark; none if they were on them already.
    pub fn restate(&mut self, asset: usize, terms: Terms<'_>) -> Option<Restatement> {
        let Link { close, mark, .. } = &mut self.assets[asset];
        let of_close = close.as_mut().and_then(|close| close.restate(terms));
        let Some(mark) = mark else { return of_close };
        if let Some(close) = close {
            mark.splits_in_price.clone_from(&close.splits_in_price);
        }
        let of_mark = mark.restate(terms);
        // Units follow the price that they are valued at, which may allow for a split already.
        let split_ratio = of_mark.map_or(1.0, |change| change.split_ratio);
        let change = of_close.or(of_mark)?;
        Some(Restatement {
            split_ratio,
            ..change
        })
    }

    /// The way to `today`, under the book's calendar.
    pub fn passage(&self, calendar: &Calendar, today: Date, is_daily: bool) -> Passage {
        Passage {
            today,
            missed: self.missed_days(calendar, today, is_daily),
            is_daily,
        }
    }

    /// The trading days that a return covers if it ends on the next day. They are those of the
    /// asset's `own` calendar, if it has one.
    pub fn span(&self, asset: usize, passage: Passage, own: Option<&Calendar>) -> u32 {
        let in_the_books_days = self.assets[asset].idle_days + passage.missed as u32 + 1;
        let Some((calendar, close)) = own.zip(self.last(asset)) else {
            return in_the_books_days;
        };
        let in_its_own = calendar.dates_between(close.date, passage.today).count() as u32 + 1;
        let may_be_a_holiday = passage.is_daily && !calendar.knows_holidays();
        if may_be_a_holiday {
            in_its_own.min(in_the_books_days)
        } else {
            in_its_own
        }
    }

    /// Whether the asset has had a price, though none for a long while. Its days are those of its
    /// own calendar, as of the last [`Self::count_absence`].
    pub fn is_long_absent(&self, asset: usize) -> bool {
        let link = &self.assets[asset];
        self.last(asset).is_some() && link.absent_days.unwrap_or(link.idle_days) >= LONG_ABSENCE
    }

    /// Counts the days since the asset last traded, where its idle days overstate them: it has its
    /// `own` calendar, or has traded near zero since its close.
    pub fn count_absence(&mut self, asset: usize, book: &Calendar, own: Option<&Calendar>) {
        let (calendar, traded_on) = if self.is_near_zero(asset) {
            (own.or(Some(book)), self.valued_on(asset))
        } else {
            (own, self.last(asset).map(|close| close.date))
        };
        let after_the_last = self.last_date.and_then(|last| last.tomorrow().ok());
        self.assets[asset].absent_days = match (calendar, traded_on, after_the_last) {
            (Some(calendar), Some(traded_on), Some(end)) => {
                let days = calendar.dates_between(traded_on, end);
                Some(days.take(LONG_ABSENCE as usize).count() as u32)
            }
            _ => None,
        };
    }

    /// The standard deviation of the asset's log returns over so many days, once that is known.
    pub fn usual_move(&self, asset: usize, span: u32) -> Option<f64> {
        let daily = self.assets[asset].usual_move.deviation()?;
        Some(daily * f64::from(span).sqrt())
    }

    /// The move from the previous close to `price`, over `span` trading days.
    pub fn move_to(&self, asset: usize, price: f64, span: u32) -> Option<Move> {
        Some(Move {
            from: self.start(asset)?,
            to: price,
            usual: self.usual_move(asset, span),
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
    /// knows the holidays. A calendar with a week of its own is believed.
    pub fn missed_days(&self, calendar: &Calendar, today: Date, is_daily: bool) -> usize {
        let Some(last) = self.last_date else { return 0 };
        let has_own_week = calendar.week.is_some();
        if self.trades_at_weekends() && !has_own_week {
            return calendar.dates_between(last, today).count();
        }
        let weekdays = calendar
            .dates_between(last, today)
            .filter(|&date| has_own_week || !is_weekend(date))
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
            let link = &mut self.assets[asset];
            if price.is_none() && log_return.is_none() {
                if let Some(mark) = record.mark(place) {
                    link.mark = Some(LastClose::new(date, mark));
                }
                continue;
            }
            link.mark = None;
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
    /// or mark has changed.
    pub fn adopt(&mut self, mut learned: Self) -> Vec<usize> {
        let traded = |link: &Link| {
            [&link.close, &link.mark].map(|last| last.as_ref().map(|last| (last.date, last.price)))
        };
        let mut changed = Vec::new();
        for (asset, (own, new)) in self.assets.iter_mut().zip(&mut learned.assets).enumerate() {
            if traded(own) == traded(new) {
                new.close = own.close.take();
                new.mark = own.mark.take();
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
            mark: link.mark.as_ref().map(LastClose::store),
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
            mark: link.mark.map(LastClose::restore),
            absent_days: None,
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
