//! The days that a model is fitted to, checked as they come in.

use std::collections::HashSet;

use jiff::civil::Date;

use super::error::{LARGEST_RETURN, ModelError};
use crate::linalg;
use crate::matrix::Matrix;
use crate::model::Day;

/// A covariance may miss symmetry, or a correlation its bounds, by this much: as far as figures
/// are off that were written with seven digits.
const ROUNDING: f64 = 1e-6;

/// Some assets' trading days, oldest first: their log returns, and perhaps realized covariances.
///
/// Every day has a return for every asset. Either all days have a realized covariance, or none has.
#[derive(Clone, Debug)]
pub struct History {
    pub(super) intake: Intake,
    pub(super) days: Vec<Day>,
}

impl History {
    /// A history of these assets, as yet without days. The symbols name parameters and errors.
    ///
    /// # Errors
    ///
    /// If there is no symbol, or one is there twice.
    pub fn new(symbols: &[impl AsRef<str>]) -> Result<Self, ModelError> {
        if symbols.is_empty() {
            return Err(ModelError::NoSymbols);
        }
        let symbols: Vec<String> = symbols.iter().map(|name| name.as_ref().into()).collect();
        let mut seen = HashSet::new();
        for symbol in &symbols {
            if !seen.insert(symbol) {
                return Err(ModelError::RepeatedSymbol {
                    symbol: symbol.clone(),
                });
            }
        }
        Ok(Self {
            intake: Intake {
                symbols,
                days_taken: 0,
                has_covariances: false,
            },
            days: Vec::new(),
        })
    }

    /// A history of returns alone, from a row of log returns for each day.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new) and [`push`](Self::push).
    pub fn from_returns(
        symbols: &[impl AsRef<str>],
        rows: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Result<Self, ModelError> {
        let mut history = Self::new(symbols)?;
        for returns in rows {
            history.push(returns.as_ref(), None)?;
        }
        Ok(history)
    }

    /// Adds the next day: each asset's log return from close to close, and the day's realized
    /// covariance in the square of the same unit.
    ///
    /// # Errors
    ///
    /// If there is not one finite return for each symbol, if the matrix is no covariance of these
    /// assets, or if some days would have one and others not. The history then stays as it was.
    pub fn push(&mut self, returns: &[f64], covariance: Option<&Matrix>) -> Result<(), ModelError> {
        self.days.push(self.intake.take(returns, covariance)?);
        Ok(())
    }

    /// The assets' names, in the order of every row and matrix.
    pub fn symbols(&self) -> &[String] {
        &self.intake.symbols
    }

    /// The number of days.
    pub fn len(&self) -> usize {
        self.days.len()
    }

    /// Whether it has no day yet.
    pub fn is_empty(&self) -> bool {
        self.days.is_empty()
    }
}

/// Checks that each day is sound, and like those before it. A fit goes on from its history's.
#[derive(Clone, Debug)]
pub(super) struct Intake {
    pub symbols: Vec<String>,
    days_taken: usize,
    /// Whether the days so far had realized covariances.
    pub has_covariances: bool,
}

impl Intake {
    /// The next day, in the models' own form.
    pub fn take(
        &mut self,
        returns: &[f64],
        covariance: Option<&Matrix>,
    ) -> Result<Day, ModelError> {
        let day = self.days_taken;
        self.check_returns(returns)?;
        if day > 0 && covariance.is_some() != self.has_covariances {
            return Err(ModelError::MixedDays { day });
        }
        if let Some(covariance) = covariance {
            self.check_covariance(covariance)?;
        }
        self.days_taken += 1;
        self.has_covariances = covariance.is_some();
        let covariance = covariance.map(|matrix| linalg::symmetric(&matrix.to_dense()));
        // A model reads the date only to fill a hole, and these days have none.
        Ok(Day::new(Date::ZERO, returns.to_vec(), covariance))
    }

    fn check_returns(&self, returns: &[f64]) -> Result<(), ModelError> {
        let day = self.days_taken;
        if returns.len() != self.symbols.len() {
            return Err(ModelError::WrongReturnCount {
                day,
                found: returns.len(),
                expected: self.symbols.len(),
            });
        }
        for (symbol, &value) in self.symbols.iter().zip(returns) {
            if !(-LARGEST_RETURN..=LARGEST_RETURN).contains(&value) {
                let symbol = symbol.clone();
                return Err(ModelError::InvalidReturn { day, symbol, value });
            }
        }
        Ok(())
    }

    fn check_covariance(&self, matrix: &Matrix) -> Result<(), ModelError> {
        let day = self.days_taken;
        let refuse = |cause| Err(ModelError::InvalidCovariance { day, cause });
        let size = self.symbols.len();
        if matrix.row_count() != size || matrix.column_count() != size {
            return refuse(format!(
                "there are {} rows and {} columns, for {size} symbols",
                matrix.row_count(),
                matrix.column_count()
            ));
        }

        let variances = matrix.diagonal();
        for (symbol, &variance) in self.symbols.iter().zip(&variances) {
            if !(variance > 0.0 && variance.sqrt() <= LARGEST_RETURN) {
                return refuse(format!(
                    "{symbol:?} has the variance {variance:e}, which must be above 0 and at \
                     most {:e}",
                    LARGEST_RETURN * LARGEST_RETURN
                ));
            }
        }
        for (row, first) in self.symbols.iter().enumerate() {
            for (column, second) in self.symbols[..row].iter().enumerate() {
                let below = matrix[(row, column)];
                let above = matrix[(column, row)];
                let largest = variances[row].sqrt() * variances[column].sqrt();
                let fault = if !(below.is_finite() && above.is_finite()) {
                    "is not finite"
                } else if (below - above).abs() > ROUNDING * largest {
                    "is not symmetric"
                } else if below.abs() > (1.0 + ROUNDING) * largest {
                    "is a correlation beyond ±1"
                } else {
                    continue;
                };
                return refuse(format!(
                    "{first:?} and {second:?} have {below:e} and {above:e}, which {fault}"
                ));
            }
        }
        if !is_semidefinite(matrix) {
            return refuse(
                "the correlations are impossible together: some portfolio would have a \
                 negative variance"
                    .into(),
            );
        }
        Ok(())
    }
}

/// Whether no eigenvalue of its correlations is further below zero than rounding can take it.
fn is_semidefinite(covariance: &Matrix) -> bool {
    let size = covariance.row_count();
    let allowance = linalg::Matrix::identity(size, size) * (ROUNDING * size as f64);
    let correlation = linalg::correlation(&covariance.to_dense());
    (correlation + allowance).cholesky().is_some()
}
