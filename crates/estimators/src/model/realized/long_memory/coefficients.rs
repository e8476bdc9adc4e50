//! The coefficients of a long-memory model, and its moving-average term.

use nalgebra::DVector;

use crate::linalg::Matrix;
use crate::model::stored::fitted::realized as stored;

/// The coefficients for standardized series.
#[derive(Clone, Debug)]
pub struct Coefficients {
    /// The autoregressive φ.
    pub ar: f64,
    /// Each series' order of integration δ.
    pub memories: Vec<f64>,
    /// The moving average's Θ: one number for all series, or a matrix.
    pub ma: Matrix,
    /// The regressors' B, by regressor and then by series.
    pub effects: Vec<DVector<f64>>,
}

impl Coefficients {
    /// The largest δ.
    pub fn longest_memory(&self) -> f64 {
        self.memories.iter().copied().fold(f64::MIN, f64::max)
    }
}

/// Subtracts Θ times `from` from `to`.
pub fn subtract_ma(ma: &Matrix, from: &[f64], to: &mut [f64]) {
    if let &[theta] = ma.as_slice() {
        for (to, from) in to.iter_mut().zip(from) {
            *to -= theta * from;
        }
    } else {
        for (column, from) in ma.as_slice().chunks_exact(to.len()).zip(from) {
            for (to, weight) in to.iter_mut().zip(column) {
                *to -= weight * from;
            }
        }
    }
}

/// A cost that is negligible until an eigenvalue of a matrix Θ nears the unit circle.
///
/// Beyond the circle the errors cannot be recovered from the series, yet a finite sample's
/// likelihood may lead there. The cost is a multiple of the squared norm of Θ⁶⁴. A single θ needs
/// none, since its range holds it.
pub struct Barrier {
    /// What is taken off the log likelihood.
    pub cost: f64,
    /// The cost's slope in each entry of Θ.
    pub slopes: Matrix,
}

impl Barrier {
    const WEIGHT: f64 = 100.0;
    const SQUARINGS: usize = 6;

    /// The barrier at this Θ.
    pub fn at(ma: &Matrix) -> Self {
        let weight = if ma.len() > 1 { Self::WEIGHT } else { 0.0 };
        let mut lower_powers = Vec::with_capacity(Self::SQUARINGS);
        let mut highest = ma.clone();
        for _ in 0..Self::SQUARINGS {
            let square = &highest * &highest;
            lower_powers.push(highest);
            highest = square;
        }
        let mut slopes = &highest * (2.0 * weight);
        for power in lower_powers.iter().rev() {
            slopes = &slopes * power.transpose() + power.transpose() * &slopes;
        }
        Self {
            cost: weight * highest.norm_squared(),
            slopes,
        }
    }
}

impl From<Coefficients> for stored::LongMemoryCoefficients {
    fn from(coefficients: Coefficients) -> Self {
        Self {
            ar: coefficients.ar,
            memories: coefficients.memories,
            ma: coefficients.ma,
            effects: coefficients.effects,
        }
    }
}

impl From<stored::LongMemoryCoefficients> for Coefficients {
    fn from(coefficients: stored::LongMemoryCoefficients) -> Self {
        Self {
            ar: coefficients.ar,
            memories: coefficients.memories,
            ma: coefficients.ma,
            effects: coefficients.effects,
        }
    }
}
