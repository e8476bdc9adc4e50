//! Numbers that carry their derivatives, so that a recursion with few parameters is written once, as it is defined.
//!
//! With N = 0 they are plain numbers, at no cost. Fixed arrays let the compiler vectorize the rest.

use std::ops::{Add, Div, Mul, Sub};

use statrs::function::gamma::{digamma, ln_gamma};

use super::Likelihood;

#[derive(Clone, Copy, Debug)]
pub struct Dual<const N: usize> {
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
    /// A function of this number, from its value and its slope here.
    #[inline(always)]
    pub fn through(self, value: f64, slope: f64) -> Self {
        Self {
            value,
            slopes: std::array::from_fn(|place| slope * self.slopes[place]),
        }
    }

    #[inline(always)]
    fn joined(self, other: Self, value: f64, own: f64, others: f64) -> Self {
        Self {
            value,
            slopes: std::array::from_fn(|place| {
                own * self.slopes[place] + others * other.slopes[place]
            }),
        }
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        self.through(self.value.ln(), 1.0 / self.value)
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.through(value, value)
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self.through(self.value * self.value, 2.0 * self.value)
    }

    /// For a number that is not negative.
    #[inline(always)]
    pub fn pow(self, power: Self) -> Self {
        if self.value == 0.0 {
            0.0.into()
        } else {
            (self.ln() * power).exp()
        }
    }

    pub fn ln_gamma(self) -> Self {
        self.through(ln_gamma(self.value), digamma(self.value))
    }
}

/// For each operator: the result, and its slopes in the left and the right number.
macro_rules! operators {
    ($($operator:ident $method:ident |$a:ident, $b:ident| $value:expr, $left:expr, $right:expr;)*) => {$(
        impl<const N: usize> $operator for Dual<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.value, other.value);
                self.joined(other, $value, $left, $right)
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

/// A likelihood of at most ten parameters.
pub trait Recursion {
    /// Passes each day's term to `term`.
    fn run<const N: usize>(&self, parameters: &[Dual<N>], term: impl FnMut(Dual<N>));
}

pub fn plain(parameters: &[f64]) -> Vec<Dual<0>> {
    parameters.iter().map(|&value| value.into()).collect()
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn differentiate<R: Recursion, const N: usize>(
    recursion: &R,
    parameters: &[f64],
) -> (f64, Vec<f64>) {
    let variable = |(own, &value)| Dual::<N> {
        value,
        slopes: std::array::from_fn(|place| f64::from(place == own)),
    };
    let mut sum = Dual::<N>::from(0.0);
    recursion.run(
        &parameters
            .iter()
            .enumerate()
            .map(variable)
            .collect::<Vec<_>>(),
        #[inline(always)]
        |term| sum = sum + term,
    );
    (sum.value, sum.slopes[..parameters.len()].to_vec())
}

impl<R: Recursion> Likelihood for R {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let mut terms = Vec::new();
        self.run(&plain(parameters), |term| terms.push(term.value));
        terms
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        if parameters.len() <= 4 {
            differentiate::<R, 4>(self, parameters)
        } else {
            differentiate::<R, 10>(self, parameters)
        }
    }
}
