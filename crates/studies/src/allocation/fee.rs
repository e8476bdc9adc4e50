//! What an investor would pay to switch from one portfolio's returns to another's.

use serde::Serialize;

use crate::statistics::summary::mean;

const BASIS_POINTS: f64 = 1e4;

/// The fee in basis points a year, at a relative risk aversion γ of 1 and of 10.
#[derive(Clone, Copy, Serialize)]
pub struct AnnualFees {
    pub gamma_1: f64,
    pub gamma_10: f64,
}

impl AnnualFees {
    /// The fees for switching from the daily returns `old` to `new`.
    pub fn of_switch(old: &[f64], new: &[f64], days_in_a_year: f64) -> Self {
        let annual = |aversion: f64| BASIS_POINTS * days_in_a_year * daily_fee(old, new, aversion);
        Self {
            gamma_1: annual(1.0),
            gamma_10: annual(10.0),
        }
    }
}

/// The fee Δ that leaves an investor with quadratic utility as well off in `new` as in `old`
/// (Fleming, Kirby and Ostdiek 2003).
///
/// A gross return R has the utility R − aR², with a = γ/(2(1 + γ)). Equal mean utilities of
/// new − Δ and old give a quadratic in Δ, whose root is taken in the form that keeps its digits
/// near zero.
fn daily_fee(old: &[f64], new: &[f64], risk_aversion: f64) -> f64 {
    let curvature = risk_aversion / (2.0 * (1.0 + risk_aversion));
    let utility = |gain: &f64| (1.0 + gain) - curvature * (1.0 + gain).powi(2);
    let advantage = mean(new.iter().map(utility)) - mean(old.iter().map(utility));
    let slope = 1.0 - 2.0 * curvature * (1.0 + mean(new.iter().copied()));
    2.0 * advantage / (slope + (slope * slope + 4.0 * curvature * advantage).sqrt())
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::assert_close;

    use super::daily_fee;

    fn up_and_down() -> Vec<f64> {
        [0.01, -0.01].repeat(50)
    }

    #[test]
    fn the_fee_for_a_sure_extra_return_is_that_return() {
        let higher: Vec<f64> = up_and_down().iter().map(|gain| gain + 1e-4).collect();
        assert_close(daily_fee(&up_and_down(), &higher, 10.0), 1e-4, 1e-8);
    }

    #[test]
    fn the_fee_for_a_calmer_portfolio_grows_with_risk_aversion() {
        for aversion in [1.0, 10.0] {
            let fee = daily_fee(&up_and_down(), &[0.0; 100], aversion);
            assert_close(fee, aversion * 1e-4 / 2.0, 0.01);
        }
    }
}
