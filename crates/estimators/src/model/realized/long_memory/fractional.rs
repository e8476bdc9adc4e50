//! The fractional difference (1 − L)^δ, as a weighted sum of past values.

use crate::linalg::{self, Matrix};

/// The sum is cut at this many lags.
pub const LAGS: usize = 1000;

/// One lag's weight in (1 − L)^δ.
#[derive(Clone, Copy)]
pub struct Weight {
    /// The weight itself.
    pub value: f64,
    /// Its slope in δ.
    pub slope: f64,
}

/// The weights for δ = `memory`, from lag zero: w₀ = 1, and wₖ = wₖ₋₁ (k − 1 − δ)/k.
pub fn weights(memory: f64) -> impl Iterator<Item = Weight> {
    let first = Weight {
        value: 1.0,
        slope: 0.0,
    };
    let later = (1..=LAGS).scan(first, move |weight, lag| {
        let ratio = (lag as f64 - 1.0 - memory) / lag as f64;
        *weight = Weight {
            value: weight.value * ratio,
            slope: weight.slope * ratio - weight.value / lag as f64,
        };
        Some(*weight)
    });
    std::iter::once(first).chain(later)
}

/// The fractional differences of several series, with a row for each and a column for each day.
///
/// They are the dearest part of the likelihood, and a step in any other parameter leaves them as
/// they are. So a series is differenced again only when its δ has changed.
pub struct Differences {
    /// The δ at which each series was last differenced.
    memories: Vec<Option<f64>>,
    /// (1 − L)^δ X.
    pub values: Matrix,
    /// Its slopes in δ.
    pub slopes: Matrix,
}

impl Differences {
    /// Room for the differences of `series`, none of which is yet found.
    pub fn room_for(series: &Matrix) -> Self {
        let (count, days) = series.shape();
        Self {
            memories: vec![None; count],
            values: Matrix::zeros(count, days),
            slopes: Matrix::zeros(count, days),
        }
    }

    /// Brings each series' differences to its δ. The days before the first count as zero.
    pub fn refresh(&mut self, series: &Matrix, memories: &[f64]) {
        let days = series.ncols();
        for (row, &memory) in memories.iter().enumerate() {
            if self.memories[row] == Some(memory) {
                continue;
            }
            self.memories[row] = Some(memory);
            let (taps, slope_taps): (Vec<f64>, Vec<f64>) = weights(memory)
                .take(days)
                .map(|weight| (weight.value, weight.slope))
                .unzip();
            let mut padded = vec![0.0; taps.len() - 1];
            padded.extend(series.row(row).iter());
            let mut filtered = vec![0.0; days];
            linalg::filter(&padded, 1, &taps, &mut filtered);
            self.values.row_mut(row).copy_from_slice(&filtered);
            linalg::filter(&padded, 1, &slope_taps, &mut filtered);
            self.slopes.row_mut(row).copy_from_slice(&filtered);
        }
    }
}
