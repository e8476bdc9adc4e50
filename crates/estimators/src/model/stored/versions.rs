//! The present version of each part that models are made of.
//!
//! Raise a number when that part's stored form changes, and also when the form stays but the same
//! days would lead to another state. Every model that has the part then refuses its earlier
//! checkpoints, and learns the history again.

/// The version of one part of a model.
#[derive(Clone, Copy, Debug)]
pub struct Version {
    /// The part's name on disk.
    pub part: &'static str,
    pub number: u32,
}

const fn version(part: &'static str, number: u32) -> Version {
    Version { part, number }
}

/// `rewma` and `riskmetrics`, which also stand in within every other model.
pub const EWMA: Version = version("ewma", 1);
/// The running sums for the correlations of `har-drd` and `har-market`.
pub const POOLED_HAR: Version = version("pooled-har", 1);
/// `har-drd`.
pub const HAR_DRD: Version = version("har-drd", 1);
/// `har-market` and `har-factor`.
pub const HAR_MARKET: Version = version("har-market", 2);
/// `market-factor`.
pub const MARKET_FACTOR: Version = version("market-factor", 1);
/// How `auto` chooses among its members, which have their own versions.
pub const AUTO: Version = version("auto", 2);
/// A blend's list of members. Each member's state has its own header.
pub const BLEND: Version = version("blend", 1);

/// The window of days that all the families below are fitted to.
pub const WINDOW: Version = version("window", 1);
/// `roll` and `rroll`.
pub const ROLL: Version = version("roll", 1);
/// `har` and `har-cholesky`.
pub const ELEMENT_HAR: Version = version("element-har", 1);
/// `varfima`.
pub const VARFIMA: Version = version("varfima", 2);
/// `arfima`, which also forecasts the realized variance for `garch-x` and its kin.
pub const ARFIMA: Version = version("arfima", 2);
/// `war`, `har-war` and their restricted forms.
pub const WAR: Version = version("war", 2);
/// `arch` to `pgarch-x`, alone or as margins.
pub const GARCH: Version = version("garch", 1);
/// `realized-garch` and `realized-garch-linear`, alone or as margins.
pub const REALIZED_GARCH: Version = version("realized-garch", 1);
/// The correlation that joins such margins: a constant one, those of the DCCs, or that of `rsdc`.
pub const TWO_STEP: Version = version("two-step", 1);
/// What only `rsdc` has of that.
pub const REGIMES: Version = version("regimes", 2);
/// What only `realized-dcc` has of it.
pub const REALIZED_DCC: Version = version("realized-dcc", 2);
/// The forecast of the realized covariance in `dcc-x` and `bekk-x`.
pub const REALIZED_FORECAST: Version = version("realized-forecast", 2);
/// The BEKKs and `dvec`.
pub const BEKK: Version = version("bekk", 1);
/// `factor-garch`, `full-factor-garch`, `o-garch` and `go-garch`.
pub const FACTORS: Version = version("factors", 1);
