//! The search for a Wishart autoregression's M, by way of the simpler forms that it contains.
//!
//! An M of zero has no slope, since the model has it squared. So a search never begins from one.

use std::collections::BTreeMap;

use super::form::{Mixing, WarForm};
use super::squares::{Moments, WarErrors};
use crate::estimate::{FitError, Fitting, Optimum, Range};
use crate::linalg::Matrix;

/// An earlier fit is no warm start if one of its M has no cell above this.
const LEAST_WARM_CELL: f64 = 0.01;
/// A simpler form's M is nudged away from zero if it has no cell above this.
const LEAST_STARTING_CELL: f64 = 0.05;
/// The persistence of the usual start, which the terms share equally.
const USUAL_PERSISTENCE: f64 = 0.7;

/// Searches from a `warm` start. Failing that, it starts from the optima of the forms that this
/// one contains, so that it never ends below them.
pub fn least_squares(
    form: &WarForm,
    moments: &Moments,
    warm: Option<&[Matrix]>,
    fitting: &Fitting,
) -> Result<Optimum, FitError> {
    let mut search = Search {
        moments,
        groups: &form.groups,
        fitting,
        found: BTreeMap::new(),
    };
    if let Some(warm) = warm
        && warm.iter().all(|mixing| mixing.amax() > LEAST_WARM_CELL)
        && let Ok(optimum) = search.run(form.mixing, &[warm.to_vec()])
    {
        return Ok(optimum);
    }
    search.run_cold(Restriction {
        mixing: form.mixing,
        terms: form.term_names().len(),
    })
}

/// One of the forms that the search passes through.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Restriction {
    mixing: Mixing,
    /// How many M there are.
    terms: usize,
}

impl Restriction {
    /// The simpler shapes, and then the same shape with one term.
    fn nested(self) -> impl Iterator<Item = Self> {
        let shapes = self.mixing.nested().iter();
        let one_term = (self.terms > 1).then_some(Self { terms: 1, ..self });
        shapes
            .map(move |&mixing| Self { mixing, ..self })
            .chain(one_term)
    }
}

struct Search<'a> {
    moments: &'a Moments,
    groups: &'a [usize],
    fitting: &'a Fitting,
    /// The M of each form that has been fitted, or None if it did not converge. Several forms
    /// contain the same one, and it is fitted only once.
    found: BTreeMap<Restriction, Option<Vec<Matrix>>>,
}

impl<'a> Search<'a> {
    fn errors(&self, mixing: Mixing) -> WarErrors<'a> {
        WarErrors {
            moments: self.moments,
            pattern: mixing.pattern(self.groups),
        }
    }

    fn run(&self, mixing: Mixing, starts: &[Vec<Matrix>]) -> Result<Optimum, FitError> {
        let errors = self.errors(mixing);
        let starts: Vec<Vec<f64>> = starts
            .iter()
            .map(|start| errors.parameters(start))
            .collect();
        self.fitting
            .maximize(&errors, &vec![Range::Free; starts[0].len()], &starts)
    }

    fn run_cold(&mut self, form: Restriction) -> Result<Optimum, FitError> {
        let size = self.groups.len();
        let mut starts = Vec::new();
        for nested in form.nested() {
            if let Some(mut start) = self.best_of(nested) {
                start.resize(form.terms, Matrix::zeros(size, size));
                starts.push(start);
            }
        }
        let usual = Matrix::identity(size, size) * (USUAL_PERSISTENCE / form.terms as f64).sqrt();
        let nudged = |mixing: &Matrix| {
            if mixing.amax() < LEAST_STARTING_CELL {
                &usual * 0.3
            } else {
                mixing.clone()
            }
        };
        let first = match starts.first() {
            Some(simpler) if !form.mixing.nested().is_empty() => {
                simpler.iter().map(nudged).collect()
            }
            _ => vec![usual.clone(); form.terms],
        };
        starts.insert(0, first);
        self.run(form.mixing, &starts)
    }

    fn best_of(&mut self, form: Restriction) -> Option<Vec<Matrix>> {
        if let Some(found) = self.found.get(&form) {
            return found.clone();
        }
        let optimum = self.run_cold(form).ok();
        let found = optimum.map(|optimum| self.errors(form.mixing).mixings(&optimum.parameters));
        self.found.insert(form, found.clone());
        found
    }
}
