//! Each portfolio in the configured scenarios, and beside its benchmark.

use tickrisk_engine::message::{PortfolioRisk, RelativeRisk, ScenarioResult};

use super::Readings;
use super::bounds::series_for_each;
use super::exposition::{Exposition, Labels};

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    expose_scenarios(readings.portfolios(), out);
    expose_benchmarks(readings.portfolios(), out);
}

fn expose_scenarios(portfolios: &[PortfolioRisk], out: &mut Exposition<'_>) {
    let mut worst: Vec<(Labels, &ScenarioResult)> = Vec::new();
    let mut unknown_counts = Vec::new();
    for portfolio in portfolios.iter().filter(|each| !each.scenarios.is_empty()) {
        let own_label = ("portfolio", portfolio.name.clone());
        let mut known: Vec<&ScenarioResult> = portfolio.scenarios.iter().collect();
        known.retain(|scenario| scenario.pnl.is_finite());
        let unknown = portfolio.scenarios.len() - known.len();
        unknown_counts.push((vec![own_label.clone()], unknown as f64));
        known.sort_by(|a, b| a.pnl.total_cmp(&b.pnl));
        known.truncate(series_for_each(portfolios.len(), known.len()));
        for scenario in known {
            let labels = vec![own_label.clone(), ("scenario", scenario.name.clone())];
            worst.push((labels, scenario));
        }
    }
    out.gauge(
        "scenario_pnl",
        "What the present holdings would gain in the scenario, in the book's currency.",
        (worst.iter()).map(|(labels, scenario)| (labels.clone(), scenario.pnl)),
    );
    out.gauge(
        "scenario_estimated_holdings",
        "Holdings that are younger than the scenario, and follow the others in it.",
        (worst.iter()).map(|(labels, scenario)| (labels.clone(), scenario.estimated as f64)),
    );
    out.gauge(
        "scenario_left_out_holdings",
        "Holdings that can neither be moved nor valued in the scenario, and are not in its P&L.",
        (worst.into_iter()).map(|(labels, scenario)| (labels, scenario.left_out as f64)),
    );
    out.gauge(
        "portfolio_unknown_scenarios",
        "Scenarios that have no figure for the portfolio.",
        unknown_counts,
    );
}

fn expose_benchmarks(portfolios: &[PortfolioRisk], out: &mut Exposition<'_>) {
    let mut lines: Vec<(Labels, &RelativeRisk)> = Vec::new();
    for portfolio in portfolios {
        let Some(relative) = &portfolio.relative else {
            continue;
        };
        let room = series_for_each(portfolios.len(), relative.risk.len());
        for line in &relative.risk[..room] {
            let labels = vec![
                ("portfolio", portfolio.name.clone()),
                ("benchmark", relative.benchmark.clone()),
                ("level", line.level.to_string()),
                ("horizon", line.horizon.to_string()),
            ];
            lines.push((labels, line));
        }
    }
    let series = |figure: fn(&RelativeRisk) -> f64| {
        (lines.iter()).map(move |(labels, line)| (labels.clone(), figure(line)))
    };
    out.gauge(
        "portfolio_relative_var_ratio",
        "Live VaR over that of the benchmark at the same NAV.",
        series(|line| line.ratio),
    );
    out.gauge(
        "portfolio_active_var",
        "Live VaR of the portfolio less its benchmark at the same NAV.",
        series(|line| line.active_var),
    );
}
