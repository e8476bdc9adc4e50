//! How many lags each term of a GARCH has, and the parameters that this makes.

use super::form::{Coefficients, GarchForm};
use super::later_lags::LagWeights;
use super::partials;
use crate::estimate::dual::{self, Dual};
use crate::estimate::{Named, Range};
use crate::model::options::Options;

/// The lags of each term. One that the form lacks has the order one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Orders {
    /// Of the errors in the variance.
    pub arch: usize,
    /// Of the variance itself.
    pub garch: usize,
    /// Of the returns in the mean.
    pub ar: usize,
    /// Of the errors in the mean.
    pub ma: usize,
}

impl Orders {
    /// Yesterday alone.
    pub const ONE: Self = Self {
        arch: 1,
        garch: 1,
        ar: 1,
        ma: 1,
    };
}

impl From<&Options> for Orders {
    fn from(options: &Options) -> Self {
        Self {
            arch: options.arch_lags.unwrap_or(1),
            garch: options.garch_lags.unwrap_or(1),
            ar: options.ar_lags.unwrap_or(1),
            ma: options.ma_lags.unwrap_or(1),
        }
    }
}

/// The coefficients of every lag.
#[derive(Clone, Debug)]
pub struct AllCoefficients<T> {
    /// Those of the first lag, with those that have no lag.
    pub first: Coefficients<T>,
    /// From the second lag on.
    pub later: Vec<LagWeights<T>>,
}

impl AllCoefficients<f64> {
    /// With no later lag.
    pub fn of_order_one(first: Coefficients<f64>) -> Self {
        Self {
            first,
            later: Vec::new(),
        }
    }

    /// The weights of a lag, counted from one. They are zero beyond the last.
    fn at(&self, lag: usize) -> LagWeights<f64> {
        if lag > 1 {
            return self.later.get(lag - 2).copied().unwrap_or_default();
        }
        LagWeights {
            ar: self.first.ar,
            ma: self.first.ma,
            alpha: self.first.alpha,
            alpha_negative: self.first.alpha_negative,
            beta: self.first.beta,
        }
    }
}

/// A parameter of the search, with its lag. Those of the mean are [`partials`].
///
/// The order is that of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    Mu,
    Ar(usize),
    Ma(usize),
    Omega,
    Alpha(usize),
    AlphaNegative(usize),
    Beta(usize),
    Delta,
    GammaX,
    Nu,
}

/// A member of the GARCH family with its orders.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LaggedForm {
    pub form: GarchForm,
    pub orders: Orders,
}

impl LaggedForm {
    /// The search's parameters. At order one they are those of the form itself.
    fn terms(self) -> Vec<(Term, Range)> {
        let estimated = self.form.estimated();
        let mut terms = vec![(Term::Mu, estimated.mu)];
        terms.extend((1..=self.orders.ar).map(|lag| (Term::Ar(lag), estimated.ar)));
        terms.extend((1..=self.orders.ma).map(|lag| (Term::Ma(lag), estimated.ma)));
        terms.push((Term::Omega, estimated.omega));
        for lag in 1..=self.orders.arch {
            // Liu's GJR has a leverage term at the first lag only, and the power form at each.
            if lag == 1 || self.form.has_power() {
                terms.push((Term::Alpha(lag), estimated.alpha));
                terms.push((Term::AlphaNegative(lag), estimated.alpha_negative));
            } else {
                terms.push((Term::Alpha(lag), Some(Range::Share(1.0))));
            }
        }
        // The first β is apt to take all the persistence that is left. Shares after it would then
        // have no slope, and could never leave zero.
        let betas = (1..=self.orders.garch).rev();
        terms.extend(betas.map(|lag| (Term::Beta(lag), estimated.beta)));
        terms.push((Term::Delta, estimated.delta));
        terms.push((Term::GammaX, estimated.gamma_x));
        terms.push((Term::Nu, estimated.nu));
        let if_estimated = |(term, range): (Term, Option<Range>)| Some((term, range?));
        terms.into_iter().filter_map(if_estimated).collect()
    }

    /// The ranges of the search's parameters.
    pub fn ranges(self) -> Vec<Range> {
        self.terms().into_iter().map(|(_, range)| range).collect()
    }

    /// How many coefficients the mean has beside μ.
    pub fn arma_terms(self) -> usize {
        let terms = self.terms().into_iter();
        terms
            .filter(|(term, _)| matches!(term, Term::Ar(_) | Term::Ma(_)))
            .count()
    }

    /// The search's parameters for the coefficients of this form, or of one that it contains.
    pub fn parameters(self, all: &AllCoefficients<f64>) -> Vec<f64> {
        let ar = (1..=self.orders.ar).map(|lag| all.at(lag).ar);
        let ar = partials::from_coefficients(ar.collect());
        let turned_ma = (1..=self.orders.ma).map(|lag| -all.at(lag).ma);
        let turned_ma = partials::from_coefficients(turned_ma.collect());
        let value = |(term, _)| match term {
            Term::Mu => all.first.mu,
            Term::Ar(lag) => ar[lag - 1],
            Term::Ma(lag) => -turned_ma[lag - 1],
            Term::Omega => all.first.omega,
            Term::Alpha(lag) => all.at(lag).alpha,
            Term::AlphaNegative(lag) => all.at(lag).alpha_negative,
            Term::Beta(lag) => all.at(lag).beta,
            Term::Delta => all.first.delta,
            Term::GammaX => all.first.gamma_x,
            Term::Nu => all.first.nu,
        };
        self.terms().into_iter().map(value).collect()
    }

    /// All the coefficients, from the search's parameters.
    pub fn dual_coefficients<const N: usize>(
        self,
        parameters: &[Dual<N>],
    ) -> AllCoefficients<Dual<N>> {
        let terms = self.terms();
        let value_or = |term: Term, otherwise: Dual<N>| {
            let place = terms.iter().position(|&(own, _)| own == term);
            place.map_or(otherwise, |place| parameters[place])
        };
        let value = |term: Term| value_or(term, 0.0.into());

        let Orders {
            arch,
            garch,
            ar,
            ma,
        } = self.orders;
        let lags = 1..=arch.max(garch).max(ar).max(ma);
        let ar: Vec<_> = lags.clone().map(|lag| value(Term::Ar(lag))).collect();
        let ar = partials::to_coefficients(&ar);
        let turned_ma: Vec<_> = lags
            .clone()
            .map(|lag| value(Term::Ma(lag)) * -1.0)
            .collect();
        let turned_ma = partials::to_coefficients(&turned_ma);
        let weights = |lag: usize| LagWeights {
            ar: ar[lag - 1],
            ma: turned_ma[lag - 1] * -1.0,
            alpha: value(Term::Alpha(lag)),
            alpha_negative: value_or(Term::AlphaNegative(lag), value(Term::Alpha(lag))),
            beta: value(Term::Beta(lag)),
        };

        let neutral = Coefficients::NEUTRAL.map(Dual::from);
        let yesterday = weights(1);
        let first = Coefficients {
            mu: value(Term::Mu),
            ar: yesterday.ar,
            ma: yesterday.ma,
            omega: value(Term::Omega),
            alpha: yesterday.alpha,
            alpha_negative: yesterday.alpha_negative,
            beta: yesterday.beta,
            delta: value_or(Term::Delta, neutral.delta),
            gamma_x: value(Term::GammaX),
            nu: value_or(Term::Nu, neutral.nu),
        };
        let later = lags.skip(1).map(weights).collect();
        AllCoefficients { first, later }
    }

    /// The same in plain numbers.
    pub fn coefficients(self, parameters: &[f64]) -> AllCoefficients<f64> {
        let AllCoefficients { first, later } = self.dual_coefficients(&dual::plain(parameters));
        let plain = |coefficient: Dual<0>| coefficient.value;
        AllCoefficients {
            first: first.map(plain),
            later: later.into_iter().map(|lag| lag.map(plain)).collect(),
        }
    }

    /// The parameters as a user reads them, for returns that were divided by `scale`.
    ///
    /// A later lag has its number, as in `alpha2`. The report gives γ where the search has α + γ.
    pub fn named(self, parameters: &[f64], scale: f64) -> Named {
        let all = self.coefficients(parameters);
        let first = all.first;
        let numbered = |name: &str, lag: usize| match lag {
            1 => name.to_owned(),
            _ => format!("{name}{lag}"),
        };
        let named = |(term, _)| match term {
            Term::Mu => ("mu".into(), first.mu * scale),
            Term::Ar(lag) => (numbered("ar", lag), all.at(lag).ar),
            Term::Ma(lag) => (numbered("ma", lag), all.at(lag).ma),
            Term::Omega => ("omega".into(), first.omega * scale.powf(first.delta)),
            Term::Alpha(lag) => (numbered("alpha", lag), all.at(lag).alpha),
            Term::AlphaNegative(lag) => {
                let leverage = all.at(lag).alpha_negative - all.at(lag).alpha;
                (numbered("gamma", lag), leverage)
            }
            Term::Beta(lag) => (numbered("beta", lag), all.at(lag).beta),
            Term::Delta => ("delta".into(), first.delta),
            Term::GammaX => ("gamma_x".into(), first.gamma_x),
            Term::Nu => ("nu".into(), first.nu),
        };
        let mut terms = self.terms();
        terms.sort_by_key(|&(term, _)| term);
        terms.into_iter().map(named).collect()
    }

    /// The forms that are this one less a lag, or less a term that has only one.
    pub fn nested(self) -> Vec<Self> {
        let Orders {
            arch,
            garch,
            ar,
            ma,
        } = self.orders;
        let shorter = [
            Orders {
                arch: arch - 1,
                ..self.orders
            },
            Orders {
                garch: garch - 1,
                ..self.orders
            },
            Orders {
                ar: ar - 1,
                ..self.orders
            },
            Orders {
                ma: ma - 1,
                ..self.orders
            },
        ];
        let shorter = shorter
            .into_iter()
            .filter(|orders| ![orders.arch, orders.garch, orders.ar, orders.ma].contains(&0))
            .map(|orders| Self { orders, ..self });
        let keeps_its_lags = |form: &GarchForm| {
            let estimated = form.estimated();
            (ar == 1 || estimated.ar.is_some()) && (ma == 1 || estimated.ma.is_some())
        };
        let simpler = self.form.nested().into_iter().filter(keeps_its_lags);
        shorter
            .chain(simpler.map(|form| Self { form, ..self }))
            .collect()
    }
}
