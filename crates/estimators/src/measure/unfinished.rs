//! A day that is under way, measured as its close would measure it.
//!
//! The running estimate is cheaper, but differs from the close in its bandwidths, its blocks and its
//! treatment of shut markets. Whoever wants to know what the models will be given must ask here.

use std::collections::BTreeMap;

use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::close;
use super::coverage::Coverage;
use super::meter::Meter;
use super::tape::Tape;
use crate::linalg::Matrix;

/// A busy day's tapes are thinned to about this many prices in all, which bounds the work.
const MOST_PRICES: usize = 200_000;
/// No tape is thinned below this, at which its volatility is still known to a few percent.
const FEWEST_THINNED_PRICES: usize = 1000;

/// What a day's prices have shown so far. Nothing is made up for the hours that they do not span.
#[derive(Clone, Debug)]
pub struct UnfinishedDay {
    /// With NaN for an asset that has too few prices.
    pub covariance: Matrix,
    /// The other measures that were asked for, by name.
    pub measures: BTreeMap<String, Matrix>,
    /// By asset, the share of a usual day's variance that the covariance lacks: what a late start
    /// has missed, and all that follows the latest price.
    pub unseen: Vec<f64>,
}

impl Meter {
    /// The time of the open day's latest price, in any asset.
    pub fn latest_price(&self) -> Option<Timestamp> {
        let latest = self.tapes.iter().filter_map(|tape| tape.times().last());
        latest.max().copied()
    }

    /// How far the asset's prices have got through its trading today, from zero to one, in shares of
    /// its usual variance.
    pub fn progress(&self, asset: usize, session: &Session) -> f64 {
        let whole = self.share_by(asset, session, session.end);
        match self.tapes[asset].span() {
            Some((_, last)) if whole > 0.0 => {
                (self.share_by(asset, session, last) / whole).min(1.0)
            }
            _ => 0.0,
        }
    }

    /// Measures the open day so far, and changes nothing. None if it has had no price.
    ///
    /// The `previous_marks` are those of [`Self::close_from`].
    pub fn unfinished_day(
        &self,
        session: &Session,
        previous_marks: &[Option<f64>],
    ) -> Option<UnfinishedDay> {
        let latest = self.latest_price()?;
        let most = (MOST_PRICES / self.tapes.len()).max(FEWEST_THINNED_PRICES);
        let tapes: Vec<Tape> = self.tapes.iter().map(|tape| tape.thinned(most)).collect();
        let mut memory = self.memory.without_usual_variances();
        let by_market =
            (self.markets.clone()).close(&self.spec, session, &tapes, previous_marks, &mut memory);
        let mut day = by_market.unwrap_or_else(|| {
            close::measure(&self.spec, session, &tapes, &mut memory, self.profile())
        });

        let mut unseen = Vec::with_capacity(tapes.len());
        for (asset, tape) in tapes.iter().enumerate() {
            if day.missing.binary_search(&asset).is_ok() {
                day.covariance.fill_row(asset, f64::NAN);
                day.covariance.fill_column(asset, f64::NAN);
                unseen.push(1.0);
                continue;
            }
            let has_previous_mark = previous_marks.get(asset).is_some_and(Option::is_some);
            let missed = self.share_missed(asset, tape, session, has_previous_mark);
            unseen.push((missed + self.share_to_come(asset, session, latest)).min(1.0));
        }
        Some(UnfinishedDay {
            covariance: day.covariance,
            measures: day.measures,
            unseen,
        })
    }

    /// The share of the asset's usual variance before its first price that the close will make up
    /// for.
    fn share_missed(
        &self,
        asset: usize,
        tape: &Tape,
        session: &Session,
        has_previous_mark: bool,
    ) -> f64 {
        if self.markets.hours_of(asset).is_none() {
            return Coverage::of(tape.times(), session, self.profile()).unseen_start();
        }
        match tape.span() {
            // In a book with markets, the move from a previous mark shows all that came before.
            Some((first, _)) if !has_previous_mark => self.share_by(asset, session, first),
            _ => 0.0,
        }
    }

    /// The share of the asset's usual variance that follows its latest price. While its market is
    /// shut it follows the others, whose prices reach to `latest`.
    fn share_to_come(&self, asset: usize, session: &Session, latest: Timestamp) -> f64 {
        let while_open = self.share_by(asset, session, session.end);
        let of_trading = while_open * (1.0 - self.progress(asset, session));
        let Some(hours) = self.markets.hours_of(asset) else {
            return of_trading;
        };
        let shut_from = |time| session.end.nanos_since(time) - hours.open_nanos(time, session.end);
        let still_shut = shut_from(latest) as f64 / shut_from(session.open).max(1) as f64;
        of_trading + (1.0 - while_open) * still_shut.clamp(0.0, 1.0)
    }
}
