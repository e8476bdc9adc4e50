//! Returns on a fixed grid of times.
//!
//! A point of the grid takes the last price at or before it, or the day's first price before there
//! is one. So every tape here must have a price.

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::tape::Tape;
use crate::linalg::{self, Matrix};

pub(crate) const NANOS_PER_MINUTE: i64 = 60 * NANOS_PER_SECOND;

/// The place on the tape of the price that stands at `point`.
fn place_at(tape: &Tape, point: Timestamp) -> usize {
    tape.count_through(point).saturating_sub(1)
}

/// The ends of the steps of a grid that runs from the open to the close.
///
/// Its inner points are `shift_nanos` late, so its first and last steps may be short.
fn points(
    session: &Session,
    minutes: i64,
    shift_nanos: i64,
) -> impl Iterator<Item = Timestamp> + use<> {
    let Session { open, close, .. } = *session;
    let step = minutes * NANOS_PER_MINUTE;
    // Without a shift, point zero is the open itself, which ends no step.
    let first = i64::from(shift_nanos == 0);
    let last = (close.nanos_since(open) - shift_nanos + step - 1) / step;
    (first..=last).map(move |index| open.plus(shift_nanos + index * step).min(close))
}

/// The log returns from `open` to the first of `points`, and from each of those to the next.
pub(super) fn returns_to(
    tape: &Tape,
    open: Timestamp,
    points: impl Iterator<Item = Timestamp>,
) -> impl Iterator<Item = f64> {
    let price_at = |point| tape.log_prices()[place_at(tape, point)];
    points
        .map(price_at)
        .scan(price_at(open), |previous, price| {
            let change = price - *previous;
            *previous = price;
            Some(change)
        })
}

/// The log returns over steps of so many minutes, from the open to the close.
pub(super) fn returns(tape: &Tape, session: &Session, minutes: i64) -> impl Iterator<Item = f64> {
    returns_to(tape, session.open, points(session, minutes, 0))
}

/// The sum over the steps of (log high − log low)². Each begins where the one before ended.
pub(super) fn squared_ranges(tape: &Tape, session: &Session, minutes: i64) -> f64 {
    let mut sum = 0.0;
    let mut start = 0;
    for point in points(session, minutes, 0) {
        let end = place_at(tape, point);
        let log_prices = tape.log_prices()[start..=end].iter().copied();
        let high = log_prices.clone().fold(f64::MIN, f64::max);
        let low = log_prices.fold(f64::MAX, f64::min);
        sum += (high - low).powi(2);
        start = end;
    }
    sum
}

/// Σ xx′ over the returns x of `assets`, on a grid whose inner points are `shift_nanos` late.
pub(super) fn realized_covariance(
    tapes: &[Tape],
    assets: &[usize],
    session: &Session,
    minutes: i64,
    shift_nanos: i64,
) -> Matrix {
    let mut by_asset = Vec::new();
    for &asset in assets {
        let points = points(session, minutes, shift_nanos);
        by_asset.extend(returns_to(&tapes[asset], session.open, points));
    }
    let returns = Matrix::from_vec(by_asset.len() / assets.len(), assets.len(), by_asset);
    linalg::symmetric(&(returns.transpose() * &returns))
}
