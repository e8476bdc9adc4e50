//! What a fit of `rsdc` reports.

use super::chain::Regimes;
use super::likelihood::RegimesLikelihood;
use crate::estimate::{Fitting, Likelihood, Named, Optimum, label};
use crate::linalg::{Matrix, packed};
use crate::model::correlation::shocks::Standardized;

/// Exact standard errors take two passes over the days for each parameter.
const MOST_EXPLAINED: usize = 250;

/// The probability of staying in a regime, and of each move from it that this does not imply.
fn named_transitions(model: &Regimes, from: usize) -> Named {
    let moves = model.transitions.column(from);
    let mut named = vec![(format!("stay{}", from + 1), moves[from])];
    if moves.len() > 2 {
        for to in (0..moves.len()).filter(|&to| to != from) {
            named.push((format!("move{}to{}", from + 1, to + 1), moves[to]));
        }
    }
    named
}

fn named(model: &Regimes, symbols: &[String]) -> Named {
    let mut named = Named::new();
    for (regime, correlation) in model.correlations.iter().enumerate() {
        named.extend(named_transitions(model, regime));
        let name = format!("rho{}", regime + 1);
        for (row, column) in packed::cells(symbols.len()).filter(|(row, column)| row != column) {
            named.push((
                label(&name, symbols, &[row, column]),
                correlation[(row, column)],
            ));
        }
    }
    named
}

/// Reports the parameters at the optimum, with their standard errors.
pub(super) fn explain(
    likelihood: RegimesLikelihood<'_>,
    optimum: &Optimum,
    standardized: &Standardized<'_>,
    fitting: &mut Fitting,
) {
    if !fitting.reports {
        return;
    }
    let parameters = &optimum.parameters;
    if parameters.len() > MOST_EXPLAINED {
        explain_roughly(&likelihood.model(parameters), standardized, fitting);
        return;
    }
    let Standardized {
        sample,
        shocks,
        errors,
    } = standardized;
    let gradient = |_, shocks: &Matrix| {
        let (_, gradient) = RegimesLikelihood {
            shocks,
            ..likelihood
        }
        .with_gradient(parameters);
        gradient
    };
    fitting.explain_second_step(
        &likelihood,
        optimum,
        |parameters| named(&likelihood.model(parameters), &sample.symbols),
        || errors.inherited_scores(shocks, parameters.len(), gradient),
    );
}

/// Gives the errors that the estimates would have if each day's regime were known.
fn explain_roughly(model: &Regimes, standardized: &Standardized<'_>, fitting: &mut Fitting) {
    let smoothed = model.smooth(&model.filter(&standardized.shocks));
    for (regime, correlation) in model.correlations.iter().enumerate() {
        let days = smoothed.moves.column(regime).sum();
        for (name, chance) in named_transitions(model, regime) {
            fitting.add(name, chance, (chance * (1.0 - chance) / days).sqrt());
        }
        let weights = smoothed.probabilities.row(regime).transpose();
        let name = format!("rho{}", regime + 1);
        standardized.report_correlations(&name, correlation, &weights, fitting);
    }
    fitting.note(format!(
        "with over {MOST_EXPLAINED} parameters, the regimes' standard errors take each day's \
         chances as known, so they are too small"
    ));
}
