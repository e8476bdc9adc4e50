//! The dynamic binary tests DB1 to DB4 (Dumitrescu, Hurlin and Pham 2012).
//!
//! A breach has the logistic chance of π = c + βπ₋₁ + δI₋₁ + ψVaR₋₁ + γVaR₋₁I₋₁. Each test frees one
//! more term, and sets the likelihood against that of the stated chance.
//!
//! Under a sound VaR nothing identifies β, and a search over it makes DB4 reject twice as often as
//! it should. So β takes three values, and the least of their p-values is tripled (Bonferroni).

use tickrisk_estimators::internal::estimate::dual::{Dual, Recursion};
use tickrisk_estimators::internal::estimate::{Fitting, Range};

use super::coverage::Outcome;
use super::{chi_squared_p, deviation, mean};

const MEMORIES: [f64; 3] = [0.0, 0.6, 0.9];

/// Its parameters are c, δ, ψ and γ, as far as they go, with π taken about the stated chance's.
struct Breaches<'a> {
    stated: f64,
    memory: f64,
    /// Whether the day had a breach, and its standardized VaR.
    days: &'a [(bool, f64)],
}

impl Recursion for Breaches<'_> {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let [level, after_breach, with_var, with_both] =
            std::array::from_fn(|place| parameters.get(place).copied().unwrap_or(0.0.into()));
        let mut index = level;
        for &(is_breach, var) in self.days {
            let (logit, hit) = ((index.value + self.stated).min(500.0), f64::from(is_breach));
            let odds = logit.exp();
            term(index.through(hit * logit - (1.0 + odds).ln(), hit - odds / (1.0 + odds)));
            index = index * self.memory + (level + with_var * var) * (1.0 - self.memory);
            if is_breach {
                index = index + after_breach + with_both * var;
            }
        }
    }
}

/// `kupiec` is the likelihood ratio of c alone. That is all of DB1, whose π is constant whatever β is.
pub fn p_values(outcomes: &[Outcome], chance: f64, kupiec: f64) -> [f64; 4] {
    let vars: Vec<f64> = outcomes.iter().map(|outcome| outcome.var).collect();
    let (centre, spread, logit) = (
        mean(vars.iter().copied()),
        deviation(&vars),
        |chance: f64| (chance / (1.0 - chance)).ln(),
    );
    let standard = |var: f64| {
        if spread > 1e-9 * centre.abs() {
            (var - centre) / spread
        } else {
            0.0
        }
    };
    let days: Vec<(bool, f64)> = outcomes
        .iter()
        .map(|outcome| (outcome.is_breach(), standard(outcome.var)))
        .collect();
    let hits = days.iter().filter(|day| day.0).count() as f64;
    let stated = hits * chance.ln() + (days.len() as f64 - hits) * (1.0 - chance).ln();
    let mut p_values = [chi_squared_p(kupiec, 1), 1.0, 1.0, 1.0];
    for memory in MEMORIES {
        let breaches = Breaches {
            stated: logit(chance),
            memory,
            days: &days,
        };
        let (mut parameters, mut ratio) = (
            vec![logit((hits + 0.01) / (days.len() as f64 + 0.02)) - breaches.stated],
            kupiec,
        );
        for p_value in &mut p_values[1..] {
            parameters.push(0.0);
            let ranges = vec![Range::Within(-10.0, 10.0); parameters.len()];
            // A search that fails leaves the simpler model's ratio, which can only make the test milder.
            if let Ok(optimum) = Fitting::new(500, false).maximize(
                &breaches,
                &ranges,
                std::slice::from_ref(&parameters),
            ) {
                (ratio, parameters) = (
                    ratio.max(2.0 * (optimum.height - stated)),
                    optimum.parameters,
                );
            }
            *p_value = p_value.min(MEMORIES.len() as f64 * chi_squared_p(ratio, parameters.len()));
        }
    }
    p_values
}
