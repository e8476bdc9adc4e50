//! What each asset's day comes to: its closing price, its return, and any doubt about them.

use jiff::civil::Date;
use tickrisk_estimators::internal::measure::clean::Unconfirmed;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_market::calendar::Session;

use super::Bookkeeper;
use crate::closes::daily::{Basis, DailyClose};
use crate::closes::doubts::{Move, UNSIZED_ROLL_ALERT, unsized_roll_text};
use crate::closes::linker::Doubt;
use crate::closes::{Passage, Terms};
use crate::message::Cause;

/// The price that an asset's day ends on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// The day's return runs to it, and the next one from it.
    Close(f64),
    /// It values a holding, and no return may run to it or from it.
    Mark(f64),
}

/// The day of an asset that had a price.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DayPrice {
    /// What it is valued at, which may be a mark.
    pub close: f64,
    /// Where its return starts: the last true close on today's terms, or else the day's first
    /// price. None if the day has no return.
    start: Option<f64>,
    /// Where its P&L starts, which differs after a mark or a roll.
    valued_from: Option<f64>,
    /// How many trading days the return covers; zero if it starts from the day's own first price,
    /// and none if the day ends on a mark.
    pub span: Option<u32>,
    /// None for a close from ticks or bars.
    basis: Option<Basis>,
}

impl DayPrice {
    pub fn log_return(&self) -> Option<f64> {
        match self.basis {
            Some(Basis::Return(log_return)) => Some(log_return),
            _ => self.start.map(|start| (self.close / start).ln()),
        }
    }

    /// Its price, if that is no close.
    pub fn mark(&self) -> Option<f64> {
        self.span.is_none().then_some(self.close)
    }

    /// Whether its source allows for dividends by itself.
    pub fn is_adjusted(&self) -> bool {
        self.basis.is_some_and(|basis| basis != Basis::Traded)
    }
}

/// The day of every asset.
pub(crate) struct DayPrices {
    assets: Vec<Option<DayPrice>>,
    /// The assets whose close may not be the true one. Each has had its alert.
    pub doubtful: Vec<usize>,
    /// The days that the whole book has missed before this one.
    pub(super) missed_days: usize,
}

impl DayPrices {
    /// None if the asset had no price.
    pub fn of(&self, asset: usize) -> Option<DayPrice> {
        self.assets[asset]
    }

    /// Whether no asset had a price.
    pub fn is_blank(&self) -> bool {
        self.assets.iter().all(Option::is_none)
    }

    /// Whether any price came from a daily file.
    pub fn has_daily_closes(&self) -> bool {
        let mut prices = self.assets.iter().flatten();
        prices.any(|price| price.basis.is_some())
    }

    /// Where each asset's P&L starts, with NaN for one that had no price today or none before.
    pub fn starts(&self) -> Vec<f64> {
        self.each(|price| price.valued_from)
    }

    /// What each asset is valued at, be it a close or a mark, with NaN for one that had no price.
    pub fn closes(&self) -> Vec<f64> {
        self.each(|price| Some(price.close))
    }

    /// The marks that are no closes, with NaN for any other asset.
    pub fn marks(&self) -> Vec<f64> {
        self.each(DayPrice::mark)
    }

    fn each(&self, figure: impl Fn(&DayPrice) -> Option<f64>) -> Vec<f64> {
        let or_nan =
            |price: &Option<DayPrice>| price.as_ref().and_then(&figure).unwrap_or(f64::NAN);
        self.assets.iter().map(or_nan).collect()
    }
}

impl Bookkeeper<'_> {
    /// Finds each asset's close and return, and raises an alert for each that may not be true.
    ///
    /// An asset's day ends on its `daily` close, or else as `endings` say, or else on its last price.
    pub fn price_the_day(
        &mut self,
        session: &Session,
        measured: &MeasuredDay,
        daily: &[DailyClose],
        endings: &[(usize, Ending)],
    ) -> DayPrices {
        let size = self.spec.symbols.len();
        let passage = self.passage(session.date, !measured.has_prices());
        let mut given = vec![None; size];
        let mut bases = vec![None; size];
        for &(asset, ending) in endings {
            given[asset] = Some(ending);
        }
        for close in daily {
            given[close.asset] = Some(self.ending_of(close));
            bases[close.asset] = Some(close.basis);
        }
        let mut assets = Vec::with_capacity(size);
        for asset in 0..size {
            let ending = given[asset].or_else(|| self.own_ending(measured, asset));
            assets.push(ending.map(|ending| match ending {
                Ending::Close(close) => {
                    self.closed_day(session, measured, passage, asset, close, bases[asset])
                }
                Ending::Mark(mark) => self.marked_day(asset, mark, bases[asset]),
            }));
        }

        let mut doubtful = Vec::new();
        for (asset, price) in assets.iter_mut().enumerate() {
            if let Some(price) = price
                && self.lacks_a_rolls_size(asset, session.date)
            {
                price.valued_from = Some(price.close);
                self.report_unsized_roll(session, asset);
                doubtful.push(asset);
            } else if self.report_doubt(session, measured, asset, price.as_ref()) {
                doubtful.push(asset);
            }
        }
        DayPrices {
            assets,
            doubtful,
            missed_days: passage.missed,
        }
    }

    fn ending_of(&self, close: &DailyClose) -> Ending {
        let is_a_price = !matches!(close.basis, Basis::Return(_));
        if is_a_price && self.is_below_floor(close.asset, close.price) {
            Ending::Mark(close.price)
        } else {
            Ending::Close(close.price)
        }
    }

    fn is_below_floor(&self, asset: usize, price: f64) -> bool {
        self.prices.future(asset).is_some() && self.level(asset).is_below_floor(price)
    }

    /// What the asset's ticks have left it at.
    fn own_ending(&self, measured: &MeasuredDay, asset: usize) -> Option<Ending> {
        let future = self.prices.future(asset);
        if let Some(low_price) = future.and_then(|future| future.low_price) {
            return Some(Ending::Mark(low_price));
        }
        if let Some((_, last)) = measured.first_and_last_prices[asset] {
            return Some(Ending::Close(last));
        }
        // The book has moved on to a contract none of whose prices could be used.
        let rolled = self
            .start_of_profit(asset)
            .filter(|_| self.has_rolled(asset));
        rolled.map(Ending::Mark)
    }

    fn closed_day(
        &mut self,
        session: &Session,
        measured: &MeasuredDay,
        passage: Passage,
        asset: usize,
        close: f64,
        basis: Option<Basis>,
    ) -> DayPrice {
        let first = measured.first_and_last_prices[asset].map_or(close, |(first, _)| first);
        if !self.has_traded(asset) {
            self.check_declared_splits(asset, first, session.close);
        }
        let previous_close = self.start_of_return(asset, session.date);
        let (start, span) = if matches!(basis, Some(Basis::Return(_))) {
            (previous_close, 1)
        } else if self.book.closes.last(asset).is_some() {
            (previous_close, self.span(asset, passage))
        } else {
            ((measured.ticks[asset] > 1).then_some(first), 0)
        };
        DayPrice {
            close,
            start,
            valued_from: self.valued_from(asset).or(start),
            span: Some(span),
            basis,
        }
    }

    fn marked_day(&self, asset: usize, mark: f64, basis: Option<Basis>) -> DayPrice {
        DayPrice {
            close: mark,
            start: None,
            valued_from: self.valued_from(asset),
            span: None,
            basis,
        }
    }

    /// The previous close or mark, or else a future's first price of the day.
    fn valued_from(&self, asset: usize) -> Option<f64> {
        if self.book.closes.valued_on(asset).is_some() {
            return self.start_of_profit(asset);
        }
        Some(self.prices.future(asset)?.first?.price)
    }

    fn report_unsized_roll(&mut self, session: &Session, asset: usize) {
        self.announcer.disturb(session.date, Cause::DoubtfulClose);
        let text = unsized_roll_text(&self.spec.symbols[asset], session.date);
        self.alert(session.close, UNSIZED_ROLL_ALERT, asset, text);
    }

    /// Raises an alert if the asset's day may not have ended as it seems. Returns whether it did.
    fn report_doubt(
        &mut self,
        session: &Session,
        measured: &MeasuredDay,
        asset: usize,
        price: Option<&DayPrice>,
    ) -> bool {
        let mark = price.and_then(DayPrice::mark);
        let low_price = mark.filter(|&mark| self.is_below_floor(asset, mark));
        if let Some(low_price) = low_price {
            self.report_near_zero(asset, low_price, session.close);
        }
        let doubt = if let Some(price) = price.filter(|price| price.basis.is_some()) {
            self.doubt_of_daily_close(session, asset, price, !measured.has_prices())
                .map(|doubt| (doubt.alert_kind(), doubt.to_string()))
        } else {
            // What the meter left in doubt on the way down is long overtaken.
            let unconfirmed = measured.unconfirmed[asset].filter(|_| low_price.is_none());
            self.doubt_of_last_price(session, asset, unconfirmed)
                .or_else(|| doubt_of_first_price(session.date, price?))
                .map(|text| (Cause::DoubtfulClose.alert_kind(), text))
        };
        let Some((kind, text)) = doubt else {
            return low_price.is_some();
        };
        self.alert(session.close, kind, asset, text);
        true
    }

    fn doubt_of_daily_close(
        &self,
        session: &Session,
        asset: usize,
        price: &DayPrice,
        is_daily: bool,
    ) -> Option<Doubt> {
        self.book.closes.last(asset)?;
        let span = self.span(asset, self.passage(session.date, is_daily));
        let change = Move {
            from: price.start?,
            to: price.close,
            usual: self.book.closes.usual_move(asset, span),
        };
        let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], session.date);
        change
            .is_doubtful()
            .then(|| match self.prices.future(asset) {
                Some(_) => Doubt::of_future(terms, change),
                None => Doubt::new(terms, change, price.is_adjusted()),
            })
    }

    fn doubt_of_last_price(
        &self,
        session: &Session,
        asset: usize,
        unconfirmed: Option<Unconfirmed>,
    ) -> Option<String> {
        let date = session.date;
        if let Some(refused) = self.prices.unfollowed(asset)
            && (session.open..session.end).contains(&refused.time)
        {
            return Some(format!(
                "the last price on {date}, {}, could not be used, so the close is an earlier one",
                refused.price
            ));
        }
        Some(match unconfirmed? {
            Unconfirmed::Kept { price, before } => format!(
                "the last bar on {date} jumped from {before} to {price}; \
                 it is the close, so check that it is true"
            ),
            Unconfirmed::LeftOut { price, before } => format!(
                "the last price on {date}, {price}, came too late to be confirmed, so the close \
                 stays at {before}; if the move is real, it counts on the next day"
            ),
        })
    }
}

/// An asset's very first price had none before it to be judged by, so its day's close has to bear
/// it out.
fn doubt_of_first_price(date: Date, price: &DayPrice) -> Option<String> {
    let first = price.start.filter(|_| price.span == Some(0))?;
    let change = Move::between(first, price.close);
    change.is_doubtful().then(|| {
        format!(
            "the price went {change} on {date}, its first day; \
             it is kept, so check that the first price is true"
        )
    })
}
