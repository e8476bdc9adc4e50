//! A portfolio as one asset, with its own return and the realized variance w′Yw.
//!
//! Both are in the book's currency: an exchange rate's weight is the money that it converts.
//! Liu (2012) calls this the single index. It lets a univariate model forecast a portfolio.

use std::ops::Range;

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;

use super::returns::Moves;
use super::stake::Stake;
use super::weights::{Weights, gross};

/// A portfolio still has a close on a day when up to this share of its gross value has none.
/// Otherwise one thinly traded holding among hundreds would leave the whole without a history.
const MOST_UNPRICED_SHARE: f64 = 0.1;
/// A leveraged portfolio can lose more than its value, which has no log return.
const WORST_RETURN: f64 = -0.9999;

/// The index's history, with a day for each of `days`.
///
/// A day on which much of it has no return is blank, and the next return runs across that day.
/// Equal weights are over the assets whose returns have begun and not ended.
pub fn single_index(days: &[Day], weights: &Weights) -> Vec<Day> {
    let assets = weights.valuer().assets();
    let lives: Vec<Range<usize>> = (0..assets).map(|asset| life(days, asset)).collect();
    let mut since_last_close = Moves::none(assets);
    let mut has_begun = false;
    let mut index = Vec::with_capacity(days.len());
    for (place, day) in days.iter().enumerate() {
        let stake = stake_on(place, weights, &lives);
        let priced = stake.clone().only(|asset| !day.returns[asset].is_nan());
        let gross_priced = gross(&priced.at_risk());
        let least_priced = (1.0 - MOST_UNPRICED_SHARE) * gross(&stake.at_risk());
        let has_close = gross_priced > 0.0 && gross_priced >= least_priced;
        let by_factor = if has_close { &priced } else { &stake }.by_factor();
        let mut own = measures_of(day, &by_factor);
        since_last_close.add(day);
        if has_close {
            let gain = stake.profit(&since_last_close.simple_returns());
            own.returns[0] = gain.max(WORST_RETURN).ln_1p();
            if let Some(asset) = largest_holding(&by_factor)
                && since_last_close.spans[asset] != 1
            {
                own.spans.push(since_last_close.spans[asset]);
            }
            has_begun = true;
        }
        if has_close || !has_begun {
            since_last_close = Moves::none(assets);
        }
        index.push(own);
    }
    index
}

/// The days from the first to the last on which anything is known of an asset.
fn life(days: &[Day], asset: usize) -> Range<usize> {
    let is_known = |day: &Day| day.returns[asset].is_finite() || day.variance(asset) > 0.0;
    let first = days.iter().position(is_known).unwrap_or(0);
    let end = days.iter().rposition(is_known).map_or(0, |last| last + 1);
    first..end
}

/// What is held through one day. As in the engine, a newcomer is bought at the close
/// that makes it known, unless there is nothing else to hold.
fn stake_on<'a>(day: usize, weights: &'a Weights, lives: &[Range<usize>]) -> Stake<'a> {
    let established =
        weights.stake(|asset| lives[asset].start < day && lives[asset].contains(&day));
    if gross(established.shares()) > 0.0 {
        established
    } else {
        weights.stake(|asset| lives[asset].contains(&day))
    }
}

fn largest_holding(shares: &[f64]) -> Option<usize> {
    (0..shares.len()).max_by(|&a, &b| shares[a].abs().total_cmp(&shares[b].abs()))
}

/// A day of one asset with the realized measures of these shares, and no return yet.
fn measures_of(day: &Day, shares: &[f64]) -> Day {
    let variance = |matrix: &Matrix| {
        let variance = linalg::quadratic_form(shares, |row, column| matrix[(row, column)]);
        (variance > 0.0).then(|| Matrix::from_element(1, 1, variance))
    };
    let covariance = day.covariance.as_ref().and_then(variance);
    let mut own = Day::new(day.date, vec![f64::NAN], covariance);
    for (name, measure) in &day.measures {
        if measure.is_square()
            && let Some(variance) = variance(measure)
        {
            own.measures.insert(name.clone(), variance);
        }
    }
    own
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use tickrisk_engine::risk::portfolio::Cash;
    use tickrisk_engine::risk::valuation::Valuer;
    use tickrisk_market::instruments::Instruments;
    use tickrisk_testkit::assert_close;

    use super::*;
    use crate::tests::days_of;

    const UNKNOWN: f64 = f64::NAN;

    fn plain_pair() -> Arc<Valuer> {
        Arc::new(Valuer::new(
            &Instruments::default(),
            &["A".into(), "B".into()],
        ))
    }

    /// The first asset starts a day late, and later misses two closes.
    fn index_with_gaps(shares: [f64; 2]) -> Vec<Day> {
        let mut days = days_of(&[
            [UNKNOWN, 0.3],
            [0.01, 0.01],
            [UNKNOWN, 0.02],
            [UNKNOWN, 0.03],
            [0.05, 0.0],
            [0.0, 0.0],
        ]);
        days[4].spans = vec![3, 1];
        single_index(
            &days,
            &Weights::fixed("p".into(), plain_pair(), shares.to_vec(), &Cash::default()),
        )
    }

    #[test]
    fn an_index_is_blank_while_much_of_it_is_unknown_and_then_spans_those_days() {
        let index = index_with_gaps([0.5, 0.5]);
        let blanks: Vec<bool> = index.iter().map(|day| day.returns[0].is_nan()).collect();
        assert_eq!(blanks, [true, false, true, true, false, false]);
        assert_close(index[1].returns[0], 0.01, 1e-12);
        assert_close(index[4].returns[0], 0.05, 1e-12);
        assert_eq!([1, 4, 5].map(|day| index[day].span(0)), [1, 3, 1]);
    }

    #[test]
    fn an_index_keeps_its_closes_while_a_small_holding_is_unknown() {
        let index = index_with_gaps([0.05, 0.95]);
        for day in &index {
            assert!(day.returns[0].is_finite());
            assert_eq!(day.span(0), 1);
        }
        assert_close(
            index[4].returns[0].exp_m1(),
            0.05 * 0.05_f64.exp_m1(),
            1e-12,
        );
    }

    #[test]
    fn an_index_of_equal_weights_goes_on_without_an_asset_that_has_ended() {
        let days = days_of(&[[0.01, 0.01], [UNKNOWN, 0.02]]);
        let index = single_index(&days, &Weights::equal(plain_pair()));
        assert_close(index[1].returns[0], 0.02, 1e-12);
    }
}
