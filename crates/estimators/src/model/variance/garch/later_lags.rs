//! What the days before yesterday add to a GARCH whose orders are above one.
//!
//! No past day is kept. As each passes, its part in every day that it will reach is added to a sum
//! for that day, so that a forecast needs only those sums.

use super::filter::{Filter, Residual};
use crate::estimate::dual::Dual;
use crate::model::stored::fitted::variance as stored;

/// The coefficients of one lag, as in [`super::form::Coefficients`].
#[derive(Clone, Copy, Debug, Default)]
pub struct LagWeights<T> {
    pub ar: T,
    pub ma: T,
    pub alpha: T,
    pub alpha_negative: T,
    pub beta: T,
}

impl<T> LagWeights<T> {
    /// Converts each one.
    pub fn map<U>(self, convert: impl Fn(T) -> U) -> LagWeights<U> {
        LagWeights {
            ar: convert(self.ar),
            ma: convert(self.ma),
            alpha: convert(self.alpha),
            alpha_negative: convert(self.alpha_negative),
            beta: convert(self.beta),
        }
    }
}

impl<const N: usize> LagWeights<Dual<N>> {
    /// α + γ/2 + β, since half of the errors are negative.
    fn persistence(&self) -> Dual<N> {
        (self.alpha + self.alpha_negative) * 0.5 + self.beta
    }
}

/// One lag, and what is known so far of the day that it leads to from the last.
#[derive(Clone, Copy, Debug)]
struct LaterLag<const N: usize> {
    weights: LagWeights<Dual<N>>,
    mean: Dual<N>,
    power: Dual<N>,
}

/// The lags from the second on, standing between two days. A GARCH of order one has none.
#[derive(Clone, Debug)]
pub struct LaterLags<const N: usize>(Vec<LaterLag<N>>);

impl<const N: usize> LaterLags<N> {
    /// Stands before the first day. Every earlier one counts as having had its mean return, and
    /// that day's σ^δ with an error of the expected size.
    pub fn start(weights: &[LagWeights<Dual<N>>], first_power: Dual<N>) -> Self {
        let mut power = Dual::from(0.0);
        let mut lags = Vec::with_capacity(weights.len());
        for &weights in weights.iter().rev() {
            power = power + weights.persistence() * first_power;
            lags.push(LaterLag {
                weights,
                mean: 0.0.into(),
                power,
            });
        }
        lags.reverse();
        Self(lags)
    }

    /// Gives the filter's next day what earlier days add to it, and brings the other sums a day
    /// nearer.
    #[inline(always)]
    fn hand_on(&mut self, filter: &mut Filter<N>) {
        let Some(first) = self.0.first() else {
            return;
        };
        filter.mean = filter.mean + first.mean;
        filter.power = filter.power + first.power;
        for lag in 0..self.0.len() {
            let next = self.0.get(lag + 1).copied();
            self.0[lag].mean = next.map_or(0.0.into(), |next| next.mean);
            self.0[lag].power = next.map_or(0.0.into(), |next| next.power);
        }
    }

    /// Takes in the day that the filter has just taken, whose return was `above_mu` over μ.
    #[inline(always)]
    pub fn follow(&mut self, filter: &mut Filter<N>, above_mu: Dual<N>, residual: &Residual<N>) {
        self.hand_on(filter);
        for lag in &mut self.0 {
            let weights = &lag.weights;
            let alpha = if residual.error.value < 0.0 {
                weights.alpha_negative
            } else {
                weights.alpha
            };
            lag.mean = lag.mean + weights.ar * above_mu + weights.ma * residual.error;
            lag.power = lag.power + alpha * residual.innovation + weights.beta * residual.power;
        }
    }
}

impl LaterLags<0> {
    /// As [`Self::follow`], for a day to come with this σ^δ and an error of the expected size.
    pub fn follow_expected(&mut self, filter: &mut Filter<0>, power: Dual<0>) {
        self.hand_on(filter);
        for lag in &mut self.0 {
            lag.power = lag.power + lag.weights.persistence() * power;
        }
    }

    /// What these lags add to the first one's persistence.
    pub fn persistence(&self) -> f64 {
        self.0
            .iter()
            .map(|lag| lag.weights.persistence().value)
            .sum()
    }

    /// The coefficients of each lag.
    pub fn weights(&self) -> Vec<LagWeights<f64>> {
        let plain = |lag: &LaterLag<0>| lag.weights.map(|weight| weight.value);
        self.0.iter().map(plain).collect()
    }
}

impl From<LaterLags<0>> for Vec<stored::LaterLag> {
    fn from(lags: LaterLags<0>) -> Self {
        let stored = |lag: LaterLag<0>| stored::LaterLag {
            ar: lag.weights.ar.value,
            ma: lag.weights.ma.value,
            alpha: lag.weights.alpha.value,
            alpha_negative: lag.weights.alpha_negative.value,
            beta: lag.weights.beta.value,
            mean: lag.mean.value,
            power: lag.power.value,
        };
        lags.0.into_iter().map(stored).collect()
    }
}

impl From<Vec<stored::LaterLag>> for LaterLags<0> {
    fn from(lags: Vec<stored::LaterLag>) -> Self {
        let running = |lag: stored::LaterLag| LaterLag {
            weights: LagWeights {
                ar: lag.ar.into(),
                ma: lag.ma.into(),
                alpha: lag.alpha.into(),
                alpha_negative: lag.alpha_negative.into(),
                beta: lag.beta.into(),
            },
            mean: lag.mean.into(),
            power: lag.power.into(),
        };
        Self(lags.into_iter().map(running).collect())
    }
}
