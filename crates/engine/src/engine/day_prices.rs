//! What each asset's day comes to: its closing price, its return, and any doubt about them.

use tickrisk_estimators::internal::measure::clean::Unconfirmed;
use tickrisk_estimators::internal::measure::close::MeasuredDay;

use super::message::Message;
use super::{Engine, OpenDay};
use crate::closes::Terms;
use crate::closes::daily::{Basis, DailyClose};
use crate::closes::doubts::Move;
use crate::closes::linker::Doubt;

/// The day of an asset that had a price.
#[derive(Clone, Copy, Debug)]
pub(super) struct DayPrice {
    pub close: f64,
    /// The previous close on today's terms, or else the day's first price. None if the close is the first price ever.
    pub start: Option<f64>,
    /// As in [`tickrisk_estimators::internal::model::Day::spans`].
    pub span: u32,
    /// None for a close from ticks or bars.
    pub basis: Option<Basis>,
}

impl DayPrice {
    pub fn log_return(&self) -> Option<f64> {
        match self.basis {
            Some(Basis::Return(log_return)) => Some(log_return),
            _ => self.start.map(|start| (self.close / start).ln()),
        }
    }

    pub fn is_adjusted(&self) -> bool {
        self.basis.is_some_and(|basis| basis != Basis::Traded)
    }
}

impl Engine {
    /// By asset. `missed` is the number of days that the whole book has missed.
    pub(super) fn day_prices(
        &mut self,
        day: &OpenDay,
        measured: &MeasuredDay,
        daily: &[DailyClose],
        missed: usize,
        out: &mut Vec<Message>,
    ) -> Vec<Option<DayPrice>> {
        let mut daily_closes = vec![None; self.markers.len()];
        for close in daily {
            daily_closes[close.asset] = Some(close);
        }
        let mut prices = Vec::new();
        for (asset, daily) in daily_closes.into_iter().enumerate() {
            let traded = measured.first_and_last_prices[asset];
            let Some(close) = daily
                .map(|daily| daily.price)
                .or(traded.map(|(_, last)| last))
            else {
                prices.push(None);
                continue;
            };
            let first = traded.map_or(close, |(first, _)| first);
            if !self.has_traded(asset) {
                self.check_declared_splits(asset, first, day.session.close, out);
            }
            let basis = daily.map(|daily| daily.basis);
            let (start, span) = match self.closes.start(asset) {
                start if matches!(basis, Some(Basis::Return(_))) => (start, 1),
                Some(start) => (Some(start), self.closes.span(asset, missed)),
                None => ((measured.ticks[asset] > 1).then_some(first), 0),
            };
            prices.push(Some(DayPrice {
                close,
                start,
                span,
                basis,
            }));
        }
        prices
    }

    /// Raises an alert for each close that may not be the true one, and returns their assets.
    pub(super) fn report_doubts(
        &self,
        day: &OpenDay,
        measured: &MeasuredDay,
        prices: &[Option<DayPrice>],
        missed: usize,
        out: &mut Vec<Message>,
    ) -> Vec<usize> {
        let mut doubtful = Vec::new();
        for (asset, price) in prices.iter().enumerate() {
            let doubt = match price {
                Some(price) if price.basis.is_some() => {
                    self.doubt_of_daily_close(day, asset, price, missed)
                }
                _ => self
                    .doubt_of_last_price(day, asset, measured.unconfirmed[asset])
                    .or_else(|| doubt_of_first_price(day, price.as_ref()?))
                    .map(|text| ("doubtful-close", text)),
            };
            if let Some((kind, text)) = doubt {
                out.push(Message::alert(
                    &self.spec.name,
                    day.session.close,
                    kind,
                    &self.spec.symbols[asset],
                    text,
                ));
                doubtful.push(asset);
            }
        }
        doubtful
    }

    /// An alert's kind, and its text.
    fn doubt_of_daily_close(
        &self,
        day: &OpenDay,
        asset: usize,
        price: &DayPrice,
        missed: usize,
    ) -> Option<(&'static str, String)> {
        let change = self
            .closes
            .move_to(asset, price.close, missed)
            .filter(|change| change.is_doubtful())?;
        let terms = Terms {
            actions: &self.actions,
            symbol: &self.spec.symbols[asset],
            date: day.session.date,
        };
        let doubt = Doubt::new(terms, change, price.is_adjusted());
        Some((doubt.alert_kind(), doubt.to_string()))
    }

    fn doubt_of_last_price(
        &self,
        day: &OpenDay,
        asset: usize,
        unconfirmed: Option<Unconfirmed>,
    ) -> Option<String> {
        let date = day.session.date;
        let hours = day.session.open..day.session.end;
        if let Some(refused) = self.markers[asset]
            .unfollowed()
            .filter(|refused| hours.contains(&refused.time))
        {
            return Some(format!(
                "the last price on {date}, {}, could not be used, so the close is an earlier one",
                refused.price
            ));
        }
        Some(match unconfirmed? {
            Unconfirmed::Kept { price, before } => {
                format!(
                    "the last bar on {date} jumped from {before} to {price}; it is the close, so check that it is true"
                )
            }
            Unconfirmed::LeftOut { price, before } => format!(
                "the last price on {date}, {price}, came too late to be confirmed, so the close stays at {before}; if the move is real, it counts on the next day"
            ),
        })
    }
}

/// An asset's very first price had none before it to be judged by, so its day's close has to bear it out.
fn doubt_of_first_price(day: &OpenDay, price: &DayPrice) -> Option<String> {
    let first = price.start.filter(|_| price.span == 0)?;
    let change = Some(Move {
        from: first,
        to: price.close,
        usual: None,
    })
    .filter(|change| change.is_doubtful())?;
    Some(format!(
        "the price went {change} on {}, its first day; it is kept, so check that the first price is true",
        day.session.date
    ))
}
