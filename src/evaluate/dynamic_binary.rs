//! The dynamic binary tests DB1 to DB4 (Dumitrescu, Hurlin and Pham 2012).
//!
//! A breach has the logistic chance of π = c + βπ₋₁ + δI₋₁ + ψVaR₋₁ + γVaR₋₁I₋₁. Each test frees one
//! more term, and sets the likelihood against that of the stated chance.

use super::coverage::Outcome;
use super::{chi_squared_p, deviation, mean};
use crate::estimate::dual::{Dual, Recursion};
use crate::estimate::{Fitting, Range};

/// Its parameters are c, β, δ, ψ and γ, as far as they go, with π taken about the stated chance's.
struct Breaches {
    stated: f64,
    /// Whether the day had a breach, and its standardized VaR.
    days: Vec<(bool, f64)>,
}

impl Recursion for Breaches {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let [constant, memory, after_breach, with_var, with_both] =
            std::array::from_fn(|place| parameters.get(place).copied().unwrap_or(0.0.into()));
        let mut index = constant;
        for &(is_breach, var) in &self.days {
            let (logit, hit) = ((index.value + self.stated).min(500.0), f64::from(is_breach));
            let odds = logit.exp();
            term(index.through(hit * logit - (1.0 + odds).ln(), hit - odds / (1.0 + odds)));
            index = constant + memory * index + with_var * var;
            if is_breach {
                index = index + after_breach + with_both * var;
            }
        }
    }
}

/// `kupiec` is the likelihood ratio of c alone, which each of them starts from.
pub fn p_values(outcomes: &[Outcome], chance: f64, kupiec: f64) -> [f64; 4] {
    let vars: Vec<f64> = outcomes.iter().map(|outcome| outcome.var).collect();
    let (centre, spread, logit) =
        (mean(vars.iter().copied()), deviation(&vars), |chance: f64| (chance / (1.0 - chance)).ln());
    let standard = |var: f64| if spread > 1e-9 * centre.abs() { (var - centre) / spread } else { 0.0 };
    let breaches = Breaches {
        stated: logit(chance),
        days: outcomes.iter().map(|outcome| (outcome.is_breach(), standard(outcome.var))).collect(),
    };
    let hits = breaches.days.iter().filter(|day| day.0).count() as f64;
    let stated = hits * chance.ln() + (vars.len() as f64 - hits) * (1.0 - chance).ln();
    let (mut parameters, mut ratio) =
        (vec![logit((hits + 0.01) / (vars.len() as f64 + 0.02)) - breaches.stated], kupiec);
    std::array::from_fn(|_| {
        parameters.push(0.0);
        let range = |place| if place == 1 { Range::Within(0.0, 0.95) } else { Range::Within(-20.0, 20.0) };
        let ranges: Vec<Range> = (0..parameters.len()).map(range).collect();
        // A search that fails leaves the simpler model's ratio, which can only make the test milder.
        if let Ok(optimum) = Fitting::new(500, false).maximize(&breaches, &ranges, std::slice::from_ref(&parameters)) {
            (ratio, parameters) = (ratio.max(2.0 * (optimum.height - stated)), optimum.parameters);
        }
        chi_squared_p(ratio, parameters.len())
    })
}
