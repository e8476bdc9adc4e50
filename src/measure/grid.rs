//! Returns on a fixed grid of times.

use tickrisk_feeds::{NANOS_PER_SECOND, Timestamp};

use super::tape::Tape;
use crate::calendar::Session;
use crate::linalg::{self, Matrix};

/// Returns from the open to each of `points` in turn, by the last price at or before each, and the first price before there is one.
pub(super) fn returns_to(
    tape: &Tape,
    open: Timestamp,
    points: impl Iterator<Item = Timestamp>,
) -> impl Iterator<Item = f64> {
    let price_at = |point| tape.log_prices()[tape.times().partition_point(|&time| time <= point).saturating_sub(1)];
    points.map(price_at).scan(price_at(open), |previous, price| Some(price - std::mem::replace(previous, price)))
}

/// The grid starts at the open and ends at the close, so its last step may be short. The tape must not be empty.
pub(super) fn returns(tape: &Tape, session: &Session, minutes: i64) -> impl Iterator<Item = f64> {
    let (step, Session { open, close, .. }) = (minutes * 60 * NANOS_PER_SECOND, *session);
    let steps = (close.nanos_since(open) + step - 1) / step;
    returns_to(tape, open, (1..=steps).map(move |index| open.plus(index * step).min(close)))
}

pub(super) fn realized_covariance(tapes: &[Tape], assets: &[usize], session: &Session, minutes: i64) -> Matrix {
    let by_asset: Vec<f64> = assets.iter().flat_map(|&asset| returns(&tapes[asset], session, minutes)).collect();
    let returns = Matrix::from_vec(by_asset.len() / assets.len(), assets.len(), by_asset);
    linalg::symmetric(&(returns.transpose() * &returns))
}
