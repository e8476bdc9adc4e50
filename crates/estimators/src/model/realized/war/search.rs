//! The search for a Wishart autoregression's M, by way of the simpler forms that it contains.
//!
//! The model has each M squared. So an M of zero has no slope, even where a larger one would fit
//! better, and the error can have several minima.

use std::collections::BTreeMap;

use super::form::{Mixing, Past, WarForm};
use super::squares::{Moments, WarErrors};
use crate::estimate::{FitError, Fitting, Optimum, Range};
use crate::linalg::Matrix;

/// An M with no cell above this is too near zero for its slope to be trusted.
const LEAST_LIVE_CELL: f64 = 0.05;
/// Such an M starts again from this share of the usual start.
const REVIVED_SHARE: f64 = 0.3;
/// The persistence of the usual start, which the terms share equally.
const USUAL_PERSISTENCE: f64 = 0.7;

/// Searches from a `warm` start and from the usual one. Failing that, it starts from the optima of
/// the forms that this one contains, so that it never ends below them.
pub fn least_squares(
    form: &WarForm,
    moments: &Moments,
    warm: Option<&[Matrix]>,
    fitting: &Fitting,
) -> Result<Optimum, FitError> {
    let mut search = Search {
        moments,
        form,
        fitting,
        found: BTreeMap::new(),
    };
    if let Some(warm) = warm
        && let Ok(optimum) = search.run_warm(warm)
    {
        return Ok(optimum);
    }
    search.run_cold(Restriction {
        mixing: form.mixing,
        terms: form.past.spans().len(),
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
    /// The simpler shapes, and then the same shape with fewer terms.
    fn nested(self, past: Past) -> impl Iterator<Item = Self> {
        let shapes = self.mixing.nested().iter();
        let shorter = past.fewer_terms(self.terms);
        shapes
            .map(move |&mixing| Self { mixing, ..self })
            .chain(shorter.map(|terms| Self { terms, ..self }))
    }
}

struct Search<'a> {
    moments: &'a Moments,
    form: &'a WarForm,
    fitting: &'a Fitting,
    /// The M of each form that has been fitted, or None if it did not converge. Several forms
    /// contain the same one, and it is fitted only once.
    found: BTreeMap<Restriction, Option<Vec<Matrix>>>,
}

impl<'a> Search<'a> {
    fn errors(&self, mixing: Mixing) -> WarErrors<'a> {
        WarErrors {
            moments: self.moments,
            pattern: mixing.pattern(&self.form.groups),
        }
    }

    /// Each M of the usual start, among so many `terms`.
    fn usual_mixing(&self, terms: usize) -> Matrix {
        let size = self.form.groups.len();
        Matrix::identity(size, size) * (USUAL_PERSISTENCE / terms as f64).sqrt()
    }

    /// The same M, with each that is near zero moved to where it has a slope.
    fn revived(&self, mixings: &[Matrix]) -> Vec<Matrix> {
        let revive = |mixing: &Matrix| {
            if mixing.amax() < LEAST_LIVE_CELL {
                self.usual_mixing(mixings.len()) * REVIVED_SHARE
            } else {
                mixing.clone()
            }
        };
        mixings.iter().map(revive).collect()
    }

    /// A wild day that enters or leaves the window can put the least error in another valley than
    /// the last fit's. So the usual start is tried too.
    fn run_warm(&self, warm: &[Matrix]) -> Result<Optimum, FitError> {
        let errors = self.errors(self.form.mixing);
        let usual = vec![self.usual_mixing(warm.len()); warm.len()];
        let starts = [self.revived(warm), usual].map(|start| errors.parameters(&start));
        let ranges = vec![Range::Free; starts[0].len()];
        self.fitting.maximize_from_each(&errors, &ranges, &starts)
    }

    fn run_cold(&mut self, form: Restriction) -> Result<Optimum, FitError> {
        let size = self.form.groups.len();
        let mut starts = Vec::new();
        for nested in form.nested(self.form.past) {
            if let Some(mut start) = self.best_of(nested) {
                start.resize(form.terms, Matrix::zeros(size, size));
                starts.push(start);
            }
        }
        let first = match starts.first() {
            Some(simpler) if !form.mixing.nested().is_empty() => self.revived(simpler),
            _ => vec![self.usual_mixing(form.terms); form.terms],
        };
        starts.insert(0, first);

        let errors = self.errors(form.mixing);
        let starts: Vec<Vec<f64>> = starts
            .iter()
            .map(|start| errors.parameters(start))
            .collect();
        let ranges = vec![Range::Free; starts[0].len()];
        let optimum = self.fitting.maximize(&errors, &ranges, &starts)?;

        // A search from a form with fewer terms cannot move those that it lacks, and may have
        // stalled on a saddle.
        let mixings = errors.mixings(&optimum.parameters);
        let revived = self.revived(&mixings);
        if revived == mixings {
            return Ok(optimum);
        }
        let starts = [optimum.parameters, errors.parameters(&revived)];
        self.fitting.maximize_from_each(&errors, &ranges, &starts)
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
