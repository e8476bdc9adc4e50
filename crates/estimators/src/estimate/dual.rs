//! Dual numbers, which carry their derivatives, so that a recursion with few parameters is written
//! once, as it is defined.
//!
//! With N = 0 they are plain numbers, at no cost. Fixed arrays let the compiler vectorize the rest.
//! The `num-dual` crate does the same job, but on GJR and Student-t GARCH likelihoods its release
//! 0.13 took 2.2 and 2.3 times the instructions with the ten slopes used here, and 1.3 and 1.7
//! times with five.

use std::ops::{Add, Div, Mul, Sub};

use statrs::function::gamma::{digamma, ln_gamma};

use super::Likelihood;

/// A number, with its slope in each of N parameters.
#[derive(Clone, Copy, Debug)]
pub struct Dual<const N: usize> {
    /// The number itself.
    pub value: f64,
    slopes: [f64; N],
}

impl<const N: usize> From<f64> for Dual<N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self {
            value,
            slopes: [0.0; N],
        }
    }
}

impl<const N: usize> Dual<N> {
    /// The parameter at `own_place`, whose slope is one in itself and zero in the others.
    #[inline(always)]
    fn parameter(own_place: usize, value: f64) -> Self {
        Self {
            value,
            slopes: std::array::from_fn(|place| f64::from(place == own_place)),
        }
    }

    /// The chain rule: a function of this number, from the function's value and slope here.
    #[inline(always)]
    pub fn through(self, value: f64, slope: f64) -> Self {
        Self {
            value,
            slopes: std::array::from_fn(|place| slope * self.slopes[place]),
        }
    }

    /// The chain rule for a function of two numbers, from its value and its slope in each.
    #[inline(always)]
    fn through_both(self, other: Self, value: f64, in_self: f64, in_other: f64) -> Self {
        Self {
            value,
            slopes: std::array::from_fn(|place| {
                in_self * self.slopes[place] + in_other * other.slopes[place]
            }),
        }
    }

    /// The natural logarithm.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.through(self.value.ln(), 1.0 / self.value)
    }

    /// The exponential function.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.through(value, value)
    }

    /// The number times itself.
    #[inline(always)]
    pub fn square(self) -> Self {
        self.through(self.value * self.value, 2.0 * self.value)
    }

    /// Raises a number that is not negative to a positive power.
    #[inline(always)]
    pub fn pow(self, power: Self) -> Self {
        if self.value == 0.0 {
            0.0.into()
        } else {
            (self.ln() * power).exp()
        }
    }

    /// The logarithm of the gamma function.
    pub fn ln_gamma(self) -> Self {
        self.through(ln_gamma(self.value), digamma(self.value))
    }
}

/// For each operator: the result, and its slopes in the left and the right number.
macro_rules! operators {
    ($(
        $operator:ident $method:ident |$a:ident, $b:ident| $value:expr, $left:expr, $right:expr;
    )*) => {$(
        impl<const N: usize> $operator for Dual<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.value, other.value);
                self.through_both(other, $value, $left, $right)
            }
        }

        impl<const N: usize> $operator<f64> for Dual<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: f64) -> Self {
                let $a = self.value;
                self.through($value, $left)
            }
        }
    )*};
}

operators! {
    Add add |a, b| a + b, 1.0, 1.0;
    Sub sub |a, b| a - b, 1.0, -1.0;
    Mul mul |a, b| a * b, b, a;
    Div div |a, b| a * (1.0 / b), 1.0 / b, -a * (1.0 / b) * (1.0 / b);
}

/// The most slopes that one run of a recursion carries.
const MOST_SLOPES: usize = 10;

/// A log likelihood of few parameters, written in dual numbers.
///
/// That makes it a [`Likelihood`] with an exact gradient, which takes a run for each ten of them.
pub trait Recursion {
    /// Runs through the days, and passes each one's term to `term`.
    ///
    /// Mark it `#[inline(always)]`, so that it is compiled with vector instructions.
    fn run<const N: usize>(&self, parameters: &[Dual<N>], term: impl FnMut(Dual<N>));
}

/// The parameters as dual numbers without slopes, to run a recursion for its values alone.
pub fn plain(parameters: &[f64]) -> Vec<Dual<0>> {
    parameters.iter().map(|&value| value.into()).collect()
}

/// The sum of the terms, and its slopes in at most N parameters from the `first`.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn differentiate<R: Recursion, const N: usize>(
    recursion: &R,
    parameters: &[f64],
    first: usize,
) -> (f64, Vec<f64>) {
    let mut variables: Vec<Dual<N>> = parameters.iter().map(|&value| value.into()).collect();
    let count = N.min(parameters.len() - first);
    for place in 0..count {
        variables[first + place] = Dual::parameter(place, parameters[first + place]);
    }
    let mut sum = Dual::<N>::from(0.0);
    recursion.run(
        &variables,
        #[inline(always)]
        |term| sum = sum + term,
    );
    (sum.value, sum.slopes[..count].to_vec())
}

impl<R: Recursion> Likelihood for R {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let mut terms = Vec::new();
        self.run(&plain(parameters), |term| terms.push(term.value));
        terms
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        // Each width compiles the recursion again. Four slopes fill one AVX2 register, and are
        // enough for a plain GARCH.
        if parameters.len() <= 4 {
            return differentiate::<R, 4>(self, parameters, 0);
        }
        let (sum, mut gradient) = differentiate::<R, MOST_SLOPES>(self, parameters, 0);
        while gradient.len() < parameters.len() {
            let (_, slopes) = differentiate::<R, MOST_SLOPES>(self, parameters, gradient.len());
            gradient.extend(slopes);
        }
        (sum, gradient)
    }
}
