//! The `[risk]` table: how VaR is worked out, and at what levels.

use tickrisk_engine::risk::RiskSpec;

use super::{Config, UsageError};

const MOST_LEVELS: usize = 16;
const HIGHEST_LEVEL: f64 = 0.999_999;
/// Fewer days have no worst one in a hundred.
const SHORTEST_WINDOW: usize = 100;

impl Config {
    /// The method and the levels of VaR and expected shortfall.
    pub fn risk(&self) -> Result<RiskSpec, UsageError> {
        let levels = self.convert(&self.file.risk.levels, |levels| check_levels(levels))?;
        let window = self.convert(&self.file.risk.window, |&days| {
            let refusal = format!("`window` is {SHORTEST_WINDOW} days or more, not {days}");
            (days >= SHORTEST_WINDOW).then_some(days).ok_or(refusal)
        })?;
        let default = RiskSpec::default();
        Ok(RiskSpec {
            method: self.file.risk.method,
            levels: levels.unwrap_or(default.levels),
            window: window.unwrap_or(default.window),
        })
    }
}

/// Puts confidence levels in rising order, each once.
pub fn check_levels(levels: &[f64]) -> Result<Vec<f64>, String> {
    for &level in levels {
        let is_a_level = level > 0.5 && level <= HIGHEST_LEVEL;
        if !is_a_level {
            return Err(format!(
                "a level lies between 0.5 and 1, as 0.99 does and {level} does not"
            ));
        }
    }
    let mut levels = levels.to_vec();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    if !(1..=MOST_LEVELS).contains(&levels.len()) {
        return Err(format!("`levels` has 1 to {MOST_LEVELS} entries"));
    }
    Ok(levels)
}
