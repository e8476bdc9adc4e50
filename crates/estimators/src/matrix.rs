//! The matrix that the library takes and gives.

use std::fmt;
use std::ops::Index;

use crate::linalg;

/// A dense matrix of `f64`, indexed by `(row, column)`.
///
/// It only carries figures. For algebra, hand [`as_slice`](Self::as_slice) to the library of your
/// choice.
///
/// ```
/// use tickrisk_estimators::Matrix;
///
/// let covariance = Matrix::from_rows(&[[4.0, 3.0], [3.0, 9.0]])?;
/// assert_eq!(covariance[(0, 1)], 3.0);
/// assert_eq!(covariance.diagonal(), [4.0, 9.0]);
/// assert_eq!(format!("{:.1}", covariance.correlation().unwrap()), "1.0 0.5\n0.5 1.0");
/// # Ok::<(), tickrisk_estimators::RaggedRows>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    row_count: usize,
    column_count: usize,
    /// Row after row.
    entries: Vec<f64>,
}

/// The rows that were given for a [`Matrix`] differ in length.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("row {row} has {found} entries, but the first has {expected}")]
#[non_exhaustive]
pub struct RaggedRows {
    /// The first row that differs.
    pub row: usize,
    /// Its length.
    pub found: usize,
    /// The length of the first row.
    pub expected: usize,
}

impl Matrix {
    /// Copies the rows, which may be arrays, vectors or slices.
    ///
    /// # Errors
    ///
    /// If a row is not as long as the first.
    pub fn from_rows(rows: &[impl AsRef<[f64]>]) -> Result<Self, RaggedRows> {
        let column_count = rows.first().map_or(0, |row| row.as_ref().len());
        let mut entries = Vec::new();
        for (row, values) in rows.iter().map(AsRef::as_ref).enumerate() {
            if values.len() != column_count {
                return Err(RaggedRows {
                    row,
                    found: values.len(),
                    expected: column_count,
                });
            }
            entries.extend_from_slice(values);
        }
        Ok(Self {
            row_count: rows.len(),
            column_count,
            entries,
        })
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.row_count
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.column_count
    }

    /// An entry, or `None` outside the matrix, where indexing would panic.
    pub fn get(&self, row: usize, column: usize) -> Option<f64> {
        self.row(row)?.get(column).copied()
    }

    /// One row, or `None` past the last.
    pub fn row(&self, row: usize) -> Option<&[f64]> {
        (row < self.row_count).then(|| self.row_at(row))
    }

    /// The rows, from the top.
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        (0..self.row_count).map(|row| self.row_at(row))
    }

    /// All entries, row after row.
    pub fn as_slice(&self) -> &[f64] {
        &self.entries
    }

    /// The entries `(0, 0)`, `(1, 1)` and so on, which in a covariance are the variances.
    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.row_count.min(self.column_count))
            .map(|place| self[(place, place)])
            .collect()
    }

    /// The correlations of this covariance, kept within −1 to 1.
    ///
    /// It is `None` unless the matrix is square and finite, and its variances are above zero.
    pub fn correlation(&self) -> Option<Self> {
        let is_covariance = self.row_count == self.column_count
            && self.entries.iter().all(|entry| entry.is_finite())
            && self.diagonal().iter().all(|&variance| variance > 0.0);
        is_covariance.then(|| Self::from_dense(&linalg::correlation(&self.to_dense())))
    }

    pub(crate) fn from_dense(dense: &linalg::Matrix) -> Self {
        Self {
            row_count: dense.nrows(),
            column_count: dense.ncols(),
            entries: dense.transpose().as_slice().to_vec(),
        }
    }

    pub(crate) fn to_dense(&self) -> linalg::Matrix {
        linalg::Matrix::from_row_slice(self.row_count, self.column_count, &self.entries)
    }

    fn row_at(&self, row: usize) -> &[f64] {
        &self.entries[row * self.column_count..][..self.column_count]
    }

    /// Writes a line for each row, with the formatter's width and precision on each entry.
    fn write(
        &self,
        formatter: &mut fmt::Formatter<'_>,
        write_entry: fn(&f64, &mut fmt::Formatter<'_>) -> fmt::Result,
    ) -> fmt::Result {
        for (row, entries) in self.rows().enumerate() {
            if row > 0 {
                formatter.write_str("\n")?;
            }
            for (column, entry) in entries.iter().enumerate() {
                if column > 0 {
                    formatter.write_str(" ")?;
                }
                write_entry(entry, formatter)?;
            }
        }
        Ok(())
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[track_caller]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        assert!(
            row < self.row_count && column < self.column_count,
            "({row}, {column}) is outside a matrix of {} by {}",
            self.row_count,
            self.column_count
        );
        &self.row_at(row)[column]
    }
}

impl fmt::Display for Matrix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(formatter, fmt::Display::fmt)
    }
}

impl fmt::LowerExp for Matrix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(formatter, fmt::LowerExp::fmt)
    }
}
