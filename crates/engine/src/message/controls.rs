//! What messages say of scenarios, limits and benchmarks.

use serde::Serialize;
use tickrisk_market::wording::percent;

/// What one scenario would do to a portfolio as it now stands.
#[derive(Clone, Debug, Serialize)]
pub struct ScenarioResult {
    pub name: String,
    /// NaN if it cannot be told, as when the history does not reach back to the scenario.
    pub pnl: f64,
    /// How many of the holdings had no prices then, and so follow by their covariance.
    #[serde(skip_serializing_if = "is_none")]
    pub estimated: usize,
    /// How many of them can neither be moved nor valued, and so are not in `pnl`.
    #[serde(skip_serializing_if = "is_none")]
    pub left_out: usize,
}

fn is_none(count: &usize) -> bool {
    *count == 0
}

/// Where a measure stands against its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum LimitStatus {
    Within,
    Over,
    /// The measure, or the NAV that the limit is a share of, cannot be told.
    Unknown,
}

/// How much of one limit a portfolio uses.
#[derive(Clone, Debug, Serialize)]
pub struct LimitUse {
    pub name: String,
    pub measure: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<usize>,
    /// The symbol, the `tag:value`, the scenario or the benchmark that the value is of.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
    /// Money, but a ratio for `relative-var`. It is never negative.
    pub value: f64,
    /// In the units of `value`.
    pub limit: f64,
    /// The limit, if it was given as a share of NAV.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share_of_nav: Option<f64>,
    /// The value over the limit. It is infinite over a share of a NAV that is not positive.
    #[serde(rename = "use")]
    pub used: f64,
    pub status: LimitStatus,
}

/// Which limit a breach is of.
#[derive(Clone, Debug, Serialize)]
pub struct PassedLimit {
    pub name: String,
    pub measure: &'static str,
    /// In the units of the breach's `limit`.
    pub value: f64,
    /// None for a measure that has no level and no horizon of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subject: Option<String>,
}

/// A portfolio's risk beside that of its benchmark, which is scaled to the same NAV.
#[derive(Clone, Debug, Serialize)]
pub struct Relative {
    pub benchmark: String,
    /// By horizon, and then by level.
    pub risk: Vec<RelativeRisk>,
}

/// One level's relative risk over some days. It is NaN unless both NAVs are known and positive.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct RelativeRisk {
    pub level: f64,
    pub horizon: usize,
    pub benchmark_var: f64,
    /// The portfolio's VaR over the benchmark's.
    pub ratio: f64,
    /// The VaR of holding the portfolio and owing the benchmark.
    pub active_var: f64,
    pub active_es: f64,
}

impl LimitUse {
    /// Whether the value is above the limit.
    pub fn is_over(&self) -> bool {
        self.status == LimitStatus::Over
    }

    /// Whether the value and the limit are multiples of a benchmark's VaR, and not money.
    pub fn is_a_ratio(&self) -> bool {
        self.measure == "relative-var"
    }

    /// What is measured, for a person: "20-day 99% VaR".
    pub fn description(&self) -> String {
        let reach = self.level.zip(self.horizon);
        describe_measure(self.measure, reach, self.subject.as_deref())
    }
}

impl PassedLimit {
    /// What was measured, for a person, given the breach's `level`.
    pub fn description(&self, level: f64) -> String {
        let reach = self.horizon.map(|horizon| (level, horizon));
        describe_measure(self.measure, reach, self.subject.as_deref())
    }
}

/// What a limit measures, for a person. Its `reach` is its level and its horizon.
pub fn describe_measure(
    measure: &str,
    reach: Option<(f64, usize)>,
    subject: Option<&str>,
) -> String {
    let reach = reach.map(|(level, horizon)| format!("{horizon}-day {} ", percent(level)));
    let reach = reach.unwrap_or_default();
    match (measure, subject) {
        ("var", _) => format!("{reach}VaR"),
        ("es", _) => format!("{reach}shortfall"),
        ("loss", _) => "the day's loss".to_owned(),
        ("gross", _) => "gross exposure".to_owned(),
        ("concentration", Some(subject)) => format!("exposure to {subject}"),
        ("scenario", Some(subject)) => format!("loss in the scenario {subject}"),
        ("scenario", None) => "loss in the worst scenario".to_owned(),
        ("relative-var", Some(subject)) => format!("{reach}VaR over that of {subject}"),
        ("active-var", Some(subject)) => format!("{reach}VaR of the difference from {subject}"),
        (other, _) => other.to_owned(),
    }
}
