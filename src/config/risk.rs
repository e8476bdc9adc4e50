//! The `[risk]` table: how VaR is worked out, and at what levels.

use tickrisk_engine::risk::RiskSpec;

use super::{Config, UsageError};

const MOST_LEVELS: usize = 16;
const HIGHEST_LEVEL: f64 = 0.999_999;

impl Config {
    /// The method and the levels of VaR and expected shortfall.
    pub fn risk(&self) -> Result<RiskSpec, UsageError> {
        let levels = self.convert(&self.file.risk.levels, |levels| check_levels(levels))?;
        Ok(RiskSpec {
            method: self.file.risk.method,
            levels: levels.unwrap_or(RiskSpec::default().levels),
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
