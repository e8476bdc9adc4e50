//! Reads a limit out of a message: an entry of a portfolio's `limits`, or a `limit` breach.

use serde_json::Value;
use tickrisk_engine::controls::VAR_LIMIT;
use tickrisk_engine::message::describe_measure;

/// From this use on a limit is near. The alert rule has the same figure.
const NEAR: f64 = 0.9;

/// Why a limit should be looked at. The gravest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Concern {
    Over,
    Unknown,
    Near,
}

impl Concern {
    /// None for a limit with room to spare.
    pub fn of(limit: &Value) -> Option<Self> {
        match limit["status"].as_str()? {
            "over" => Some(Self::Over),
            "unknown" => Some(Self::Unknown),
            _ => (used(limit) >= NEAR).then_some(Self::Near),
        }
    }
}

/// A breach from an older release has no name, and is of the `var_limit`.
pub(super) fn name(limit: &Value) -> &str {
    limit["name"].as_str().unwrap_or(VAR_LIMIT)
}

pub(super) fn is_var_limit(limit: &Value) -> bool {
    name(limit) == VAR_LIMIT
}

/// The limit's use, to sort by. JSON cannot tell an infinite one from an unknown one, but the
/// status can.
pub(super) fn used(limit: &Value) -> f64 {
    match limit["use"].as_f64() {
        Some(used) => used,
        None if limit["status"] == "over" => f64::INFINITY,
        None => 0.0,
    }
}

/// The limit's use as a whole percentage, rounded away from 100% so that it shows on which side the
/// limit is.
pub(super) fn percent_used(limit: &Value) -> Option<String> {
    // Rounded first, since 100 × 1.1 is a little over 110.
    let used = (limit["use"].as_f64()? * 1e8).round() / 1e6;
    let whole = if used > 100.0 {
        used.ceil()
    } else {
        used.floor()
    };
    Some(format!("{whole}%"))
}

/// Whether its value and its maximum are shares of the benchmark's VaR, and not money.
pub(super) fn is_a_ratio(limit: &Value) -> bool {
    limit["measure"] == "relative-var"
}

/// Whether the holdings that have lost most today help to explain the breach.
pub(super) fn is_explained_by_losers(breach: &Value) -> bool {
    matches!(breach["measure"].as_str(), Some("loss" | "drawdown"))
}

/// What is limited, for a person.
pub(super) fn description(limit: &Value) -> String {
    let horizon = limit["horizon"].as_u64().map(|days| days as usize);
    let measure = limit["measure"].as_str().unwrap_or_default();
    let reach = limit["level"].as_f64().zip(horizon);
    describe_measure(measure, reach, limit["subject"].as_str())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_use_is_never_rounded_onto_the_limit() {
        let shown = |used: f64| percent_used(&json!({"use": used})).unwrap();
        assert_eq!(
            [0.999, 1.0, 1.001, 1.1].map(shown),
            ["99%", "100%", "101%", "110%"]
        );
    }
}
