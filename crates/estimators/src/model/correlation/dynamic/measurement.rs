//! The measurement equation of `realized-dcc` (Yu's dissertation, eq. 3.2.9 and 3.2.14).
//!
//! The correlation follows R ← μ + θ₁R + θ₂RR, for the realized correlation RR. With
//! μ = (1 − θ₁ − θ₂) R̄, μ is positive definite and R keeps a diagonal of ones. Below the diagonal,
//!
//! RR = (1 − φ) μ + φR + ε,
//!
//! with φ from 0 to 1, and each ε independent and normal with the standard deviation σ. Its density
//! joins that of the returns in one likelihood (eq. 3.2.16).

use nalgebra::{DMatrixView, DVector};

use crate::estimate::Range;
use crate::estimate::gaussian::LOG_TAU;
use crate::linalg::{Matrix, packed};

/// The parameters of the equation.
#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    phi: f64,
    sigma: f64,
}

/// The log density of some days' realized correlations, with the slopes of its sum.
pub struct MeasurementDensity {
    pub daily: Vec<f64>,
    /// In each packed entry of each day's R.
    pub in_path: Matrix,
    /// In θ₁ or θ₂, as far as they act through μ alone.
    pub in_theta: f64,
    pub in_phi: f64,
    pub in_sigma: f64,
}

impl From<[f64; 2]> for Measurement {
    fn from([phi, sigma]: [f64; 2]) -> Self {
        Self { phi, sigma }
    }
}

impl Measurement {
    /// The names of φ and σ in a report.
    pub const NAMES: [&str; 2] = ["phi", "sigma"];

    /// Their ranges. The floor on σ keeps the likelihood finite where RR never changes.
    pub const RANGES: [Range; 2] = [Range::Within(0.0, 1.0), Range::Within(1e-3, f64::INFINITY)];

    /// Values that are usual for correlations from intraday prices.
    pub const USUAL: Self = Self {
        phi: 0.95,
        sigma: 0.15,
    };

    /// φ and σ.
    pub fn to_array(self) -> [f64; 2] {
        [self.phi, self.sigma]
    }

    /// The share of R − R̄ that is expected to be in RR − R̄.
    pub fn slope(self) -> f64 {
        self.phi
    }

    /// The expected RR − R̄ of a day whose R is the `target` R̄, where θ₁ + θ₂ is `theta_sum`.
    pub fn offset(self, target: &Matrix, theta_sum: f64) -> Matrix {
        let mut offset = target * ((self.phi - 1.0) * theta_sum);
        offset.fill_diagonal(0.0);
        offset
    }

    /// The density of the `innovations` RR − R̄ along a `path` of R. Both have a column for each
    /// day, and are packed like the `target` R̄ of `size` assets.
    pub fn density(
        self,
        size: usize,
        target: &DVector<f64>,
        theta_sum: f64,
        path: &Matrix,
        innovations: DMatrixView<'_, f64>,
    ) -> MeasurementDensity {
        let Self { phi, sigma } = self;
        let constant = -0.5 * LOG_TAU - sigma.ln();
        let pairs: Vec<usize> = packed::cells(size)
            .filter(|(row, column)| row != column)
            .map(|(row, column)| packed::place(row, column))
            .collect();
        let mut density = MeasurementDensity {
            daily: vec![0.0; path.ncols()],
            in_path: Matrix::zeros(path.nrows(), path.ncols()),
            in_theta: 0.0,
            in_phi: 0.0,
            in_sigma: 0.0,
        };
        for day in 0..path.ncols() {
            for &pair in &pairs {
                let realized = target[pair] + innovations[(pair, day)];
                let correlation = path[(pair, day)];
                let mu = (1.0 - theta_sum) * target[pair];
                let error = realized - (1.0 - phi) * mu - phi * correlation;
                let in_expected = error / (sigma * sigma);
                density.daily[day] += constant - 0.5 * error * in_expected;
                density.in_path[(pair, day)] = in_expected * phi;
                density.in_theta -= in_expected * (1.0 - phi) * target[pair];
                density.in_phi += in_expected * (correlation - mu);
                density.in_sigma += (error * in_expected - 1.0) / sigma;
            }
        }
        density
    }
}
