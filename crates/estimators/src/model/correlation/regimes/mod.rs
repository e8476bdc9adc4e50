//! `rsdc`: a correlation that switches between regimes on a hidden Markov chain (Pelletier 2006).
//!
//! In regime k the shocks are normal with correlation Rₖ, and a matrix of transitions gives the
//! next day's regime. The parameters are each Rₖ (`rho1`, `rho2`, …, from weak to strong) and the
//! probabilities of staying (`stay1`, …) and of moving (`move1to2`, …).
//!
//! The likelihood is maximized directly. The source's EM scales each regime's weighted covariance
//! to a correlation. That is not the M step, and it can lower the likelihood from the start.
//!
//! A regime that fits a few days with a singular correlation has a likelihood without bound. So the
//! search first gives each regime one more day, of the overall correlation. That day is taken away
//! again where the plain maximum lies close by.

mod chain;
pub(in crate::model) mod likelihood;
mod report;

pub use self::chain::Regimes;
use self::likelihood::RegimesLikelihood;
use super::shocks::{Standardized, independent_log_likelihood};
use crate::estimate::{FitError, Fitting, Likelihood, Optimum};
use crate::linalg::{self, Matrix};

/// The prior days of each regime.
const PRIOR_DAYS: f64 = 1.0;
/// A regime with fewer days than this for each asset keeps its prior day.
const FEWEST_DAYS_PER_ASSET: f64 = 3.0;
/// So do all, if without it they would gain more log likelihood than this: one day can hold back so
/// much only from a correlation that is becoming singular.
const MOST_GAIN_WITHOUT_PRIOR: f64 = 0.5;

/// Regimes that run from weak correlation to strong, from which a search starts.
#[derive(Clone, Copy)]
struct Start {
    /// How far the outer ones lie from the overall correlation, toward none and toward one.
    spread: f64,
    /// The probability of staying in each.
    stay: f64,
}

/// The likelihood often has one peak for spells of months, and another for spells of days.
const STARTS: [Start; 3] = [
    Start {
        spread: 0.3,
        stay: 0.97,
    },
    Start {
        spread: 0.15,
        stay: 0.995,
    },
    Start {
        spread: 0.5,
        stay: 0.7,
    },
];
/// The model contains a constant correlation, and must not end below it.
const CONSTANT: Start = Start {
    spread: 0.0,
    stay: 0.97,
};

impl Start {
    fn about(self, overall: &Matrix, count: usize) -> Regimes {
        let size = overall.nrows();
        let correlation = |regime: usize| {
            let lean = self.spread * (2.0 * regime as f64 / (count - 1) as f64 - 1.0);
            let toward = if lean < 0.0 {
                Matrix::identity(size, size)
            } else {
                Matrix::from_element(size, size, 1.0)
            };
            overall * (1.0 - lean.abs()) + toward * lean.abs()
        };
        let of_move = (1.0 - self.stay) / (count - 1) as f64;
        let mut transitions = Matrix::from_element(count, count, of_move);
        transitions.fill_diagonal(self.stay);
        Regimes::new((0..count).map(correlation).collect(), transitions)
    }
}

/// Fits `count` regimes to the shocks, and returns the model after the last.
pub(super) fn fit(
    count: usize,
    standardized: &Standardized<'_>,
    previous: Option<&Regimes>,
    fitting: &mut Fitting,
) -> Result<Regimes, FitError> {
    let shocks = &standardized.shocks;
    let overall = linalg::correlation(&linalg::symmetric(&(shocks * shocks.transpose())));
    let with_prior = RegimesLikelihood {
        shocks,
        overall: &overall,
        count,
        prior_days: PRIOR_DAYS,
    };
    let plain = RegimesLikelihood {
        prior_days: 0.0,
        ..with_prior
    };
    let guarded = highest_peak(with_prior, previous, fitting)?;
    let (likelihood, optimum) = match plain_peak_near(&guarded, plain, fitting) {
        Some(optimum) => (plain, optimum),
        None => {
            fitting.note(
                "a regime rests on few days or is all but singular, so each is given one more day, \
                 of the overall correlation; try fewer regimes",
            );
            (with_prior, guarded)
        }
    };
    report::explain(likelihood, &optimum, standardized, fitting);

    let mut model = likelihood.model(&optimum.parameters);
    let filtered = model.filter(shocks);
    model.pass(&filtered);
    fitting.report.log_likelihood +=
        filtered.daily.iter().sum::<f64>() - independent_log_likelihood(shocks);
    // The mean of the transitions' eigenvalues, but for the one that is always 1.
    let persistence = (model.transitions.trace() - 1.0) / (count - 1) as f64;
    fitting.add_persistence("correlation", persistence);
    Ok(model)
}

/// The best of the searches from every start, with its regimes in order.
fn highest_peak(
    likelihood: RegimesLikelihood<'_>,
    previous: Option<&Regimes>,
    fitting: &Fitting,
) -> Result<Optimum, FitError> {
    let ranges = likelihood.ranges();
    let parameters_of =
        |start: Start| likelihood.parameters(&start.about(likelihood.overall, likelihood.count));
    let mut starts = STARTS.map(parameters_of).to_vec();
    starts.extend(previous.map(|previous| likelihood.parameters(previous)));
    let best = fitting.maximize_from_each(&likelihood, &ranges, &starts)?;
    let sorted = likelihood.parameters(&likelihood.model(&best.parameters).sorted());
    fitting.maximize(&likelihood, &ranges, &[sorted, parameters_of(CONSTANT)])
}

/// The maximum without the prior days, unless they are what keeps a regime definite.
fn plain_peak_near(
    guarded: &Optimum,
    plain: RegimesLikelihood<'_>,
    fitting: &Fitting,
) -> Option<Optimum> {
    let model = plain.model(&guarded.parameters);
    let days = model
        .smooth(&model.filter(plain.shocks))
        .probabilities
        .column_sum();
    if days.min() < FEWEST_DAYS_PER_ASSET * plain.shocks.nrows() as f64 {
        return None;
    }
    let (at_start, _) = plain.with_gradient(&guarded.parameters);
    let starts = std::slice::from_ref(&guarded.parameters);
    let optimum = fitting.maximize(&plain, &plain.ranges(), starts).ok()?;
    (optimum.log_likelihood - at_start < MOST_GAIN_WITHOUT_PRIOR).then_some(optimum)
}
