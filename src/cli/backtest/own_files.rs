//! Reads a user's own VaR figures or losses, for the same tests.

use std::path::Path;

use anyhow::{Context, ensure};
use tickrisk_service::store::daily_table::Figures;
use tickrisk_studies::backtest::own::{OwnLevel, OwnLosses, OwnVar};
use tickrisk_studies::findings::Findings;

use super::Options;
use crate::config::UsageError;

const RETURN_NAMES: [&str; 6] = ["return", "returns", "ret", "pnl", "p&l", "profit"];
const EXPECTED_COLUMNS: &str = "the column `return`, and one such as var:0.99";

/// Tests the VaR columns of `--var-file`: those at these `levels`, or else all.
pub(super) fn test_var(
    path: &Path,
    options: &Options,
    levels: Option<&[f64]>,
) -> anyhow::Result<Findings> {
    let file = path.display();
    let is_wanted = |name: &str| {
        let is_risk = |kind: &str| level_in(name, kind).is_some();
        RETURN_NAMES.contains(&name) || is_risk("var") || is_risk("es")
    };
    let figures = Figures::read(
        path,
        &options.days.figure_options(),
        is_wanted,
        EXPECTED_COLUMNS,
    )?;
    let (_, profits) = figures
        .columns
        .iter()
        .find(|(name, _)| RETURN_NAMES.contains(&name.to_lowercase().as_str()))
        .with_context(|| format!("{file}: the header must name {EXPECTED_COLUMNS}"))?;
    let mut vars = risk_columns(path, &figures, "var", levels)?;
    let shortfalls = risk_columns(path, &figures, "es", levels)?;
    if let Some(levels) = levels {
        vars.retain(|var| levels.contains(&var.level));
    }
    ensure!(
        !vars.is_empty(),
        "{file}: there is no VaR at the levels asked for; the header must name {EXPECTED_COLUMNS}"
    );
    let with_shortfall = |var: &RiskColumn<'_>| {
        let shortfall = shortfalls.iter().find(|other| other.level == var.level);
        shortfall.map(|shortfall| shortfall.values)
    };
    let levels = vars.iter().map(|var| OwnLevel {
        level: var.level,
        var: var.values,
        shortfall: with_shortfall(var),
    });
    let own = OwnVar {
        name: &path.file_name().unwrap_or_default().to_string_lossy(),
        dates: &figures.dates,
        profits,
        levels: levels.collect(),
    };
    own.test(options.study.period())
        .with_context(|| file.to_string())
}

/// Compares the columns of `--losses-file`, which overlap by the longest of `--horizons`.
pub(super) fn compare_losses(path: &Path, options: &Options) -> anyhow::Result<Findings> {
    let read_options = options.days.figure_options();
    let figures = Figures::read(path, &read_options, |_| true, "a column for each model")?;
    let own = OwnLosses {
        dates: &figures.dates,
        models: figures.columns,
        horizon: options.horizons.iter().copied().max().unwrap_or(1),
    };
    own.compare(options.study.period(), options.draws)
        .with_context(|| path.display().to_string())
}

/// A column of VaR or of shortfall.
struct RiskColumn<'a> {
    level: f64,
    values: &'a [f64],
}

/// The columns of one `kind`. One that names no level is at that of `levels`, if there is just one.
fn risk_columns<'a>(
    path: &Path,
    figures: &'a Figures,
    kind: &str,
    levels: Option<&[f64]>,
) -> Result<Vec<RiskColumn<'a>>, UsageError> {
    let mut columns = Vec::new();
    for (name, values) in &figures.columns {
        let level = match (level_in(name, kind), levels) {
            (None, _) => continue,
            (Some(NamedLevel::Given(level)), _) | (Some(NamedLevel::Lacking), Some(&[level])) => {
                level
            }
            (Some(NamedLevel::Lacking), _) => {
                return Err(UsageError(format!(
                    "{}: the column {name:?} names no level\n  \
                     help: pass one --levels, or name it as in {kind}:0.99",
                    path.display()
                )));
            }
        };
        columns.push(RiskColumn { level, values });
    }
    Ok(columns)
}

/// What a column's name says of its level.
#[derive(Debug, PartialEq)]
enum NamedLevel {
    Given(f64),
    /// It has no number, or one that is no level.
    Lacking,
}

/// Reads the level in a column's name, if the column is of this `kind` at all.
///
/// 99% may be written 0.99, 99, 0.01, 01 or 1, and 97.5% also 975.
fn level_in(name: &str, kind: &str) -> Option<NamedLevel> {
    let digits = name
        .to_lowercase()
        .strip_prefix(kind)?
        .trim_matches([':', '_', '-', ' ', '%', '(', ')'])
        .replace(',', ".");
    if digits.is_empty() {
        return Some(NamedLevel::Lacking);
    }
    let number = digits.parse::<f64>().ok().filter(|&number| number > 0.0)?;
    let share = if number < 1.0 {
        number
    } else if digits.len() >= 3 && !digits.contains('.') {
        number / 10_f64.powi(digits.len() as i32)
    } else {
        number / 100.0
    };
    // Rounded, so that every way of writing a level gives the very same number.
    let level = (share.max(1.0 - share) * 1e9).round() / 1e9;
    let is_level = level > 0.5 && level < 1.0;
    Some(if is_level {
        NamedLevel::Given(level)
    } else {
        NamedLevel::Lacking
    })
}

#[cfg(test)]
mod tests {
    use super::{NamedLevel, level_in};

    #[test]
    fn a_level_is_read_however_it_is_written() {
        for (name, level) in [
            ("var:0.99", 0.99),
            ("VAR01", 0.99),
            ("VaR 99%", 0.99),
            ("var_975", 0.975),
            ("var2.5", 0.975),
            ("var_0,05", 0.95),
            ("var025", 0.975),
        ] {
            assert_eq!(
                level_in(name, "var"),
                Some(NamedLevel::Given(level)),
                "{name}"
            );
        }
    }

    #[test]
    fn a_bare_name_lacks_its_level_and_a_longer_word_is_no_var() {
        assert_eq!(level_in("VaR", "var"), Some(NamedLevel::Lacking));
        assert_eq!(level_in("variance", "var"), None);
    }
}
