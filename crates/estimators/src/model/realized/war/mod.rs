//! `war` and `har-war`: Wishart autoregressions (Gouriéroux, Jasiak and Sufana 2009; Bonato,
//! Caporin and Ranaldo 2012).
//!
//! F = Σₖ Mₖ Ȳₖ Mₖ′ + Σ*
//!
//! `war` has a term for each of the last `order` days' Y, and `har-war` one for each of Y's three
//! trailing means. The parameters are the Mₖ (`m`; `m_1`, `m_2` and so on; or `m_day`, `m_week` and
//! `m_month`), whose shape is a [`Mixing`], and the semi-definite Σ* (`sigma`). They are those of
//! the least squared Frobenius error.

mod form;
mod search;
pub(in crate::model) mod squares;

use nalgebra::DVector;

use self::form::Span;
pub use self::form::{Mixing, Past, WarForm};
use self::squares::{Moments, WarErrors};
use super::covariance_of;
use crate::estimate::{FitError, Fitting, Named, label};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;
use crate::model::stored::fitted::realized as stored;

/// A fitted Wishart autoregression.
#[derive(Clone, Debug)]
pub struct War {
    /// The days behind each Ȳₖ.
    spans: Vec<Span>,
    /// The Mₖ.
    mixings: Vec<Matrix>,
    /// Σ*.
    constant: Matrix,
    /// The Y of as many days as the spans reach back, oldest first.
    recent: Vec<Matrix>,
}

/// The Wishart's degrees of freedom K.
///
/// Any portfolio's variance then has a gamma distribution of shape K/2. This fits one to that of
/// the equal-weight portfolio, by Minka's approximation to the most likely shape.
fn degrees_of_freedom(covariances: &[Matrix]) -> f64 {
    let variances = covariances.iter().map(Matrix::sum);
    let variances = DVector::from_vec(variances.filter(|&variance| variance > 0.0).collect());
    let gap = variances.mean().ln() - variances.map(f64::ln).mean();
    (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt()) / (6.0 * gap)
}

impl War {
    /// Fits the sample, and returns the model after its last day.
    pub fn fit(
        form: &WarForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let covariances = sample.covariances();
        let moments = Moments::new(&covariances, form.past);
        let warm = previous.map(|previous| previous.mixings.as_slice());
        let optimum = search::least_squares(form, &moments, warm, fitting)?;

        let errors = WarErrors {
            moments: &moments,
            pattern: form.mixing.pattern(&form.groups),
        };
        let mixings = errors.mixings(&optimum.parameters);
        let spans = form.past.spans();
        let reach = spans.iter().map(|span| span.oldest).fold(0, usize::max);
        let model = Self {
            spans,
            constant: errors.constant(&mixings),
            mixings,
            recent: covariances[covariances.len() - reach..].to_vec(),
        };
        if fitting.reports {
            fitting.explain(&errors, &optimum, |parameters| {
                model.named(form, &errors.pattern, parameters, &sample.symbols)
            });
            model.report_the_rest(&covariances, &sample.symbols, fitting);
            fitting.report.log_likelihood = errors.normal_log_likelihood(optimum.log_likelihood);
        }
        Ok(model)
    }

    /// The cells of the Mₖ, each under the first assets that share it.
    ///
    /// An M and its negative are the same model, so each is shown with a positive trace.
    fn named(
        &self,
        form: &WarForm,
        pattern: &Pattern,
        parameters: &[f64],
        symbols: &[String],
    ) -> Named {
        let mut named = Named::new();
        for (term, values) in parameters.chunks(pattern.cells.len()).enumerate() {
            let name = form.past.term_name(term);
            let sign = self.mixings[term].trace().signum();
            for (value, cells) in values.iter().zip(&pattern.cells) {
                let (row, column) = cells[0];
                let assets: &[usize] = match form.mixing {
                    Mixing::Full | Mixing::Block => &[row, column],
                    _ => &[row],
                };
                named.push((label(&name, symbols, assets), value * sign));
            }
        }
        named
    }

    /// Reports what was not searched for: Σ*, the degrees of freedom and the persistence.
    fn report_the_rest(&self, covariances: &[Matrix], symbols: &[String], fitting: &mut Fitting) {
        for (row, column) in packed::cells(symbols.len()) {
            let name = label("sigma", symbols, &[row, column]);
            fitting.add(name, self.constant[(row, column)], f64::NAN);
        }
        let freedom = degrees_of_freedom(covariances);
        fitting.add("degrees_of_freedom".into(), freedom, f64::NAN);
        if freedom < symbols.len() as f64 {
            fitting.note(format!(
                "the degrees of freedom, {freedom:.2}, are below the number of assets, so no \
                 Wishart density has them"
            ));
        }
        let whole_map = self.mixings.iter().map(packed::congruence).sum();
        fitting.add_persistence("covariance", packed::growth_rate(&whole_map));
    }

    /// The F of the day after `days`, which are oldest first.
    fn next_after(&self, days: &[Matrix]) -> Matrix {
        let term = |(mixing, span): (&Matrix, &Span)| {
            let sum: Matrix = days[days.len() - span.oldest..][..span.days()].iter().sum();
            mixing * sum * mixing.transpose() / span.days() as f64
        };
        let terms = self.mixings.iter().zip(&self.spans).map(term).sum();
        linalg::symmetric(&terms) + &self.constant
    }
}

impl Fitted for War {
    fn update(&mut self, day: &Day) {
        self.recent.remove(0);
        self.recent.push(covariance_of(day).clone());
    }

    /// Each day's forecast stands in for its Y in the means of the days after.
    fn forecast(&self, horizon: usize) -> Matrix {
        let mut path = self.recent.clone();
        for _ in 0..horizon {
            path.push(self.next_after(&path));
        }
        path[self.recent.len()..].iter().sum()
    }
}

impl From<War> for stored::War {
    fn from(model: War) -> Self {
        let pair = |Span { oldest, newest }| (oldest, newest);
        Self {
            spans: model.spans.into_iter().map(pair).collect(),
            mixings: model.mixings,
            constant: model.constant,
            recent: model.recent,
        }
    }
}

impl From<stored::War> for War {
    fn from(model: stored::War) -> Self {
        let span = |(oldest, newest)| Span { oldest, newest };
        Self {
            spans: model.spans.into_iter().map(span).collect(),
            mixings: model.mixings,
            constant: model.constant,
            recent: model.recent,
        }
    }
}
