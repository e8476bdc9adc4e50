//! `tickrisk fit`.

use anyhow::{Context, bail};
use clap::Args;
use serde_json::{Map, Value, json};
use tickrisk_engine::risk::shape::Shape;
use tickrisk_estimators::internal::estimate::{FitError, Report};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::options::LONGEST_WINDOW;
use tickrisk_market::wording::printable;
use tickrisk_studies::gaps::Gaps;
use tickrisk_studies::report::table::{aligned, figure};

use super::days::{DayFlags, Days};
use super::valuation::Valuation;
use super::{Common, output};

#[derive(Args)]
pub(super) struct Options {
    /// One of `tickrisk models`
    #[arg(long, value_name = "NAME", default_value = "auto")]
    model: String,
    /// Fit to the return and realized variance of a configured portfolio, or of `equal-weight`
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Forecast the sum of this many days
    #[arg(long, value_name = "DAYS", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=260))]
    horizon: u16,
    #[command(flatten)]
    days: DayFlags,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let mut history = options.days.read(common, None)?;
    let mut valuation = None;
    if let Some(name) = &options.portfolio {
        let (index, holdings) = history.single_index(name)?;
        history = index;
        valuation = Some(holdings);
    } else {
        let gaps = Gaps::of(&history.days, 0..history.days.len());
        history
            .warnings
            .extend(gaps.blanks(&history.symbols, |_| true));
    }
    history.days = history
        .days
        .iter()
        .map(|day| day.per_day().into_owned())
        .collect();
    let Days { symbols, days, .. } = &history;
    let spec = options
        .days
        .models(
            &[(options.model.clone(), symbols.len())],
            &history,
            &[("window", Some(LONGEST_WINDOW))],
        )?
        .remove(0);
    let mut model = spec.build(symbols);
    days.iter()
        .filter(|day| !day.is_unknown())
        .for_each(|day| model.update(day));
    let mut report = match model.fit_now(days) {
        Err(error @ FitError::NotConverged(_)) => {
            if common.json {
                output::print(
                    &json!({"model": spec.name(), "converged": false, "error": error.to_string()})
                        .to_string(),
                )?;
            }
            bail!(
                "{error}\n  help: try a simpler model, such as `garch`, `dcc` or `har-drd`, or a larger --option iterations=N"
            );
        }
        other => other?,
    };
    let forecast = model.forecast(options.horizon.into());
    let shape = Shape::of(&forecast)
        .context("every series is constant, so there is no variance to forecast")?;
    let unknown: Vec<&String> = (0..symbols.len())
        .filter(|asset| !shape.assets.contains(asset))
        .map(|asset| &symbols[asset])
        .collect();
    let repaired = shape.repaired || model.is_repaired(options.horizon.into());
    report.notes.extend(model.fallback());
    let unused = days
        .iter()
        .rev()
        .take_while(|day| day.covariance.is_none())
        .count();
    if unused > 0 && (spec.needs_realized() || model.is_realized()) {
        report.notes.push(format!(
            "the last {unused} days have no realized covariance, so the forecast ignores them"
        ));
    }
    report.notes.extend(
        repaired.then(|| "the forecast was not positive definite, and has been repaired".into()),
    );
    report.notes.extend(
        (!unknown.is_empty()).then(|| {
            format!("{unknown:?} have no forecast: their figures are missing or constant")
        }),
    );
    if report.persistence.iter().any(|part| part.1 > 1.0 + 1e-9) {
        report
            .notes
            .push("a persistence is above one, so far forecasts grow without bound".into());
    }
    let forecast = linalg::embed(&shape.covariance, &shape.assets, symbols.len());
    if !common.json {
        let mut parts = vec![describe(
            &model.name(),
            &history,
            &report,
            &forecast,
            options.horizon,
        )];
        parts.extend(
            valuation
                .iter()
                .flat_map(Valuation::sections)
                .map(|section| section.text()),
        );
        parts.push(printable(&history.understood));
        parts.extend(
            history
                .warnings
                .iter()
                .map(|warning| format!("warning: {}", printable(warning))),
        );
        return output::print(&parts.join("\n\n"));
    }
    let by_name = |figure: fn(&tickrisk_estimators::internal::estimate::Estimate) -> f64| {
        report
            .estimates
            .iter()
            .map(|estimate| (estimate.name.clone(), figure(estimate).into()))
            .collect::<Map<_, _>>()
    };
    let mut fit = json!({
        "model": model.name(), "converged": true, "symbols": symbols, "days": days.len(),
        "parameters": by_name(|estimate| estimate.value), "standard_errors": by_name(|estimate| estimate.error),
        "log_likelihood": report.log_likelihood, "persistence": Value::from_iter(report.persistence.iter().cloned()),
        "horizon": options.horizon, "forecast": forecast.as_slice().chunks(symbols.len()).collect::<Vec<_>>(), "repaired": repaired, "notes": report.notes,
    });
    fit["understood"] = json!(history.understood);
    fit["warnings"] = json!(history.warnings);
    if let Some(valuation) = valuation {
        fit["holdings"] = json!(valuation.lines);
    }
    report
        .details
        .into_iter()
        .for_each(|(name, detail)| fit[name] = detail);
    output::print(&fit.to_string())
}

fn describe(
    model: &str,
    Days { symbols, days, .. }: &Days,
    report: &Report,
    forecast: &Matrix,
    horizon: u16,
) -> String {
    let table = |header: &[&str], rows: Vec<Vec<String>>| {
        aligned(&[vec![header.iter().map(|&name| name.into()).collect()], rows].concat())
    };
    let estimates = report.estimates.iter().map(|own| {
        vec![
            own.name.clone(),
            figure(own.value),
            figure(own.error),
            figure(own.value / own.error),
        ]
    });
    let volatilities = symbols
        .iter()
        .zip(linalg::volatilities(forecast))
        .map(|(symbol, volatility)| vec![symbol.clone(), figure(100.0 * volatility)]);
    let likelihood = if report.log_likelihood.is_finite() {
        format!("; log likelihood {:.2}", report.log_likelihood)
    } else {
        String::new()
    };
    let parts = [
        format!(
            "{model} on {} days, {} to {}{likelihood}",
            days.len(),
            days[0].date,
            days[days.len() - 1].date
        ),
        table(
            &["parameter", "estimate", "robust error", "t"],
            estimates.collect(),
        ),
        table(
            &["part", "persistence"],
            report
                .persistence
                .iter()
                .map(|(part, value)| vec![part.clone(), figure(*value)])
                .collect(),
        ),
        table(
            &["symbol", &format!("{horizon}-day volatility, %")],
            volatilities.collect(),
        ),
    ];
    parts
        .into_iter()
        .chain(
            report
                .notes
                .iter()
                .map(|note| format!("note: {}", printable(note))),
        )
        .collect::<Vec<_>>()
        .join("\n\n")
}
