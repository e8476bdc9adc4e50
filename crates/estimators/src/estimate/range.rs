//! Where parameters may lie, and coordinates in which every such constraint is a simple bound.
//!
//! The weights of a GARCH must sum to less than one, which is no bound on any one of them. So the
//! search sees each as a fraction, from zero to one, of the room that those before it have left.

use super::Likelihood;

/// Persistence stays below one, so that far forecasts have a level to return to.
pub const MOST_PERSISTENT: f64 = 0.999;

/// A coordinate this close to a bound is at it.
const AT_BOUND: f64 = 1e-9;

/// The values that one parameter may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    /// Any number.
    Free,
    /// From the first number to the second, both included.
    Within(f64, f64),
    /// A part of the persistence, with its weight. It is not negative, and over a run of
    /// neighbouring shares the sum of weight × value is at most [`MOST_PERSISTENT`].
    Share(f64),
}

impl Range {
    /// Above zero, for a parameter that is scaled to about one.
    pub const POSITIVE: Self = Self::Within(1e-8, f64::INFINITY);

    /// Zero or above.
    pub const NOT_NEGATIVE: Self = Self::Within(0.0, f64::INFINITY);

    /// The lower and the upper bound of the parameter's coordinate.
    pub(super) fn bounds(self) -> (f64, f64) {
        match self {
            Self::Free => (f64::NEG_INFINITY, f64::INFINITY),
            Self::Within(lower, upper) => (lower, upper),
            Self::Share(_) => (0.0, 1.0),
        }
    }

    pub(super) fn clamp(self, coordinate: f64) -> f64 {
        let (lower, upper) = self.bounds();
        coordinate.clamp(lower, upper)
    }

    /// A share that takes all the room left is not at a bound: it can still trade with the others.
    pub(super) fn is_at_bound(self, coordinate: f64) -> bool {
        let (lower, upper) = self.bounds();
        let is_share = matches!(self, Self::Share(_));
        coordinate - lower < AT_BOUND || (upper - coordinate < AT_BOUND && !is_share)
    }
}

/// A likelihood as a function of a point in the box of the ranges' bounds.
pub(super) struct Boxed<'a> {
    pub likelihood: &'a dyn Likelihood,
    pub ranges: &'a [Range],
}

/// One share, in the course of a conversion.
struct Share {
    /// The number that came in.
    given: f64,
    /// The parameter that it stands for.
    value: f64,
    /// The largest value that the shares before it allow.
    most: f64,
}

impl Boxed<'_> {
    /// Converts each share in turn, and clamps the other numbers.
    ///
    /// `value_of` gives a share's value from its number and its largest value, and `output` says
    /// what to return for it.
    fn convert(
        &self,
        numbers: &[f64],
        value_of: impl Fn(f64, f64) -> f64,
        output: impl Fn(Share) -> f64,
    ) -> Vec<f64> {
        let mut room = MOST_PERSISTENT;
        let mut converted = Vec::with_capacity(numbers.len());
        for (&number, &range) in numbers.iter().zip(self.ranges) {
            if let Range::Share(weight) = range {
                let most = room / weight;
                let value = value_of(number, most);
                room = (room - weight * value).max(0.0);
                converted.push(output(Share {
                    given: number,
                    value,
                    most,
                }));
            } else {
                room = MOST_PERSISTENT;
                converted.push(range.clamp(number));
            }
        }
        converted
    }

    /// The parameters that a point in the box stands for.
    pub fn parameters(&self, point: &[f64]) -> Vec<f64> {
        self.convert(point, |fraction, most| fraction * most, |share| share.value)
    }

    /// The point in the box for these parameters, once each is brought within its range.
    pub fn point(&self, parameters: &[f64]) -> Vec<f64> {
        self.convert(
            parameters,
            |value, most| value.clamp(0.0, most),
            // Earlier shares may have left no room at all.
            |share| (share.given / share.most.max(1e-300)).clamp(0.0, 1.0),
        )
    }
}

impl Likelihood for Boxed<'_> {
    fn daily(&self, point: &[f64]) -> Vec<f64> {
        self.likelihood.daily(&self.parameters(point))
    }

    /// The chain rule, from the last share back: each one also takes room from those after it.
    fn with_gradient(&self, point: &[f64]) -> (f64, Vec<f64>) {
        let (log_likelihood, mut gradient) = self.likelihood.with_gradient(&self.parameters(point));
        let largest = self.convert(point, |fraction, most| fraction * most, |share| share.most);
        let mut slope_in_room = 0.0;
        for place in (0..point.len()).rev() {
            let Range::Share(weight) = self.ranges[place] else {
                slope_in_room = 0.0;
                continue;
            };
            let net_slope = gradient[place] - weight * slope_in_room;
            gradient[place] = net_slope * largest[place];
            slope_in_room += net_slope * point[place] / weight;
        }
        (log_likelihood, gradient)
    }
}
