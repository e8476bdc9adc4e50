//! The likelihood of a GARCH of any orders, and the search for its maximum.

use super::filter::{Filter, Residual};
use super::later_lags::LaterLags;
use super::likelihood::{Density, GarchLikelihood};
use super::orders::{AllCoefficients, LaggedForm, Orders};
use crate::estimate::dual::{self, Dual, Recursion};
use crate::estimate::{FitError, Fitting, Optimum};

/// The likelihood of the same returns as `first_order`, with later lags.
pub(in crate::model) struct LaggedLikelihood<'a> {
    pub first_order: GarchLikelihood<'a>,
    pub orders: Orders,
}

/// The recursion after the sample's last day.
pub(super) struct Filtered {
    pub filter: Filter<0>,
    pub later_lags: LaterLags<0>,
    /// Each day's shock.
    pub shocks: Vec<f64>,
}

/// The coefficients of each form that has been searched, or None if it did not converge. Many
/// forms contain the same simpler one.
type Searched = Vec<(LaggedForm, Option<AllCoefficients<f64>>)>;

impl Recursion for LaggedLikelihood<'_> {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let coefficients = self.form().dual_coefficients(parameters);
        let density = Density::new(self.first_order.form.innovations, coefficients.first.nu);
        self.walk(
            &coefficients,
            #[inline(always)]
            |residual| term(density.of(residual)),
        );
    }
}

impl LaggedLikelihood<'_> {
    pub(super) fn form(&self) -> LaggedForm {
        LaggedForm {
            form: self.first_order.form,
            orders: self.orders,
        }
    }

    /// Runs through the days, and passes each one's residual to `each`.
    #[inline(always)]
    fn walk<const N: usize>(
        &self,
        coefficients: &AllCoefficients<Dual<N>>,
        mut each: impl FnMut(&Residual<N>),
    ) -> (Filter<N>, LaterLags<N>) {
        let GarchLikelihood {
            form,
            returns,
            sample_mean,
            expected_realized,
        } = self.first_order;
        let mut filter = Filter::start(form, coefficients.first, sample_mean);
        let mut later_lags = LaterLags::start(&coefficients.later, filter.power);
        for (&daily_return, &expected) in returns.iter().zip(expected_realized) {
            let residual = filter.step(daily_return, expected);
            let above_mu = Dual::from(daily_return) - coefficients.first.mu;
            later_lags.follow(&mut filter, above_mu, &residual);
            each(&residual);
        }
        (filter, later_lags)
    }

    /// Runs through the days with these parameters.
    pub(super) fn filtered(&self, parameters: &[f64]) -> Filtered {
        let coefficients = self.form().dual_coefficients(&dual::plain(parameters));
        let mut shocks = Vec::with_capacity(self.first_order.returns.len());
        let (filter, later_lags) =
            self.walk(&coefficients, |residual| shocks.push(residual.shock()));
        Filtered {
            filter,
            later_lags,
            shocks,
        }
    }

    /// Searches from a `warm` start. Failing that, it starts from the optima of the forms that
    /// this one contains, so that it never ends below them.
    pub(super) fn maximize(
        &self,
        warm: Option<AllCoefficients<f64>>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        if self.orders == Orders::ONE {
            return self
                .first_order
                .maximize(warm.map(|warm| warm.first), fitting);
        }
        if let Some(warm) = warm
            && let Ok(optimum) = self.search_from(&[warm], fitting)
        {
            return Ok(optimum);
        }
        self.search_from_nested(&mut Searched::new(), fitting)
    }

    fn search_from_nested(
        &self,
        searched: &mut Searched,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        if self.orders == Orders::ONE {
            return self.first_order.maximize(None, fitting);
        }
        let mut starts = Vec::new();
        for nested in self.form().nested() {
            starts.extend(self.best_of(nested, searched, fitting));
        }
        starts.push(AllCoefficients::of_order_one(
            self.first_order.usual_start(),
        ));
        self.search_from(&starts, fitting)
    }

    /// The coefficients that another form finds on the same returns, if its search converges.
    fn best_of(
        &self,
        other: LaggedForm,
        searched: &mut Searched,
        fitting: &Fitting,
    ) -> Option<AllCoefficients<f64>> {
        if let Some((_, found)) = searched.iter().find(|(form, _)| *form == other) {
            return found.clone();
        }
        let likelihood = Self {
            first_order: GarchLikelihood {
                form: other.form,
                ..self.first_order
            },
            orders: other.orders,
        };
        let optimum = likelihood.search_from_nested(searched, fitting).ok();
        let found = optimum.map(|optimum| other.coefficients(&optimum.parameters));
        searched.push((other, found.clone()));
        found
    }

    fn search_from(
        &self,
        starts: &[AllCoefficients<f64>],
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        let form = self.form();
        let starts: Vec<_> = starts.iter().map(|start| form.parameters(start)).collect();
        fitting.maximize(self, &form.ranges(), &starts)
    }
}
