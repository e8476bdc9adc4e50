//! Which terms a GARCH has, and its coefficients.

use crate::estimate::Range;
use crate::estimate::dual::{self, Dual};
use crate::model::options::{Innovations, Mean};
use crate::model::stored::fitted::variance as stored;

/// How the variance answers a return. Each case contains those before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Response {
    /// By the last squared error alone (Engle 1982).
    Arch,
    /// By the last variance too (Bollerslev 1986).
    Garch,
    /// With a leverage term, by which a fall counts for more (Glosten et al. 1993).
    Gjr,
    /// With a fitted power δ in place of the square (Ding et al. 1993).
    Power,
}

/// One member of the GARCH family.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GarchForm {
    /// How the variance answers a return.
    pub response: Response,
    /// Whether a forecast of the realized variance adds to it, as in the `-x` forms.
    pub has_realized: bool,
    /// The distribution of the shocks.
    pub innovations: Innovations,
    /// The model of the mean return.
    pub mean: Mean,
}

/// Something for each coefficient of the widest form, such as its value or its range.
#[derive(Clone, Copy, Debug)]
pub struct Coefficients<T> {
    /// The mean return μ.
    pub mu: T,
    /// The mean's autoregressive φ.
    pub ar: T,
    /// The mean's moving-average θ.
    pub ma: T,
    /// The constant ω.
    pub omega: T,
    /// The weight α of a positive error.
    pub alpha: T,
    /// The weight α + γ of a negative error. The search takes this in place of the leverage term γ,
    /// since its constraint is a simple bound.
    pub alpha_negative: T,
    /// The weight β of the last σ^δ.
    pub beta: T,
    /// The power δ.
    pub delta: T,
    /// The weight γₓ of the expected realized variance.
    pub gamma_x: T,
    /// The degrees of freedom ν of Student's t.
    pub nu: T,
}

impl<T> Coefficients<T> {
    /// Takes them in the order of the fields.
    #[inline(always)]
    pub fn from_array(values: [T; 10]) -> Self {
        let [
            mu,
            ar,
            ma,
            omega,
            alpha,
            alpha_negative,
            beta,
            delta,
            gamma_x,
            nu,
        ] = values;
        Self {
            mu,
            ar,
            ma,
            omega,
            alpha,
            alpha_negative,
            beta,
            delta,
            gamma_x,
            nu,
        }
    }

    /// Gives them in the order of the fields.
    #[inline(always)]
    pub fn into_array(self) -> [T; 10] {
        [
            self.mu,
            self.ar,
            self.ma,
            self.omega,
            self.alpha,
            self.alpha_negative,
            self.beta,
            self.delta,
            self.gamma_x,
            self.nu,
        ]
    }

    /// Converts each one.
    #[inline(always)]
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Coefficients<U> {
        Coefficients::from_array(self.into_array().map(convert))
    }
}

impl Coefficients<f64> {
    /// A constant variance of one. A coefficient that a form does not estimate keeps this value.
    pub const NEUTRAL: Self = Self {
        mu: 0.0,
        ar: 0.0,
        ma: 0.0,
        omega: 1.0,
        alpha: 0.0,
        alpha_negative: 0.0,
        beta: 0.0,
        delta: 2.0,
        gamma_x: 0.0,
        nu: 8.0,
    };

    /// α + γ/2 + β, since half of the errors are negative.
    pub fn persistence(&self) -> f64 {
        0.5 * (self.alpha + self.alpha_negative) + self.beta
    }
}

impl GarchForm {
    #[inline(always)]
    pub(super) fn has_leverage(self) -> bool {
        matches!(self.response, Response::Gjr | Response::Power)
    }

    #[inline(always)]
    pub(super) fn has_power(self) -> bool {
        self.response == Response::Power
    }

    /// The range of each coefficient that is estimated.
    pub(super) fn estimated(self) -> Coefficients<Option<Range>> {
        let stationary = Range::Within(-0.99, 0.99);
        let alpha = Range::Share(if self.has_leverage() { 0.5 } else { 1.0 });
        Coefficients {
            mu: (self.mean != Mean::Zero).then_some(Range::Free),
            ar: matches!(self.mean, Mean::Ar | Mean::Arma).then_some(stationary),
            ma: matches!(self.mean, Mean::Ma | Mean::Arma).then_some(stationary),
            omega: Some(Range::POSITIVE),
            alpha: Some(alpha),
            alpha_negative: self.has_leverage().then_some(alpha),
            beta: (self.response != Response::Arch).then_some(Range::Share(1.0)),
            delta: self.has_power().then_some(Range::Within(0.5, 4.0)),
            gamma_x: self.has_realized.then_some(Range::NOT_NEGATIVE),
            // At two degrees of freedom or fewer, the variance is infinite.
            nu: (self.innovations == Innovations::StudentT).then_some(Range::Within(2.1, 200.0)),
        }
    }

    /// Of something for each coefficient, the items of those that are estimated.
    fn select<T>(self, all: [T; 10]) -> impl Iterator<Item = T> {
        all.into_iter()
            .zip(self.estimated().into_array())
            .filter_map(|(item, range)| range.is_some().then_some(item))
    }

    /// The ranges of the search's parameters.
    pub(super) fn ranges(self) -> Vec<Range> {
        self.estimated()
            .into_array()
            .into_iter()
            .flatten()
            .collect()
    }

    /// The search's parameters: those of the coefficients that are estimated.
    pub(super) fn parameters(self, coefficients: Coefficients<f64>) -> Vec<f64> {
        self.select(coefficients.into_array()).collect()
    }

    /// All the coefficients, from the search's parameters.
    pub(super) fn dual_coefficients<const N: usize>(
        self,
        parameters: &[Dual<N>],
    ) -> Coefficients<Dual<N>> {
        let mut all = Coefficients::NEUTRAL.into_array().map(Dual::from);
        for (coefficient, &parameter) in self.select(all.each_mut()).zip(parameters) {
            *coefficient = parameter;
        }
        let mut coefficients = Coefficients::from_array(all);
        if !self.has_leverage() {
            coefficients.alpha_negative = coefficients.alpha;
        }
        coefficients
    }

    /// The same in plain numbers.
    pub(super) fn coefficients(self, parameters: &[f64]) -> Coefficients<f64> {
        self.dual_coefficients(&dual::plain(parameters))
            .map(|coefficient| coefficient.value)
    }

    /// The forms that are this one less a term, short of ARCH.
    pub(super) fn nested(self) -> Vec<Self> {
        let mut nested = Vec::new();
        if self.has_realized {
            nested.push(Self {
                has_realized: false,
                ..self
            });
        }
        let simpler_response = match self.response {
            Response::Power => Some(Response::Gjr),
            Response::Gjr => Some(Response::Garch),
            Response::Garch | Response::Arch => None,
        };
        nested.extend(simpler_response.map(|response| Self { response, ..self }));
        let simpler_mean = match self.mean {
            Mean::Arma => Some(Mean::Ar),
            Mean::Ar | Mean::Ma => Some(Mean::Constant),
            Mean::Constant | Mean::Zero => None,
        };
        nested.extend(simpler_mean.map(|mean| Self { mean, ..self }));
        nested
    }
}

impl From<GarchForm> for stored::GarchForm {
    fn from(form: GarchForm) -> Self {
        Self {
            response: form.response.into(),
            has_realized: form.has_realized,
            innovations: form.innovations.into(),
            mean: form.mean.into(),
        }
    }
}

impl From<stored::GarchForm> for GarchForm {
    fn from(form: stored::GarchForm) -> Self {
        Self {
            response: form.response.into(),
            has_realized: form.has_realized,
            innovations: form.innovations.into(),
            mean: form.mean.into(),
        }
    }
}

impl From<Response> for stored::Response {
    fn from(response: Response) -> Self {
        match response {
            Response::Arch => Self::Arch,
            Response::Garch => Self::Garch,
            Response::Gjr => Self::Gjr,
            Response::Power => Self::Power,
        }
    }
}

impl From<stored::Response> for Response {
    fn from(response: stored::Response) -> Self {
        match response {
            stored::Response::Arch => Self::Arch,
            stored::Response::Garch => Self::Garch,
            stored::Response::Gjr => Self::Gjr,
            stored::Response::Power => Self::Power,
        }
    }
}

impl From<Innovations> for stored::Innovations {
    fn from(innovations: Innovations) -> Self {
        match innovations {
            Innovations::Normal => Self::Normal,
            Innovations::StudentT => Self::StudentT,
        }
    }
}

impl From<stored::Innovations> for Innovations {
    fn from(innovations: stored::Innovations) -> Self {
        match innovations {
            stored::Innovations::Normal => Self::Normal,
            stored::Innovations::StudentT => Self::StudentT,
        }
    }
}

impl From<Mean> for stored::Mean {
    fn from(mean: Mean) -> Self {
        match mean {
            Mean::Zero => Self::Zero,
            Mean::Constant => Self::Constant,
            Mean::Ar => Self::Ar,
            Mean::Ma => Self::Ma,
            Mean::Arma => Self::Arma,
        }
    }
}

impl From<stored::Mean> for Mean {
    fn from(mean: stored::Mean) -> Self {
        match mean {
            stored::Mean::Zero => Self::Zero,
            stored::Mean::Constant => Self::Constant,
            stored::Mean::Ar => Self::Ar,
            stored::Mean::Ma => Self::Ma,
            stored::Mean::Arma => Self::Arma,
        }
    }
}
