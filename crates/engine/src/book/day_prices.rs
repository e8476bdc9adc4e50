//! What each asset's day comes to: its closing price, its return, and any doubt about them.

use jiff::civil::Date;
use tickrisk_estimators::internal::measure::clean::Unconfirmed;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_market::calendar::Session;

use super::Bookkeeper;
use crate::closes::Terms;
use crate::closes::daily::{Basis, DailyClose};
use crate::closes::doubts::Move;
use crate::closes::linker::Doubt;
use crate::message::Cause;

/// The day of an asset that had a price.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DayPrice {
    pub close: f64,
    /// The previous close on today's terms, or else the day's first price. None if the close is
    /// the first price ever.
    start: Option<f64>,
    /// How many trading days the return covers; zero if it starts from the day's own first price.
    pub span: u32,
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

    /// Where each return starts, with NaN for an asset that has none.
    pub(super) fn starts(&self) -> Vec<f64> {
        let start = |price: &Option<DayPrice>| price.and_then(|price| price.start);
        self.assets
            .iter()
            .map(|price| start(price).unwrap_or(f64::NAN))
            .collect()
    }
}

impl Bookkeeper<'_> {
    /// Finds each asset's close and return, and raises an alert for each that may not be true.
    pub fn price_the_day(
        &mut self,
        session: &Session,
        measured: &MeasuredDay,
        daily: &[DailyClose],
    ) -> DayPrices {
        let size = self.spec.symbols.len();
        let is_daily = !measured.has_prices();
        let missed_days =
            (self.book.closes).missed_days(&self.spec.calendar, session.date, is_daily);
        let mut daily_closes = vec![None; size];
        for close in daily {
            daily_closes[close.asset] = Some(close);
        }
        let assets: Vec<Option<DayPrice>> = (0..size)
            .map(|asset| self.day_price(session, measured, asset, daily_closes[asset], missed_days))
            .collect();

        let mut doubtful = Vec::new();
        for (asset, price) in assets.iter().enumerate() {
            if let Some(price) = price.filter(|price| price.basis.is_some()) {
                if let Some(doubt) = self.doubt_of_daily_close(session, asset, &price, missed_days)
                {
                    self.alert(session.close, doubt.alert_kind(), asset, doubt.to_string());
                    doubtful.push(asset);
                }
            } else if let Some(text) = self
                .doubt_of_last_price(session, asset, measured.unconfirmed[asset])
                .or_else(|| doubt_of_first_price(session.date, price.as_ref()?))
            {
                self.alert(
                    session.close,
                    Cause::DoubtfulClose.alert_kind(),
                    asset,
                    text,
                );
                doubtful.push(asset);
            }
        }
        DayPrices {
            assets,
            doubtful,
            missed_days,
        }
    }

    fn day_price(
        &mut self,
        session: &Session,
        measured: &MeasuredDay,
        asset: usize,
        daily: Option<&DailyClose>,
        missed_days: usize,
    ) -> Option<DayPrice> {
        let traded = measured.first_and_last_prices[asset];
        let last_trade = traded.map(|(_, last)| last);
        let close = daily.map(|daily| daily.price).or(last_trade)?;
        let first = traded.map_or(close, |(first, _)| first);
        if !self.has_traded(asset) {
            self.check_declared_splits(asset, first, session.close);
        }
        let basis = daily.map(|daily| daily.basis);
        let previous_close = self.book.closes.start(asset);
        let (start, span) = if matches!(basis, Some(Basis::Return(_))) {
            (previous_close, 1)
        } else if previous_close.is_some() {
            (previous_close, self.book.closes.span(asset, missed_days))
        } else {
            ((measured.ticks[asset] > 1).then_some(first), 0)
        };
        Some(DayPrice {
            close,
            start,
            span,
            basis,
        })
    }

    fn doubt_of_daily_close(
        &self,
        session: &Session,
        asset: usize,
        price: &DayPrice,
        missed_days: usize,
    ) -> Option<Doubt> {
        let change = self.book.closes.move_to(asset, price.close, missed_days)?;
        let terms = Terms::new(&self.book.actions, &self.spec.symbols[asset], session.date);
        change
            .is_doubtful()
            .then(|| Doubt::new(terms, change, price.is_adjusted()))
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
    let first = price.start.filter(|_| price.span == 0)?;
    let change = Move::between(first, price.close);
    change.is_doubtful().then(|| {
        format!(
            "the price went {change} on {date}, its first day; \
             it is kept, so check that the first price is true"
        )
    })
}
