//! The same tests on a user's own VaR figures or losses.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use serde_json::json;
use tickrisk_service::store::daily_table::Figures;
use tickrisk_studies::comparison::Field;
use tickrisk_studies::coverage::{Coverage, Outcome};
use tickrisk_studies::report::Document;

use super::Options;
use super::sections::{self, Data, Tested, Trial};
use crate::cli::study::Findings;
use crate::config::UsageError;

const RETURN_NAMES: [&str; 6] = ["return", "returns", "ret", "pnl", "p&l", "profit"];

/// For a column of this `kind`, the level in its name: 99% is written 0.99, 99, 0.01, 01 or 1, and 97.5% also 975.
fn level_in(name: &str, kind: &str) -> Option<Option<f64>> {
    let digits = name
        .to_lowercase()
        .strip_prefix(kind)?
        .trim_matches([':', '_', '-', ' ', '%', '(', ')'])
        .replace(',', ".");
    if digits.is_empty() {
        return Some(None);
    }
    let number = digits.parse::<f64>().ok().filter(|number| *number > 0.0)?;
    let share = match digits.len() {
        _ if number < 1.0 => number,
        3.. if !digits.contains('.') => number / 10_f64.powi(digits.len() as i32),
        _ => number / 100.0,
    };
    Some(
        Some((share.max(1.0 - share) * 1e9).round() / 1e9)
            .filter(|&level| level > 0.5 && level < 1.0),
    )
}

pub(super) fn var(
    path: &Path,
    options: &Options,
    levels: Option<Vec<f64>>,
) -> anyhow::Result<Findings> {
    const EXPECTED: &str = "the column `return`, and one such as var:0.99";
    let wanted = |name: &str| {
        RETURN_NAMES.contains(&name) || level_in(name, "var").or(level_in(name, "es")).is_some()
    };
    let (Figures { dates, columns }, file) = (
        Figures::read(path, &options.days.figure_options(), wanted, EXPECTED)?,
        path.display(),
    );
    let returns = columns
        .iter()
        .find(|column| RETURN_NAMES.contains(&column.0.to_lowercase().as_str()));
    let returns = &returns
        .with_context(|| format!("{file}: the header must name {EXPECTED}"))?
        .1;
    let of_kind = |kind: &str| {
        let named = columns
            .iter()
            .filter_map(|(name, values)| Some((name, level_in(name, kind)?, values)));
        let with_level = named.map(|(name, level, values)| match (level, levels.as_deref()) {
            (Some(level), _) | (None, Some(&[level])) => Ok((level, values)),
            _ => Err(UsageError(format!(
                "{file}: the column {name:?} names no level\n  help: pass one --levels, or name it as in {kind}:0.99"
            ))),
        });
        with_level.collect::<Result<Vec<_>, _>>()
    };
    let (mut vars, shortfalls) = (of_kind("var")?, of_kind("es")?);
    vars.retain(|var| levels.as_ref().is_none_or(|levels| levels.contains(&var.0)));
    vars.sort_by(|a, b| a.0.total_cmp(&b.0));
    ensure!(
        !vars.is_empty(),
        "{file}: there is no VaR at the levels asked for; the header must name {EXPECTED}"
    );
    if let Some(twice) = vars.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        bail!(
            "{file}: there are two VaR columns at the level {}",
            twice[0].0
        );
    }

    // A VaR may be written as a loss, or as a return's quantile.
    let sign = |values: &[f64]| {
        values
            .iter()
            .filter(|value| !value.is_nan())
            .map(|value| value.signum())
            .sum::<f64>()
            .signum()
    };
    let outcomes_of = |&(level, vars): &(f64, &Vec<f64>)| {
        let shortfalls = shortfalls
            .iter()
            .find(|other| other.0 == level)
            .map(|(_, values)| (sign(values), values));
        let (var_sign, shortfall) = (sign(vars), |day: usize| {
            shortfalls.map_or(f64::NAN, |(sign, values)| sign * values[day])
        });
        let all = (0..dates.len()).map(|day| Outcome {
            date: dates[day],
            profit: returns[day],
            var: var_sign * vars[day],
            shortfall: shortfall(day),
        });
        all.filter(|outcome| {
            !(outcome.profit + outcome.var).is_nan() && options.study.covers(outcome.date)
        })
        .collect::<Vec<_>>()
    };
    let outcomes: Vec<Vec<Outcome>> = vars.iter().map(outcomes_of).collect();
    let days = outcomes.iter().map(Vec::len).min().unwrap_or(0);
    ensure!(
        days > 0,
        "{file}: no day in the period has both a return and a VaR"
    );
    let tests: Vec<Coverage> = outcomes
        .iter()
        .zip(&vars)
        .map(|(outcomes, var)| Coverage::of(outcomes, var.0))
        .collect();
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let tested = [Tested {
        model: &name,
        portfolio: "yours",
        horizon: 1,
        outcomes: &outcomes,
        tests: &tests,
    }];
    let left_out = dates
        .iter()
        .filter(|&&date| options.study.covers(date))
        .count()
        - days;
    let document = Document {
        title: format!("Backtest of {days} days of {name}"),
        verdict: sections::var_verdict(&tested, "", Data::Sound),
        sections: vec![sections::var(&tested, "", Data::Sound)],
        notes: (left_out > 0)
            .then(|| format!("{left_out} rows lack a return or a VaR, and were left out"))
            .into_iter()
            .collect(),
        ..Document::default()
    };
    let rows = tests.iter().map(|test| json!(test)).collect();
    Ok(Findings {
        document,
        json: json!({"days": days, "models": [{"model": name, "var": tests}]}),
        rows,
        leading: sections::LEADING,
    })
}

pub(super) fn losses(path: &Path, options: &Options) -> anyhow::Result<Findings> {
    let Figures { dates, columns } = Figures::read(
        path,
        &options.days.figure_options(),
        |_| true,
        "a column for each model",
    )?;
    let within = |values: Vec<f64>| {
        values
            .into_iter()
            .zip(&dates)
            .map(|(loss, &date)| {
                if options.study.covers(date) {
                    loss
                } else {
                    f64::NAN
                }
            })
            .collect()
    };
    let field = Field::new(
        columns
            .into_iter()
            .map(|(name, values)| (name, within(values))),
    )
    .filter(|field| field.names.len() > 1);
    let field = field.with_context(|| {
        format!(
            "{}: a comparison needs two models with ten days in common",
            path.display()
        )
    })?;
    let (days, horizon) = (
        field.days.len(),
        options
            .horizons
            .iter()
            .copied()
            .fold(1, usize::max)
            .min(dates.len()),
    );
    let trial = Trial::new(field, "loss".into(), horizon, options.draws);
    let document = Document {
        title: format!("Comparison over {days} days"),
        verdict: vec![trial.verdict()],
        sections: vec![trial.section(&dates)],
        ..Document::default()
    };
    let rows = trial
        .standings
        .iter()
        .map(|standing| json!(standing))
        .collect();
    Ok(Findings {
        document,
        json: json!({"days": days, "comparisons": [trial.json()]}),
        rows,
        leading: sections::LEADING,
    })
}

#[cfg(test)]
mod tests {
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
            assert_eq!(super::level_in(name, "var"), Some(Some(level)), "{name}");
        }
        assert_eq!(
            [
                super::level_in("VaR", "var"),
                super::level_in("variance", "var")
            ],
            [Some(None), None]
        );
    }
}
