//! What comes of several searches of one likelihood.
//!
//! A simpler model's optimum is often a point without a slope, from which a search converges at
//! once. So when another search has failed on higher ground, that convergence says nothing of the
//! maximum, and the failure is the result.

use super::FitError;
use super::optimizer::{Optimum, Unfinished};

/// A failed search may end this far above a maximum that still counts. It is the log likelihood
/// that is lost one standard error from a peak, so the data cannot tell the two apart.
const SAME_HEIGHT: f64 = 0.5;

/// The highest of the searches that converged, and of those that did not.
#[derive(Default)]
pub(super) struct Searches {
    converged: Option<Optimum>,
    unfinished: Option<Unfinished>,
}

impl Searches {
    pub fn add(&mut self, search: Result<Optimum, Unfinished>) {
        match search {
            Ok(new) => {
                let old = self.converged.as_ref();
                if old.is_none_or(|old| new.log_likelihood > old.log_likelihood) {
                    self.converged = Some(new);
                }
            }
            Err(new) => {
                let old = self.unfinished.as_ref();
                if old.is_none_or(|old| !old.reached.is_finite() || new.reached > old.reached) {
                    self.unfinished = Some(new);
                }
            }
        }
    }

    /// The log likelihood of the best maximum, unless there is none that counts.
    pub fn maximum(&self) -> Option<f64> {
        let maximum = self.converged.as_ref()?.log_likelihood;
        let is_higher =
            |other: &Unfinished| other.reached.is_finite() && other.reached > maximum + SAME_HEIGHT;
        (!self.unfinished.as_ref().is_some_and(is_higher)).then_some(maximum)
    }

    /// The best maximum, or the failure that got further.
    pub fn outcome(self) -> Result<Optimum, FitError> {
        let counts = self.maximum().is_some();
        match (self.converged, self.unfinished) {
            (Some(optimum), _) if counts => Ok(optimum),
            (_, Some(unfinished)) => Err(unfinished.error),
            _ => Err(FitError::NotConverged("there is no start".into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::estimate::dual::{Dual, Recursion};
    use crate::estimate::{FitError, Fitting, Range, USUAL_ITERATIONS};

    /// 100 (2x² − x⁴), which has its peaks at ±1 and no slope at zero, as a BEKK's roots have none.
    struct TwoPeaks;

    impl Recursion for TwoPeaks {
        fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
            let square = parameters[0].square();
            term((square * 2.0 - square.square()) * 100.0);
        }
    }

    /// The likelihood x − exp(x) of a log rate x, with its peak at zero.
    struct Cliff;

    impl Recursion for Cliff {
        fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
            for _ in 0..100 {
                term(parameters[0] - parameters[0].exp());
            }
        }
    }

    #[test]
    fn a_flat_start_below_a_failed_search_is_no_maximum() {
        let starts = [vec![0.3], vec![0.0]];
        let search = |iterations| {
            Fitting::new(iterations, false).maximize(&TwoPeaks, &[Range::Free], &starts)
        };
        assert!(matches!(search(1), Err(FitError::NotConverged(_))));
        assert!((search(USUAL_ITERATIONS).unwrap().log_likelihood - 100.0).abs() < 1e-6);
    }

    #[test]
    fn an_impossible_start_gives_way_to_the_next() {
        let starts = [vec![f64::NAN], vec![0.3]];
        let optimum = Fitting::new(USUAL_ITERATIONS, false)
            .maximize(&TwoPeaks, &[Range::Free], &starts)
            .unwrap();
        assert!((optimum.parameters[0].abs() - 1.0).abs() < 1e-4);
    }

    #[test]
    fn a_slope_is_not_judged_by_the_standard_errors_of_a_distant_start() {
        for start in [5.0, 10.0, 15.0] {
            let optimum = Fitting::new(USUAL_ITERATIONS, false)
                .maximize(&Cliff, &[Range::Free], &[vec![start]])
                .unwrap();
            assert!(optimum.log_likelihood > -100.01, "{start}: {optimum:?}");
        }
    }
}
