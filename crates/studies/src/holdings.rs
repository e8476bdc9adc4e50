//! Portfolios as constant weights, and their histories as single series.

use std::ops::Range;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;

/// A portfolio still has a close on a day when up to this share of its gross value has none. Otherwise one thinly
/// traded holding among hundreds would leave the whole without a history.
const MOST_UNPRICED_SHARE: f64 = 0.1;
/// A leveraged portfolio can lose more than its value, which has no log return.
const WORST_RETURN: f64 = -0.9999;

/// Shares of a portfolio's value, restored at each close.
#[derive(Clone, Debug)]
pub struct Weights {
    pub name: String,
    /// None for equal ones over the assets that are known.
    shares: Option<Vec<f64>>,
    assets: usize,
}

impl Weights {
    /// The name of the portfolio of equal weights.
    pub const EQUAL: &str = "equal-weight";

    pub fn equal(assets: usize) -> Self {
        Self {
            name: Self::EQUAL.into(),
            shares: None,
            assets,
        }
    }

    pub fn fixed(name: String, shares: Vec<f64>) -> Self {
        Self {
            name,
            assets: shares.len(),
            shares: Some(shares),
        }
    }

    /// Amounts of money, as shares of their gross value.
    pub fn of_exposures(name: String, exposures: &[f64]) -> Self {
        let gross = exposures
            .iter()
            .map(|exposure| exposure.abs())
            .sum::<f64>()
            .max(f64::MIN_POSITIVE);
        Self::fixed(
            name,
            exposures.iter().map(|exposure| exposure / gross).collect(),
        )
    }

    /// Whether it holds the asset once that is known.
    pub fn may_hold(&self, asset: usize) -> bool {
        self.shares
            .as_ref()
            .is_none_or(|shares| shares[asset] != 0.0)
    }

    /// Whether it holds the asset, known or not.
    pub fn always_holds(&self, asset: usize) -> bool {
        self.shares
            .as_ref()
            .is_some_and(|shares| shares[asset] != 0.0)
    }

    pub fn shares(&self, is_known: impl Fn(usize) -> bool) -> Vec<f64> {
        let known = (0..self.assets)
            .filter(|&asset| is_known(asset))
            .count()
            .max(1) as f64;
        self.shares.clone().unwrap_or_else(|| {
            (0..self.assets)
                .map(|asset| f64::from(is_known(asset)) / known)
                .collect()
        })
    }
}

/// The gain as a share of the value. An asset without a return adds nothing yet: its move comes with its next one.
pub fn profit(shares: &[f64], log_returns: &[f64]) -> f64 {
    shares
        .iter()
        .zip(log_returns)
        .map(|(share, log_return)| share * linalg::or_zero(*log_return).exp_m1())
        .sum()
}

/// The portfolio as one asset, with the realized variance w′Yw (Liu's "single index"), and a day for each of `days`.
///
/// A day on which much of it has no return is blank, and the next return runs across that day. Equal weights are over
/// the assets whose returns have begun and not ended.
pub fn single_index(days: &[Day], weights: &Weights) -> Vec<Day> {
    let lives: Vec<Range<usize>> = (0..weights.assets).map(|asset| life(days, asset)).collect();
    let mut moves = Moves::none(weights.assets);
    let mut has_begun = false;
    let mut series = Vec::with_capacity(days.len());
    for (index, day) in days.iter().enumerate() {
        // As in the engine, a newcomer is bought at the close that makes it known.
        let is_first = !lives
            .iter()
            .any(|life| life.start < index && life.contains(&index));
        let shares = weights.shares(|asset| {
            lives[asset].contains(&index) && (is_first || lives[asset].start < index)
        });
        let priced = with_returns(&shares, &day.returns);
        let has_close =
            gross(&priced) > 0.0 && gross(&priced) >= (1.0 - MOST_UNPRICED_SHARE) * gross(&shares);
        let mut own = realized(day, if has_close { &priced } else { &shares });
        moves.add(day);
        if has_close {
            own.returns[0] = profit(&shares, &moves.returns).max(WORST_RETURN).ln_1p();
            let largest =
                (0..priced.len()).max_by(|&a, &b| priced[a].abs().total_cmp(&priced[b].abs()));
            own.spans.extend(
                largest
                    .map(|asset| moves.spans[asset])
                    .filter(|&span| span != 1),
            );
            has_begun = true;
        }
        if has_close || !has_begun {
            moves = Moves::none(weights.assets);
        }
        series.push(own);
    }
    series
}

/// The shares, with none in the assets that have no return.
pub fn with_returns(shares: &[f64], log_returns: &[f64]) -> Vec<f64> {
    shares
        .iter()
        .zip(log_returns)
        .map(|(&share, value)| if value.is_nan() { 0.0 } else { share })
        .collect()
}

fn gross(shares: &[f64]) -> f64 {
    shares.iter().map(|share| share.abs()).sum()
}

/// The days from the first to the last on which anything is known of an asset.
fn life(days: &[Day], asset: usize) -> Range<usize> {
    let is_known = |day: &Day| day.returns[asset].is_finite() || day.variance(asset) > 0.0;
    let first = days.iter().position(is_known).unwrap_or(0);
    first..days.iter().rposition(is_known).map_or(0, |last| last + 1)
}

/// The day of a single series with the realized measures of these shares, and no return yet.
fn realized(day: &Day, shares: &[f64]) -> Day {
    let variance = |matrix: &Matrix| {
        let variance = linalg::quadratic_form(shares, |row, column| matrix[(row, column)]);
        (variance > 0.0).then(|| Matrix::from_element(1, 1, variance))
    };
    let mut own = Day::new(
        day.date,
        vec![f64::NAN],
        day.covariance.as_ref().and_then(variance),
    );
    let matrices = day.measures.iter().filter(|(_, matrix)| matrix.is_square());
    own.measures = matrices
        .filter_map(|(name, matrix)| Some((name.clone(), variance(matrix)?)))
        .collect();
    own
}

/// By asset, the sum of some days' known returns, and the trading days that those cover.
pub struct Moves {
    /// NaN for an asset that has none.
    pub returns: Vec<f64>,
    pub spans: Vec<u32>,
}

impl Moves {
    /// Those of no day.
    pub fn none(assets: usize) -> Self {
        Self {
            returns: vec![f64::NAN; assets],
            spans: vec![0; assets],
        }
    }

    /// Adds the next day's.
    pub fn add(&mut self, day: &Day) {
        for (asset, value) in day
            .returns
            .iter()
            .enumerate()
            .filter(|(_, value)| !value.is_nan())
        {
            self.returns[asset] = linalg::or_zero(self.returns[asset]) + value;
            self.spans[asset] = self.spans[asset].saturating_add(day.span(asset));
        }
    }
}
