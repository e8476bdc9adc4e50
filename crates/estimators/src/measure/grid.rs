//! Returns on a fixed grid of times.

use tickrisk_market::calendar::Session;
use tickrisk_market::{NANOS_PER_SECOND, Timestamp};

use super::tape::Tape;
use crate::linalg::{self, Matrix};

/// Returns from the open to each of `points` in turn, by the last price at or before each, and the first price before there is one.
pub(super) fn returns_to(
    tape: &Tape,
    open: Timestamp,
    points: impl Iterator<Item = Timestamp>,
) -> impl Iterator<Item = f64> {
    let price_at = |point| {
        tape.log_prices()[tape
            .times()
            .partition_point(|&time| time <= point)
            .saturating_sub(1)]
    };
    points
        .map(price_at)
        .scan(price_at(open), |previous, price| {
            Some(price - std::mem::replace(previous, price))
        })
}

/// The grid runs from the open to the close, with its inner points `shift_nanos` late, so its first and last steps may be short.
fn points(
    session: &Session,
    minutes: i64,
    shift_nanos: i64,
) -> impl Iterator<Item = Timestamp> + use<> {
    let (step, Session { open, close, .. }) = (minutes * 60 * NANOS_PER_SECOND, *session);
    let steps = (close.nanos_since(open) - shift_nanos + step - 1) / step;
    (i64::from(shift_nanos == 0)..=steps)
        .map(move |index| open.plus(shift_nanos + index * step).min(close))
}

/// The tape must not be empty.
pub(super) fn returns(tape: &Tape, session: &Session, minutes: i64) -> impl Iterator<Item = f64> {
    returns_to(tape, session.open, points(session, minutes, 0))
}

/// The sum over the grid's steps of (log high − log low)². A step begins at the price that the one before it ended at.
pub(super) fn squared_ranges(tape: &Tape, session: &Session, minutes: i64) -> f64 {
    let mut start = 0;
    let squared_range = |point: Timestamp| {
        let end = tape
            .times()
            .partition_point(|&time| time <= point)
            .saturating_sub(1);
        let prices = &tape.log_prices()[std::mem::replace(&mut start, end)..=end];
        (prices.iter().copied().fold(f64::MIN, f64::max)
            - prices.iter().copied().fold(f64::MAX, f64::min))
        .powi(2)
    };
    points(session, minutes, 0).map(squared_range).sum()
}

pub(super) fn realized_covariance(
    tapes: &[Tape],
    assets: &[usize],
    session: &Session,
    minutes: i64,
    shift_nanos: i64,
) -> Matrix {
    let own = |&asset: &usize| {
        returns_to(
            &tapes[asset],
            session.open,
            points(session, minutes, shift_nanos),
        )
    };
    let by_asset: Vec<f64> = assets.iter().flat_map(own).collect();
    let returns = Matrix::from_vec(by_asset.len() / assets.len(), assets.len(), by_asset);
    linalg::symmetric(&(returns.transpose() * &returns))
}
