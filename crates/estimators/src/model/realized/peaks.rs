//! The search of a likelihood that has several peaks.

use crate::estimate::{FitError, Fitting, Likelihood, Optimum, Range};

/// The highest of the peaks that the `starts` lead to. It fails if no search converges.
pub fn highest(
    likelihood: &dyn Likelihood,
    ranges: &[Range],
    starts: &[Vec<f64>],
    fitting: &Fitting,
) -> Result<Optimum, FitError> {
    let mut best: Result<Optimum, _> = Err(FitError::NotConverged("there is no start".into()));
    for start in starts.chunks(1) {
        let found = fitting.maximize(likelihood, ranges, start);
        let is_better = match (&found, &best) {
            (Ok(found), Ok(best)) => found.log_likelihood > best.log_likelihood,
            (Err(_), Ok(_)) => false,
            (_, Err(_)) => true,
        };
        if is_better {
            best = found;
        }
    }
    best
}
