//! The stored models of one asset's variance.

use serde::{Deserialize, Serialize};

use super::realized::SeriesArfima;

/// One asset's model within a two-step model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Margin {
    /// `arch`, `garch`, `gjr`, `pgarch` or one of their `-x` forms.
    Garch(Box<Garch>),
    /// `realized-garch` or `realized-garch-linear`.
    Realized(RealizedGarch),
}

/// A GARCH of returns that are divided by `scale`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Garch {
    /// Which terms it has.
    pub form: GarchForm,
    /// μ, φ, θ, ω, α, α + γ, β, δ, γₓ and the degrees of freedom, whether estimated or not.
    pub coefficients: [f64; 10],
    /// The standard deviation of the sample's returns.
    pub scale: f64,
    /// The next day's mean return.
    pub mean: f64,
    /// The next day's σ^δ, without the realized term.
    pub power: f64,
    /// From the second lag on, under orders above one.
    #[serde(default)]
    pub later_lags: Vec<LaterLag>,
    /// The model of the realized variance, in an `-x` form.
    pub realized: Option<SeriesArfima>,
}

/// One lag of a GARCH after the first.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LaterLag {
    /// Its φ.
    pub ar: f64,
    /// Its θ.
    pub ma: f64,
    /// Its α.
    pub alpha: f64,
    /// Its α + γ.
    pub alpha_negative: f64,
    /// Its β.
    pub beta: f64,
    /// What the days so far add to the mean of the day that is this many after the last.
    pub mean: f64,
    /// What they add to that day's σ^δ.
    pub power: f64,
}

/// The terms of a GARCH.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct GarchForm {
    /// How the variance answers a return.
    pub response: Response,
    /// Whether a forecast of the realized variance adds to it.
    pub has_realized: bool,
    /// The distribution that it was fitted under.
    pub innovations: Innovations,
    /// The model of the mean return.
    pub mean: Mean,
}

/// How a variance answers a return.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Response {
    /// By α alone.
    Arch,
    /// By α and β.
    Garch,
    /// With the leverage term γ too.
    Gjr,
    /// With the leverage term and a fitted power δ.
    Power,
}

/// The distribution of the standardized returns.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Innovations {
    /// The standard normal.
    Normal,
    /// Student's t, scaled to a variance of one.
    StudentT,
}

/// The model of the mean return.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mean {
    /// None.
    Zero,
    /// μ alone.
    Constant,
    /// μ and φ.
    Ar,
    /// μ and θ.
    Ma,
    /// μ, φ and θ.
    Arma,
}

/// A realized GARCH of returns that are divided by `scale`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RealizedGarch {
    /// Whether it models variances, rather than their logs.
    pub is_linear: bool,
    /// ω, β, γ, ξ, φ, τ₁, τ₂ and the standard deviation of u.
    pub parameters: [f64; 8],
    /// The root mean square of the sample's returns.
    pub scale: f64,
    /// The next day's variance, or its log.
    pub level: f64,
}
