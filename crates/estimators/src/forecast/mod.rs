//! Models that forecast the covariance of the days to come.
//!
//! Put the days into a [`History`], choose a [`Model`] by its name, and fit it. The [`Fit`] has the
//! parameters and their standard errors, gives forecasts, and takes in further days.
//!
//! ```
//! use tickrisk_estimators::forecast::{History, Mean, Model};
//!
//! # let mut state = 7_u64;
//! # let mut uniform = move || {
//! #     state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
//! #     (state >> 11) as f64 / (1_u64 << 53) as f64
//! # };
//! # let mut normal = move || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
//! // A GARCH(1, 1) with α = 0.1 and β = 0.85, driven by standard normal draws.
//! let mut history = History::new(&["SPX"])?;
//! let mut variance = 1e-4_f64;
//! for _ in 0..3000 {
//!     let log_return = variance.sqrt() * normal();
//!     history.push(&[log_return], None)?;
//!     variance = 5e-6 + 0.1 * log_return * log_return + 0.85 * variance;
//! }
//!
//! let mut fit = Model::named("garch").mean(Mean::Zero).fit(&history)?;
//! let alpha = fit.parameter("alpha").unwrap();
//! assert!((alpha.value - 0.1).abs() < 3.0 * alpha.standard_error.unwrap());
//!
//! // A fall of 5% raises the variance that is expected over the next ten days.
//! let before = fit.forecast(10)?.covariance[(0, 0)];
//! fit.update(&[-0.05], None)?;
//! assert!(fit.forecast(10)?.covariance[(0, 0)] > before);
//! # Ok::<(), tickrisk_estimators::forecast::ModelError>(())
//! ```
//!
//! # The models
//!
//! With daily returns alone, start with `gjr` for one asset, `dcc` for several and `market-factor`
//! for many. With realized covariances, start with `har-drd`. The name `auto` chooses by the
//! history, as the program does, and a name such as `har-drd+dcc` is the
//! [weighted](Model::weights) mean of those forecasts.
//!
//! Below, r is a day's log returns, ε their error about the mean, z that error over its forecast
//! deviation, Y the realized covariance, and F the forecast, or h for one asset. "Days" is the
//! least history under the default options, and "assets" the most that a model bears.
//!
//! ## From daily returns
//!
//! | name | definition | source | days | assets |
//! | --- | --- | --- | --- | --- |
//! | `riskmetrics` | F ← λF + (1 − λ)rr′, λ = 0.94 | RiskMetrics 1996 | 1 | 2,000 |
//! | `roll` | F ← e^−α F + α e^−α rr′, α by least squares | Foster and Nelson 1996 | 100 | 100 |
//! | `arch`, `garch`, `gjr` | h ← ω + (α + γ 1{ε < 0})ε² + βh; `garch` lacks γ, and `arch` β too | Engle 1982; Bollerslev 1986; Glosten et al. 1993 | 100 | 2,000 |
//! | `pgarch` | the same for h^(δ/2) | Ding et al. 1993 | 100 | 2,000 |
//! | `ccc` | `garch` variances, and a constant correlation R | Bollerslev 1990 | 100 | 2,000 |
//! | `dcc` | the same, with R from Q ← (1 − a − b)Q̄ + a zz′ + bQ | Engle 2002 | 100 | 2,000 |
//! | `dcc-tse-tsui` | R ← (1 − θ₁ − θ₂)R̄ + θ₁Ψ + θ₂R, Ψ the correlation of recent z | Tse and Tsui 2002 | 100 | 100 |
//! | `rsdc` | R switches between regimes on a hidden Markov chain | Pelletier 2006 | 250 | 30 |
//! | `bekk` | F ← CC′ + A′εε′A + B′FB | Engle and Kroner 1995 | 250 | 6 |
//! | `bekk-diagonal`, `bekk-scalar` | the same, with A and B diagonal or scalar | the same | 250 | 12 |
//! | `dvec` | F ← C + A∘εε′ + B∘F | Bollerslev et al. 1988 | 250 | 6 |
//! | `factor-garch` | F = Ω + λλ′h, h a GARCH of one fitted portfolio | Engle et al. 1990 | 250 | 100 |
//! | `full-factor-garch` | F = W diag(h) W′, W lower triangular | Vrontos et al. 2003 | 250 | 30 |
//! | `o-garch` | GARCH on the principal components | Alexander 2001 | 250 | 100 |
//! | `go-garch` | GARCH on a fitted rotation of them | van der Weide 2002 | 250 | 15 |
//! | `market-factor` | a `gjr` of the assets' own market, and a rest that is shrunk to a few more factors | De Nard, Ledoit and Wolf 2021 | 60 | 2,000 |
//!
//! On several assets, a model of one variance runs on each, and a constant correlation joins them.
//!
//! ## From realized covariances
//!
//! These forecast Y itself. Where Y misses the night, so do they.
//!
//! | name | definition | source | days | assets |
//! | --- | --- | --- | --- | --- |
//! | `rewma` | F ← λF + (1 − λ)Y, λ = 0.8 | | 1 | 2,000 |
//! | `rroll` | `roll` on Y | Foster and Nelson 1996 | 100 | 100 |
//! | `har` | each entry of Y on a constant and its 1-, 5- and 22-day means | Corsi 2009 | 62 | 100 |
//! | `har-cholesky` | the same on Y's Cholesky factor | Chiriac and Voev 2011 | 62 | 100 |
//! | `har-drd` | F = D R D: a HAR for each log variance, and one for all correlations | Oh and Patton 2016 | 62 | 2,000 |
//! | `har-market` | the same, with the assets' common level apart, and leverage | | 62 | 2,000 |
//! | `har-factor` | the same, with R reduced to a few factors | | 62 | 2,000 |
//! | `varfima` | (1 − φL)(1 − L)^δ (X − mean) = (1 + θL)ε on the Cholesky entries X | Chiriac and Voev 2011 | 100 | 30 |
//! | `arfima` | ARFIMA(1, δ, 0) on one log variance, or on each Cholesky entry | Andersen et al. 2003 | 100 | 30 |
//! | `war`, `har-war` | F = Σ Mₖ Ȳₖ Mₖ′ + Σ\*, on the Y of the [last days](Model::order) or its three means | Gouriéroux et al. 2009 | 100 | 12 |
//! | those two with `-block` | M is zero between [groups](Model::groups) | Bonato et al. 2012 | 100 | 12 |
//! | with `-restricted-block`, `-diagonal`, `-restricted-diagonal` | one weight in each group's block; for each asset; for each group | Bonato et al. 2012 | 100 | 30 |
//!
//! ## From both
//!
//! | name | definition | source | days | assets |
//! | --- | --- | --- | --- | --- |
//! | `arch-x`, `garch-x`, `gjr-x`, `pgarch-x` | plus a multiple of the `arfima` forecast of realized variance | Liu 2012 | 100 | 2,000 |
//! | `realized-garch`, `realized-garch-linear` | log h ← ω + β log h + γ log Y; the same without logs | Hansen et al. 2012 | 100 | 2,000 |
//! | `ccc-x` | `ccc` with `garch-x` variances | Liu 2012 | 100 | 2,000 |
//! | `dcc-x` | `dcc` with those, and a term in the correlation of the `rewma` forecast | Liu 2012 | 100 | 100 |
//! | `realized-dcc` | `realized-garch` variances; R ← μ + θ₁R + θ₂ times Y's correlation | Yanru Yu's dissertation | 100 | 100 |
//! | `bekk-x` | `bekk-diagonal` plus Γ′ŶΓ, for the `rewma` forecast Ŷ | Liu 2012 | 250 | 12 |

mod error;
mod fit;
mod history;
mod model;

pub use self::error::ModelError;
pub use self::fit::{Fit, Forecast, Parameter};
pub use self::history::History;
pub use self::model::{Innovations, Mean, Model, Sigma};
