//! `bekk` and `dvec`: recursions for the whole covariance F of the errors ε.
//!
//! | model | F ← CC′ + … | source |
//! | --- | --- | --- |
//! | `bekk` | A′εε′A + B′FB | Engle and Kroner 1995 |
//! | `bekk-diagonal` | the same, with A and B diagonal | the same |
//! | `bekk-scalar` | a εε′ + b F | the same |
//! | `bekk-x` | the diagonal form, and Γ′ŶΓ for the `arfima` forecast Ŷ | Liu 2012, 2.4.2 |
//! | `dvec` | A∘εε′ + B∘F, with A and B semi-definite | Bollerslev, Engle and Wooldridge 1988 |
//!
//! The parameters are reported as `c`, `a`, `b` and `g`. Each term is a linear map of a packed
//! matrix, so one recursion serves them all: a diagonal BEKK is a `dvec` whose A and B have rank
//! one.

mod form;
pub(in crate::model) mod likelihood;

use nalgebra::DVector;

pub use self::form::BekkForm;
use self::form::{Roots, add_image, packed_square};
use self::likelihood::BekkLikelihood;
use super::units::Units;
use crate::estimate::{FitError, Fitting, Named, label};
use crate::linalg::{Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::realized_forecast::RealizedForecast;
use crate::model::sample::Sample;
use crate::model::stored::fitted::joint as stored;

/// A fitted BEKK or `dvec`, in the units of the standardized errors.
#[derive(Clone, Debug)]
pub struct Bekk {
    form: BekkForm,
    units: Units,
    roots: Roots,
    /// The next day's F, packed.
    next: DVector<f64>,
    /// What gives Ŷ, in the form that has that term.
    realized: Option<RealizedForecast>,
}

impl Bekk {
    /// Fits the sample, and returns the model after its last day.
    pub fn fit(
        form: BekkForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let units = Units::of(&sample.returns);
        let errors = units.all_errors(&sample.returns);
        let products = errors.column_iter().map(|error| error * error.transpose());
        let mut inputs = vec![packed::pack_all(products)];
        let mut realized = None;
        if form == BekkForm::Realized {
            let (model, expected) = RealizedForecast::fit(sample, fitting)?;
            inputs.push(packed::pack_all(
                expected.iter().map(|day| units.standardize(day)),
            ));
            realized = Some(model);
        }

        let likelihood = BekkLikelihood {
            form,
            errors: &errors,
            inputs: &inputs,
        };
        let optimum = likelihood.maximize(previous.map(|previous| &previous.roots), fitting)?;
        let roots = likelihood.roots(&optimum.parameters);
        let next = likelihood.path(&roots).column(sample.days()).into_owned();
        let model = Self {
            form,
            units,
            roots,
            next,
            realized,
        };

        fitting.explain(&likelihood, &optimum, |parameters| {
            model.named(&likelihood.roots(parameters), &sample.symbols)
        });
        fitting.report.log_likelihood +=
            optimum.log_likelihood + model.units.log_jacobian(sample.days());
        fitting.add_persistence("covariance", model.persistence());
        Ok(model)
    }

    /// The largest eigenvalue of the map from one day's expected F to the next's.
    fn persistence(&self) -> f64 {
        let map = self.form.map(self.roots.of_lagged()) + self.form.map(self.roots.of_errors());
        if map.ncols() == 1 {
            map.max()
        } else {
            packed::growth_rate(&map)
        }
    }

    /// The parameters in the returns' own units.
    ///
    /// A root and its negative are the same model, so each is shown with a positive first entry,
    /// and C with a positive diagonal.
    fn named(&self, roots: &Roots, symbols: &[String]) -> Named {
        let size = symbols.len();
        let scales = self.units.scales();
        let mut named = Named::new();
        let mut add = |name: &str, assets: &[usize], value: f64| {
            named.push((label(name, symbols, assets), value));
        };

        let constant = roots.constant();
        for (i, j) in packed::cells(size) {
            add(
                "c",
                &[i, j],
                constant[(i, j)] * constant[(j, j)].signum() * scales[i],
            );
        }
        let mut terms = vec![("a", roots.of_errors()), ("b", roots.of_lagged())];
        terms.extend(roots.of_realized().map(|root| ("g", root)));
        for (name, root) in terms {
            let sign = root[0].signum();
            match self.form {
                BekkForm::Scalar => add(name, &[], root[0] * root[0]),
                BekkForm::Diagonal | BekkForm::Realized => {
                    for i in 0..size {
                        add(name, &[i], sign * root[i]);
                    }
                }
                BekkForm::Dvec => {
                    for (i, j) in packed::cells(size) {
                        add(name, &[i, j], root.row(i).dot(&root.row(j)));
                    }
                }
                // The formula's A and B are the transposes of the roots.
                BekkForm::Full => {
                    for i in 0..size {
                        for j in 0..size {
                            add(name, &[i, j], sign * root[(j, i)] * scales[j] / scales[i]);
                        }
                    }
                }
            }
        }
        named
    }

    /// The F that follows a day with this F and this εε′, all packed, if its own Ŷ is `expected`.
    fn step(
        &self,
        covariance: &DVector<f64>,
        products: &DVector<f64>,
        expected: Option<&Matrix>,
    ) -> DVector<f64> {
        let mut next = packed_square(self.roots.constant()).column(0).into_owned();
        let expected = expected.map(|expected| packed::pack(&self.units.standardize(expected)));
        let inputs = [covariance, products].into_iter().chain(&expected);
        for (root, input) in self.roots.of_terms().iter().zip(inputs) {
            add_image(&self.form.map(root), input.as_slice(), next.as_mut_slice());
        }
        next
    }
}

impl Fitted for Bekk {
    fn update(&mut self, day: &Day) {
        if let (Some(model), Some(covariance)) = (&mut self.realized, &day.covariance) {
            model.update(covariance);
        }
        let expected = self.realized.as_ref().map(RealizedForecast::next_day);
        let errors = self.units.errors(&day.returns);
        let products = packed::pack(&(&errors * errors.transpose()));
        self.next = self.step(&self.next, &products, expected.as_ref());
    }

    /// A later day's εε′ is expected to be its F.
    fn forecast(&self, horizon: usize) -> Matrix {
        let expected = self.realized.as_ref().map(|model| model.forecasts(horizon));
        let mut day = self.next.clone();
        let mut sum = day.clone();
        for ahead in 1..horizon {
            day = self.step(&day, &day, expected.as_ref().map(|days| &days[ahead]));
            sum += &day;
        }
        self.units.unstandardize(&packed::symmetric(sum.as_slice()))
    }
}

impl From<Bekk> for stored::Bekk {
    fn from(model: Bekk) -> Self {
        Self {
            form: model.form.into(),
            units: model.units.into(),
            roots: model.roots.0,
            next: model.next,
            realized_forecast: model.realized.map(Into::into),
        }
    }
}

impl From<stored::Bekk> for Bekk {
    fn from(model: stored::Bekk) -> Self {
        Self {
            form: model.form.into(),
            units: model.units.into(),
            roots: Roots(model.roots),
            next: model.next,
            realized: model.realized_forecast.map(Into::into),
        }
    }
}
