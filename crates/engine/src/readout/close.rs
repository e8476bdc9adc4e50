//! The `close` message.

use std::collections::BTreeSet;

use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::measure::close::MeasuredDay;
use tickrisk_estimators::internal::measure::extra::Series;

use super::Readout;
use crate::book::DayPrices;
use crate::days::OpenDay;
use crate::message::{Block, Close, PortfolioResult};
use crate::risk::ledger::Account;

/// What the alerts of a close have said, for its message to carry too.
pub(crate) struct Doubts {
    /// The assets whose close may not be the true one.
    pub assets: BTreeSet<usize>,
    pub mistimed_ticks: u64,
}

impl Readout<'_> {
    /// It must be read before the book has closed the day.
    pub fn close(
        &self,
        day: &OpenDay,
        mut measured: MeasuredDay,
        prices: &DayPrices,
        doubts: Doubts,
    ) -> Close {
        let date = day.session.date;
        let marks = prices.marks();
        if marks.iter().any(|mark| !mark.is_nan()) {
            let name = Series::MARK.to_owned();
            measured.measures.insert(name, linalg::column(&marks));
        }
        let is_daily = !measured.has_prices() && prices.has_daily_closes();
        let blocks = measured.blocks.iter().map(|block| Block {
            symbols: self.spec.names(block.assets.iter().copied()),
            refresh_times: block.refresh_times,
            bandwidth: block.bandwidth,
        });
        // Closes alone measure nothing, so on such a day only an asset without one stands out.
        let is_worth_naming = |&asset: &usize| !is_daily || prices.of(asset).is_none();
        let missing = measured.missing.iter().copied().filter(is_worth_naming);
        // A daily close counts as one price.
        let has_close = |asset| prices.of(asset).is_some_and(|price| price.mark().is_none());
        let ticks = |asset: usize| measured.ticks[asset].max(has_close(asset).into());
        let last_price = |asset| match prices.of(asset) {
            Some(price) => price.close,
            None => self.book.closes().price(asset).unwrap_or(f64::NAN),
        };
        let log_return = |asset| prices.of(asset).and_then(|price| price.log_return());
        let span = |asset| prices.of(asset).and_then(|price| price.span);
        let is_adjusted =
            |&asset: &usize| prices.of(asset).is_some_and(|price| price.is_adjusted());
        let are_closed = self.are_closed_at(&day.session, day.session.end.plus(-1));
        Close {
            date,
            closed: self.symbols_where(|asset| are_closed[asset]),
            currency: self.currency(),
            portfolios: self.results(prices),
            symbols: self.spec.symbols.clone(),
            blocks: blocks.collect(),
            share_kept: measured.share_kept(),
            ticks: self.assets().map(ticks).collect(),
            prices: self.assets().map(last_price).collect(),
            returns: (self.assets())
                .map(|asset| log_return(asset).unwrap_or(f64::NAN))
                .collect(),
            spans: self.assets().map(span).collect(),
            adjusted: self.assets().filter(is_adjusted).collect(),
            daily: is_daily,
            doubtful: self.spec.names(doubts.assets),
            missing: self.spec.names(missing),
            halted: self.spec.names(measured.halted),
            partial: measured.partial,
            missed_days: day.missed_days,
            mistimed_ticks: doubts.mistimed_ticks,
            disturbed: self.announcer.disturbance_of(date),
            refresh_times: measured.joint.refresh_times,
            bandwidth: measured.joint.bandwidth,
            kernel: measured.joint.matrix,
            rcov_5min: measured.rcov_5min,
            covariance: measured.covariance,
            measures: measured.measures,
        }
    }

    fn results(&self, prices: &DayPrices) -> Vec<PortfolioResult> {
        let ledger = self.book.ledger();
        let ends = ledger.day_ends(&prices.starts(), &prices.closes());
        let result = |account: &Account| {
            let (worth, pnl) = ledger.result_of(account, &ends);
            PortfolioResult {
                name: account.name().to_owned(),
                nav: worth.nav,
                value: worth.value(),
                gross: worth.gross(),
                pnl,
                unpriced: self.symbols_where(|asset| worth.exposures[asset].is_nan()),
            }
        };
        ledger.accounts().iter().map(result).collect()
    }
}
