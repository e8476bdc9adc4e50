//! What came in the days that one forecast was for.

use std::ops::Range;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;

use crate::dataset::MarkedPaths;
use crate::holdings::returns::Moves;

/// What a forecast of the covariance is held against.
#[derive(Clone, Copy, PartialEq)]
pub enum Proxy {
    RealizedCovariance,
    /// The returns' outer products rr′, for a history without realized covariances. They have
    /// rank one, so there is no QLIKE and no correlation to be had from them.
    OuterProducts,
}

/// The returns and the covariance of some consecutive days, taken together.
pub struct Realization {
    /// Each asset's whole move as a simple return, including any across earlier missed days, or
    /// to or from a mark. These make the P&L.
    pub moves: Vec<f64>,
    /// The log returns that cover just these days, and NaN for the others. Only they can be
    /// held against a forecast for these days.
    pub returns: Vec<f64>,
    /// The sum of the days' proxies.
    pub covariance: Matrix,
}

impl Realization {
    /// Adds up the days at these places in a history. There must be some.
    pub fn of(history: &[Day], marked: &MarkedPaths, places: Range<usize>, proxy: Proxy) -> Self {
        let days = &history[places.clone()];
        let assets = days[0].returns.len();
        let mut moves = Moves::none(assets);
        for day in days {
            moves.add(day);
        }
        let last = &days[days.len() - 1];
        let own_return = |asset: usize| {
            let is_unbroken = days.iter().all(|day| !one_days_return(day, asset).is_nan());
            let starts_and_ends_here =
                moves.spans[asset] as usize == days.len() && !last.returns[asset].is_nan();
            if is_unbroken || starts_and_ends_here {
                moves.returns[asset]
            } else {
                f64::NAN
            }
        };
        let returns = (0..assets).map(own_return).collect();
        let whole_move =
            |(asset, plain)| marked.simple_return(asset, places.clone()).unwrap_or(plain);
        Self {
            moves: moves
                .simple_returns()
                .into_iter()
                .enumerate()
                .map(whole_move)
                .collect(),
            returns,
            covariance: days.iter().map(|day| proxy.on(day)).sum(),
        }
    }
}

impl Proxy {
    fn on(self, day: &Day) -> Matrix {
        let assets = day.returns.len();
        match (&day.covariance, self) {
            (Some(covariance), _) => covariance.clone(),
            (None, Self::RealizedCovariance) => linalg::unknown(assets),
            (None, Self::OuterProducts) => Matrix::from_fn(assets, assets, |row, column| {
                one_days_return(day, row) * one_days_return(day, column)
            }),
        }
    }
}

/// NaN where the return runs across earlier days too.
fn one_days_return(day: &Day, asset: usize) -> f64 {
    if day.span(asset) > 1 {
        f64::NAN
    } else {
        day.returns[asset]
    }
}
