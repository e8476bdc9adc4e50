//! The dynamic binary tests DB1 to DB4 (Dumitrescu, Hurlin and Pham 2012).
//!
//! A breach has the logistic chance of the index π = c + βπ₋₁ + δI₋₁ + ψVaR₋₁ + γVaR₋₁I₋₁. Each
//! test frees one more term, and sets the likelihood against that of the stated chance.
//!
//! Under a sound VaR nothing identifies β, and a search over it makes DB4 reject twice as often as
//! it should. So β takes three values, and the least of their p-values is tripled (Bonferroni).

use tickrisk_estimators::internal::estimate::dual::{Dual, Recursion};
use tickrisk_estimators::internal::estimate::{FitError, Fitting, Likelihood, Optimum, Range};

use super::outcome::VarOutcome;
use super::summary::{chi_squared_p, deviation, mean};

/// The values of β.
const MEMORIES: [f64; 3] = [0.0, 0.6, 0.9];
/// Without breaches, or with nothing else, the best parameters would be infinite.
const LARGEST_PARAMETER: f64 = 10.0;
/// Keeps the odds from overflowing.
const LARGEST_LOGIT: f64 = 500.0;
/// The place of δ among the parameters.
const AFTER_BREACH: usize = 1;
const MOST_ITERATIONS: usize = 500;
/// A VaR whose deviation is under this share of its mean varies only by rounding.
const LEAST_RELATIVE_SPREAD: f64 = 1e-9;

/// One day, as the logit model sees it.
struct LogitDay {
    is_breach: bool,
    standardized_var: f64,
}

/// The model at one β. Its parameters are c, δ, ψ and γ, as far as they go.
struct BreachLogit<'a> {
    /// The logit of the stated chance, about which π is taken.
    stated_logit: f64,
    memory: f64,
    days: &'a [LogitDay],
}

impl BreachLogit<'_> {
    /// The most likely of as many parameters as `start` has, which is two or more.
    fn maximize(&self, start: &[f64]) -> Result<Optimum, FitError> {
        let range = Range::Within(-LARGEST_PARAMETER, LARGEST_PARAMETER);
        let ranges = vec![range; start.len()];
        let fitting = Fitting::new(MOST_ITERATIONS, false);
        let optimum = fitting.maximize(self, &ranges, &[start.to_vec()])?;

        // Where no breach follows another, the likelihood rises ever more slowly as δ falls, and
        // the search takes that for a peak.
        let mut at_bound = optimum.parameters.clone();
        at_bound[AFTER_BREACH] = -LARGEST_PARAMETER;
        let (height_at_bound, _) = self.with_gradient(&at_bound);
        if height_at_bound > optimum.log_likelihood {
            return fitting.maximize(self, &ranges, &[at_bound]);
        }
        Ok(optimum)
    }
}

impl Recursion for BreachLogit<'_> {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let [level, after_breach, with_var, with_both] =
            std::array::from_fn(|place| parameters.get(place).copied().unwrap_or(0.0.into()));
        let mut index = level;
        for day in self.days {
            let hit = f64::from(day.is_breach);
            let logit = (index.value + self.stated_logit).min(LARGEST_LOGIT);
            let odds = logit.exp();
            let log_likelihood = hit * logit - (1.0 + odds).ln();
            let slope = hit - odds / (1.0 + odds);
            term(index.through(log_likelihood, slope));

            let var = day.standardized_var;
            index = index * self.memory + (level + with_var * var) * (1.0 - self.memory);
            if day.is_breach {
                index = index + after_breach + with_both * var;
            }
        }
    }
}

/// The p-values of DB1 to DB4. That of a test whose search does not converge is NaN.
///
/// `kupiec` is the likelihood ratio of c alone. That is all of DB1, whose π is constant whatever
/// β is.
pub fn p_values(outcomes: &[VarOutcome], chance: f64, kupiec: f64) -> [f64; 4] {
    let days = standardized(outcomes);
    let count = days.len() as f64;
    let breaches = days.iter().filter(|day| day.is_breach).count() as f64;
    let stated_log_likelihood = breaches * chance.ln() + (count - breaches) * (1.0 - chance).ln();
    // The search starts at the breaches' own rate, nudged so that its logit is finite.
    let first_level = logit((breaches + 0.01) / (count + 0.02)) - logit(chance);

    let mut p_values = [chi_squared_p(kupiec, 1), 1.0, 1.0, 1.0];
    for memory in MEMORIES {
        let model = BreachLogit {
            stated_logit: logit(chance),
            memory,
            days: &days,
        };
        let mut parameters = vec![first_level];
        let mut ratio = kupiec;
        for p_value in &mut p_values[1..] {
            parameters.push(0.0);
            let Ok(optimum) = model.maximize(&parameters) else {
                // The simpler model's ratio would pass a VaR that this one may reject.
                *p_value = f64::NAN;
                continue;
            };
            ratio = ratio.max(2.0 * (optimum.log_likelihood - stated_log_likelihood));
            parameters = optimum.parameters;
            let corrected = MEMORIES.len() as f64 * chi_squared_p(ratio, parameters.len());
            if corrected < *p_value {
                *p_value = corrected;
            }
        }
    }
    p_values
}

fn logit(chance: f64) -> f64 {
    (chance / (1.0 - chance)).ln()
}

/// Gives the VaR a mean of zero and a deviation of one, so that its units do not matter.
fn standardized(outcomes: &[VarOutcome]) -> Vec<LogitDay> {
    let vars: Vec<f64> = outcomes.iter().map(|outcome| outcome.var).collect();
    let centre = mean(vars.iter().copied());
    let spread = deviation(&vars);
    let varies = spread > LEAST_RELATIVE_SPREAD * centre.abs();
    let day = |outcome: &VarOutcome| LogitDay {
        is_breach: outcome.is_breach(),
        standardized_var: if varies {
            (outcome.var - centre) / spread
        } else {
            0.0
        },
    };
    outcomes.iter().map(day).collect()
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::normals;

    use super::*;

    #[test]
    fn every_search_converges_from_no_breaches_to_nothing_else() {
        let mut normal = normals(1);
        for days in [2, 5, 30, 250, 1000] {
            for usual_var in [-9.0, 0.0, 1.6, 2.3, 3.0, 9.0] {
                for spread in [0.0, 0.01, 0.3, 1.0, 3.0] {
                    let outcome = |_| VarOutcome {
                        date: None,
                        profit: normal(),
                        var: usual_var * f64::exp(spread * normal()),
                        shortfall: f64::NAN,
                    };
                    let outcomes: Vec<VarOutcome> = (0..days).map(outcome).collect();
                    let found = p_values(&outcomes, 0.01, 0.0);
                    assert!(
                        found.iter().all(|p_value| p_value.is_finite()),
                        "{days} days, a VaR of {usual_var} and a spread of {spread}: {found:?}"
                    );
                }
            }
        }
    }
}
