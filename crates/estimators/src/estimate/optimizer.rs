//! L-BFGS-B, in coordinates that make every constraint a bound and every standard error about one.

use std::convert::Infallible;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, Constraints, CostFunction, Executor,
    FirstOrderState, Gradient, Lbfgsb,
};
use nalgebra::DVector;

use super::{FitError, Likelihood, scores};
use crate::linalg::{Matrix, Spectrum};

/// Persistence stays below one, so that far forecasts have a level to return to.
pub const MOST_PERSISTENT: f64 = 0.999;
/// After this many steps the coordinates are scaled anew.
const ROUND_ITERATIONS: u64 = 250;
/// The solver stops at a slope of this much log likelihood for each standard error.
const FLAT: f64 = 1e-4;
/// A round that gains less log likelihood than this, for each parameter, has found the top.
const NO_GAIN: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    Free,
    Within(f64, f64),
    /// Not negative. Over a run of neighbouring shares, the sum of weight × value is at most [`MOST_PERSISTENT`].
    Share(f64),
}

impl Range {
    pub const POSITIVE: Self = Self::Within(1e-8, f64::INFINITY);

    fn bounds(self) -> (f64, f64) {
        match self {
            Self::Free => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Within(lower, upper) => (lower, upper),
            Self::Share(_) => (0.0, 1.0),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Optimum {
    pub parameters: Vec<f64>,
    /// The log likelihood.
    pub height: f64,
    pub(super) is_at_bound: Vec<bool>,
}

/// The likelihood with each share given as a fraction of the room that those before it have left.
struct Boxed<'a> {
    likelihood: &'a dyn Likelihood,
    ranges: &'a [Range],
}

impl Boxed<'_> {
    /// Goes through the parameters; `convert` gets a share's number and its largest value, and returns its value and the result.
    fn walk(&self, numbers: &[f64], convert: impl Fn(f64, f64) -> (f64, f64)) -> Vec<f64> {
        let mut room = MOST_PERSISTENT;
        let each = |(&number, &range): (&f64, &Range)| {
            let Range::Share(weight) = range else {
                room = MOST_PERSISTENT;
                return number.clamp(range.bounds().0, range.bounds().1);
            };
            let (value, result) = convert(number, room / weight);
            room = (room - weight * value).max(0.0);
            result
        };
        numbers.iter().zip(self.ranges).map(each).collect()
    }

    fn parameters(&self, point: &[f64]) -> Vec<f64> {
        self.walk(point, |fraction, most| (fraction * most, fraction * most))
    }

    fn point(&self, parameters: &[f64]) -> Vec<f64> {
        self.walk(parameters, |value, most| {
            (
                value.clamp(0.0, most),
                (value / most.max(1e-300)).clamp(0.0, 1.0),
            )
        })
    }
}

impl Likelihood for Boxed<'_> {
    fn daily(&self, point: &[f64]) -> Vec<f64> {
        self.likelihood.daily(&self.parameters(point))
    }

    fn with_gradient(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let (height, mut gradient) = self.likelihood.with_gradient(&self.parameters(point));
        let (mosts, mut worth_of_room) = (
            self.walk(point, |fraction, most| (fraction * most, most)),
            0.0,
        );
        for place in (0..point.len()).rev() {
            let Range::Share(weight) = self.ranges[place] else {
                worth_of_room = 0.0;
                continue;
            };
            let net = gradient[place] - weight * worth_of_room;
            gradient[place] = net * mosts[place];
            worth_of_room += net * point[place] / weight;
        }
        (height, gradient)
    }
}

/// What the solver sees: the depth below the round's start, by the way from there.
struct Round<'a> {
    boxed: &'a Boxed<'a>,
    start: &'a [f64],
    start_height: f64,
    /// One column, by which each coordinate is scaled; or a symmetric matrix that mixes them too.
    scale: Matrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl<'a> Round<'a> {
    fn new(boxed: &'a Boxed<'a>, start: &'a [f64], start_height: f64) -> Self {
        let is_free = boxed.ranges.iter().all(|&range| range == Range::Free);
        let scale = match boxed.likelihood.usual_error() {
            Some(error) => Matrix::from_element(start.len(), 1, error),
            None => {
                let inward = |place: usize| {
                    if start[place] + 1e-6 > boxed.ranges[place].bounds().1 {
                        -1e-6
                    } else {
                        1e-6
                    }
                };
                let scores = scores::scores(
                    boxed,
                    start,
                    &(0..start.len())
                        .map(|place| (place, inward(place)))
                        .collect::<Vec<_>>(),
                );
                // A parameter that the data says nothing of must not take huge steps.
                let error = |information: f64| 1.0 / (information.max(0.0) + 10.0).sqrt();
                match is_free && start.len() > 1 {
                    true => Spectrum::of(&(scores.transpose() * &scores)).apply(error),
                    false => Matrix::from_fn(start.len(), 1, |place, _| {
                        error(scores.column(place).norm_squared())
                    }),
                }
            }
        };
        let way_to = |place: usize, bound: f64| {
            if bound.is_finite() {
                (bound - start[place]) / scale[place]
            } else {
                bound
            }
        };
        let bounds = boxed.ranges.iter().map(|range| range.bounds()).enumerate();
        let (lower, upper) = bounds
            .map(|(place, (lower, upper))| (way_to(place, lower), way_to(place, upper)))
            .unzip();
        Self {
            boxed,
            start,
            start_height,
            scale,
            lower,
            upper,
        }
    }

    fn scaled(&self, vector: &[f64]) -> DVector<f64> {
        let vector = DVector::from_column_slice(vector);
        if self.scale.ncols() == 1 {
            vector.component_mul(&self.scale.column(0))
        } else {
            &self.scale * vector
        }
    }

    fn point(&self, way: &[f64]) -> Vec<f64> {
        let places = self
            .scaled(way)
            .iter()
            .zip(self.start)
            .map(|(step, start)| start + step)
            .collect::<Vec<_>>();
        places
            .into_iter()
            .zip(self.boxed.ranges)
            .map(|(place, range)| place.clamp(range.bounds().0, range.bounds().1))
            .collect()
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

    fn cost(&self, way: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(self.cost_and_gradient(way)?.0)
    }
}

impl Gradient for &Round<'_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, way: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        Ok(self.cost_and_gradient(way)?.1)
    }

    fn cost_and_gradient(&self, way: &Vec<f64>) -> Result<(f64, Vec<f64>), Infallible> {
        // An impossible point is a plateau above the start, from which the line search comes back.
        const PLATEAU: f64 = 1e3;
        let (height, gradient) = self.boxed.with_gradient(&self.point(way));
        let (depth, gradient) = (self.start_height - height, self.scaled(&gradient));
        Ok(
            match depth < PLATEAU && (depth + gradient.sum()).is_finite() {
                true => (depth, gradient.iter().map(|slope| -slope).collect()),
                false => (PLATEAU, vec![0.0; way.len()]),
            },
        )
    }

    fn cost_and_gradient_into(
        &self,
        way: &Vec<f64>,
        gradient: &mut Vec<f64>,
    ) -> Result<f64, Infallible> {
        let cost;
        (cost, *gradient) = self.cost_and_gradient(way)?;
        Ok(cost)
    }
}

pub(super) fn climb(
    likelihood: &dyn Likelihood,
    ranges: &[Range],
    start: &[f64],
    iterations: usize,
) -> Result<Optimum, FitError> {
    let boxed = Boxed { likelihood, ranges };
    let (mut point, mut left) = (boxed.point(start), iterations as u64);
    let mut height = boxed.with_gradient(&point).0;
    while height.is_finite() && left > 0 {
        let round = Round::new(&boxed, &point, height);
        let solver = Lbfgsb::new()
            .with_m_capacity(if point.len() < 8 { 8 } else { 20 })
            .with_absolute_projected_gradient_tolerance(FLAT)
            .with_relative_cost_reduction_tolerance(1e-10);
        let allowed = left.min(ROUND_ITERATIONS);
        let outcome = Executor::new(&round, solver, FirstOrderState::new(vec![0.0; point.len()]))
            .max_iter(allowed)
            .run();
        let outcome = outcome
            .map_err(|_| FitError::NotConverged("the optimiser refused its bounds".into()))?;
        let (way, was_cut_short) = (
            outcome.param(),
            outcome.iter() >= allowed && allowed < ROUND_ITERATIONS,
        );
        let Ok((depth, gradient)) = (&round).cost_and_gradient(way);
        let slope = |place: usize| {
            (way[place]
                - (way[place] - gradient[place]).clamp(round.lower[place], round.upper[place]))
            .abs()
        };
        let steepest = (0..point.len()).map(slope).fold(0.0, f64::max);
        let reached = round.point(way);
        left -= outcome.iter().clamp(1, left);
        if depth < 0.0 {
            (point, height) = (reached, height - depth);
        }
        // A stall counts only where the slope is gentle too, as at a kink or along a flat ridge.
        let has_stalled = -depth < NO_GAIN * point.len() as f64 && !was_cut_short;
        if depth <= 0.0 && (steepest < 20.0 * FLAT || (has_stalled && steepest < 1.0)) {
            let is_at_bound = |(&place, range): (&f64, &Range)| {
                place - range.bounds().0 < 1e-9
                    || (range.bounds().1 - place < 1e-9 && !matches!(range, Range::Share(_)))
            };
            return Ok(Optimum {
                parameters: boxed.parameters(&point),
                height,
                is_at_bound: point.iter().zip(ranges).map(is_at_bound).collect(),
            });
        } else if has_stalled && depth > -1e-9 {
            return Err(FitError::NotConverged(
                "no step raises the likelihood, though it is not at a maximum".into(),
            ));
        }
    }
    Err(FitError::NotConverged(match height.is_finite() {
        true => format!("the likelihood still rises after {iterations} iterations"),
        false => "the likelihood is not finite at the start".into(),
    }))
}
