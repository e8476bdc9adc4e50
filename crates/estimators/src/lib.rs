//! Realized covariances from ticks, and models that forecast them.

mod estimate;
mod linalg;
mod measure;
mod model;
mod parallel;
mod rearrangement;

#[doc(hidden)]
pub mod internal;
