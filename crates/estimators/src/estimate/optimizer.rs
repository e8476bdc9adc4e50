//! L-BFGS-B, in coordinates that make every constraint a bound and every standard error about one.
//!
//! The search goes in rounds. Each measures the standard errors where it starts, and lets the
//! solver step in those units, so that one tolerance serves every model and every scale of data.

use std::convert::Infallible;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor,
    FirstOrderState, Gradient, Lbfgsb,
};
use nalgebra::DVector;

use super::range::{Boxed, Range};
use super::scores::{STEP, Shift, scores};
use super::{FitError, Likelihood};
use crate::linalg::{Matrix, Spectrum};

/// After this many iterations the coordinates are scaled anew.
const ROUND_ITERATIONS: u64 = 250;
/// The solver stops at a slope of this much log likelihood for each standard error.
const FLAT: f64 = 1e-4;
/// A round that ends on a slope below this has converged, whatever made the solver stop.
const NEARLY_FLAT: f64 = 20.0 * FLAT;
/// A round that stalls on a slope below this has converged too, as at a kink or on a flat ridge.
const GENTLE: f64 = 1.0;
/// A round that gains more log likelihood than this has gone so far that the standard errors of its
/// start may be much too small for its end, where any slope would then pass for flat.
const LONG_CLIMB: f64 = 10.0;
/// The end of such a round is a maximum only if its slope is below this in its own standard errors.
const SETTLED: f64 = 0.1;
/// A round that gains less log likelihood than this, for each parameter, has stalled.
const LITTLE_GAIN: f64 = 1e-4;
/// A round that gains less than this has not moved, and another would only repeat it.
const NO_GAIN: f64 = 1e-9;
/// Added to each parameter's information, so that one that the data say nothing of does not take
/// huge steps.
const PRIOR_INFORMATION: f64 = 10.0;
/// The cost of an impossible point: a plateau above the start, from which the line search returns.
const PLATEAU: f64 = 1e3;

/// The maximum of a likelihood.
#[derive(Clone, Debug)]
pub struct Optimum {
    /// Where it lies.
    pub parameters: Vec<f64>,
    /// The log likelihood there.
    pub log_likelihood: f64,
    pub(super) is_at_bound: Vec<bool>,
}

/// A search that ended short of a maximum.
pub(super) struct Unfinished {
    pub error: FitError,
    /// The highest log likelihood that it came to. It is not finite after an impossible start.
    pub reached: f64,
}

/// What one unit of the solver's step is in the box.
enum Scale {
    /// A standard error for each coordinate.
    Diagonal(DVector<f64>),
    /// The symmetric root of the coordinates' covariance. It mixes them, which would turn bounds
    /// into general constraints, so it serves only where there are none.
    Full(Matrix),
}

impl Scale {
    fn at(boxed: &Boxed, point: &[f64]) -> Self {
        if let Some(error) = boxed.likelihood.usual_error() {
            return Self::Diagonal(DVector::from_element(point.len(), error));
        }
        let inward = |place: usize| {
            let (_, upper) = boxed.ranges[place].bounds();
            let step = if point[place] + STEP > upper {
                -STEP
            } else {
                STEP
            };
            Shift { place, step }
        };
        let shifts: Vec<Shift> = (0..point.len()).map(inward).collect();
        let scores = scores(boxed, point, &shifts);
        let error = |information: f64| 1.0 / (information.max(0.0) + PRIOR_INFORMATION).sqrt();
        let is_free = boxed.ranges.iter().all(|&range| range == Range::Free);
        if is_free && point.len() > 1 {
            Self::Full(Spectrum::of(&(scores.transpose() * &scores)).apply(error))
        } else {
            Self::Diagonal(DVector::from_fn(point.len(), |place, _| {
                error(scores.column(place).norm_squared())
            }))
        }
    }

    fn times(&self, vector: &[f64]) -> DVector<f64> {
        let vector = DVector::from_column_slice(vector);
        match self {
            Self::Diagonal(errors) => vector.component_mul(errors),
            Self::Full(root) => root * vector,
        }
    }

    /// The step in one coordinate that leads from `start` to `bound`.
    fn step_to(&self, place: usize, start: f64, bound: f64) -> f64 {
        match self {
            Self::Diagonal(errors) if bound.is_finite() => (bound - start) / errors[place],
            _ => bound,
        }
    }
}

/// What the solver minimizes: the log likelihood lost since the round's start, as a function of
/// the step from there.
struct Round<'a> {
    boxed: &'a Boxed<'a>,
    start: &'a [f64],
    start_log_likelihood: f64,
    scale: Scale,
    /// The bounds on the step.
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// Where a round ended.
struct RoundEnd {
    point: Vec<f64>,
    /// The log likelihood gained since its start.
    gain: f64,
    /// The largest slope that a bound does not block.
    steepest: f64,
    iterations: u64,
}

impl<'a> Round<'a> {
    fn new(boxed: &'a Boxed<'a>, start: &'a [f64], start_log_likelihood: f64) -> Self {
        let scale = Scale::at(boxed, start);
        let step_bounds = |(place, range): (usize, &Range)| {
            let (lower, upper) = range.bounds();
            let step_to = |bound| scale.step_to(place, start[place], bound);
            (step_to(lower), step_to(upper))
        };
        let (lower, upper) = boxed.ranges.iter().enumerate().map(step_bounds).unzip();
        Self {
            boxed,
            start,
            start_log_likelihood,
            scale,
            lower,
            upper,
        }
    }

    /// The point that a step leads to. Rounding must not take it out of the box.
    fn point(&self, step: &[f64]) -> Vec<f64> {
        let change = self.scale.times(step);
        (0..step.len())
            .map(|place| self.boxed.ranges[place].clamp(self.start[place] + change[place]))
            .collect()
    }

    /// The cost of a step, and its gradient.
    fn evaluate(&self, step: &[f64]) -> (f64, Vec<f64>) {
        let (log_likelihood, gradient) = self.boxed.with_gradient(&self.point(step));
        let cost = self.start_log_likelihood - log_likelihood;
        let gradient = self.scale.times(&gradient);
        if cost < PLATEAU && (cost + gradient.sum()).is_finite() {
            (cost, gradient.iter().map(|slope| -slope).collect())
        } else {
            (PLATEAU, vec![0.0; step.len()])
        }
    }

    /// The largest slope that a bound does not block, after a step with this gradient.
    fn steepest(&self, step: &[f64], gradient: &[f64]) -> f64 {
        let projected_slope = |place: usize| {
            let downhill = step[place] - gradient[place];
            (step[place] - downhill.clamp(self.lower[place], self.upper[place])).abs()
        };
        (0..step.len()).map(projected_slope).fold(0.0, f64::max)
    }

    fn starts_settled(&self) -> bool {
        let no_step = vec![0.0; self.start.len()];
        let (_, gradient) = self.evaluate(&no_step);
        self.steepest(&no_step, &gradient) < SETTLED
    }

    fn run(&self, most_iterations: u64) -> Result<RoundEnd, FitError> {
        let size = self.start.len();
        let remembered_steps = if size < 8 { 8 } else { 20 };
        let solver = Lbfgsb::new()
            .with_m_capacity(remembered_steps)
            .with_absolute_projected_gradient_tolerance(FLAT)
            .with_relative_cost_reduction_tolerance(1e-10);
        let outcome = Executor::new(self, solver, FirstOrderState::new(vec![0.0; size]))
            .max_iter(most_iterations)
            .run()
            .map_err(|_| FitError::NotConverged("the optimiser refused its bounds".into()))?;

        let step = outcome.param();
        let (cost, gradient) = self.evaluate(step);
        Ok(RoundEnd {
            point: self.point(step),
            gain: -cost,
            steepest: self.steepest(step, &gradient),
            iterations: outcome.iter(),
        })
    }
}

impl Constraints for &Round<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}

impl CostFunction for &Round<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, step: &Vec<f64>) -> Result<f64, Infallible> {
        let (cost, _) = self.evaluate(step);
        Ok(cost)
    }
}

impl Gradient for &Round<'_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, step: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        let (_, gradient) = self.evaluate(step);
        Ok(gradient)
    }

    fn cost_and_gradient(&self, step: &Vec<f64>) -> Result<(f64, Vec<f64>), Infallible> {
        Ok(self.evaluate(step))
    }

    fn cost_and_gradient_into(
        &self,
        step: &Vec<f64>,
        gradient: &mut Vec<f64>,
    ) -> Result<f64, Infallible> {
        let (cost, found) = self.evaluate(step);
        *gradient = found;
        Ok(cost)
    }
}

/// Searches from `start` for a local maximum, within `iterations` over all rounds.
pub(super) fn maximize(
    likelihood: &dyn Likelihood,
    ranges: &[Range],
    start: &[f64],
    iterations: usize,
) -> Result<Optimum, Unfinished> {
    let boxed = Boxed { likelihood, ranges };
    let mut point = boxed.point(start);
    // The log likelihood at the point.
    let (mut reached, _) = boxed.with_gradient(&point);
    let mut iterations_left = iterations as u64;
    while reached.is_finite() && iterations_left > 0 {
        let allowed = iterations_left.min(ROUND_ITERATIONS);
        let end = Round::new(&boxed, &point, reached)
            .run(allowed)
            .map_err(|error| Unfinished { error, reached })?;
        iterations_left -= end.iterations.clamp(1, iterations_left);
        if end.gain > 0.0 {
            point = end.point;
            reached += end.gain;
        }

        let was_cut_short = end.iterations >= allowed && allowed < ROUND_ITERATIONS;
        let has_stalled = end.gain < LITTLE_GAIN * point.len() as f64 && !was_cut_short;
        let is_flat = end.steepest < NEARLY_FLAT || (has_stalled && end.steepest < GENTLE);
        let is_settled =
            || end.gain < LONG_CLIMB || Round::new(&boxed, &point, reached).starts_settled();
        if end.gain >= 0.0 && is_flat && is_settled() {
            let is_at_bound = ranges
                .iter()
                .zip(&point)
                .map(|(range, &coordinate)| range.is_at_bound(coordinate))
                .collect();
            return Ok(Optimum {
                parameters: boxed.parameters(&point),
                log_likelihood: reached,
                is_at_bound,
            });
        }
        if has_stalled && end.gain < NO_GAIN {
            let cause = "no step raises the likelihood, though it is not at a maximum";
            let error = FitError::NotConverged(cause.into());
            return Err(Unfinished { error, reached });
        }
    }
    let error = FitError::NotConverged(if reached.is_finite() {
        format!("the likelihood still rises after {iterations} iterations")
    } else {
        "the likelihood is not finite at the start".into()
    });
    Err(Unfinished { error, reached })
}
