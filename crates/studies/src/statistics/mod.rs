//! Losses and statistical tests. They see only series of figures, and know of no model or report.

mod bootstrap;
pub mod comparison;
mod confidence_set;
pub mod coverage;
pub mod dominance;
mod dynamic_binary;
pub mod losses;
pub mod outcome;
pub mod serial;
pub mod summary;
#[cfg(test)]
mod tests;

/// A p-value below this rejects.
pub const SIGNIFICANCE: f64 = 0.05;
