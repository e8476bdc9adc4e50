//! The metrics of portfolios.

use tickrisk_engine::message::{BreachKind, LevelRisk, PortfolioRisk, Risk};

use super::exposition::{Exposition, Labels};
use super::{BreachSeries, Readings};

/// Keeps the number of series from growing with the book.
const MOST_CONTRIBUTIONS: usize = 10;

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let risk = readings.risk.as_deref();
    let portfolios = readings.portfolios();
    expose_value_and_var(portfolios, out);
    expose_breaches(portfolios, readings, out);
    expose_var_limits(portfolios, out);
    expose_backtests(portfolios, readings, out);
    out.gauge(
        "portfolio_es_contribution",
        "The ten largest contributions to shortfall at the highest level.",
        risk.into_iter().flat_map(largest_contributions),
    );
    out.gauge(
        "market_open",
        "1 during trading hours.",
        risk.map(|risk| (vec![], f64::from(risk.open))),
    );
    out.gauge(
        "stale_assets",
        "Assets whose price is too old to trust.",
        risk.map(|risk| (vec![], risk.stale.len() as f64)),
    );
    out.gauge(
        "warming",
        "1 while the history is too short for the configured method.",
        [(vec![], f64::from(risk.is_none_or(|risk| risk.warming)))],
    );
}

/// Each level of each portfolio.
fn levels(portfolios: &[PortfolioRisk]) -> impl Iterator<Item = (&PortfolioRisk, &LevelRisk)> {
    portfolios
        .iter()
        .flat_map(|portfolio| portfolio.risk.iter().map(move |level| (portfolio, level)))
}

fn level_labels(portfolio: &PortfolioRisk, level: &LevelRisk) -> Labels {
    vec![
        ("portfolio", portfolio.name.clone()),
        ("level", level.level.to_string()),
    ]
}

/// A series for each portfolio that has the figure.
fn by_portfolio(
    portfolios: &[PortfolioRisk],
    figure: fn(&PortfolioRisk) -> Option<f64>,
) -> impl Iterator<Item = (Labels, f64)> {
    portfolios.iter().filter_map(move |portfolio| {
        let labels = vec![("portfolio", portfolio.name.clone())];
        Some((labels, figure(portfolio)?))
    })
}

/// A series for each portfolio and level that has the figure.
fn by_level(
    portfolios: &[PortfolioRisk],
    figure: fn(&LevelRisk) -> Option<f64>,
) -> impl Iterator<Item = (Labels, f64)> {
    levels(portfolios).filter_map(move |(portfolio, level)| {
        Some((level_labels(portfolio, level), figure(level)?))
    })
}

fn expose_value_and_var(portfolios: &[PortfolioRisk], out: &mut Exposition<'_>) {
    out.gauge(
        "portfolio_nav",
        "Net asset value at the present marks, with cash, in the book's currency.",
        by_portfolio(portfolios, |portfolio| Some(portfolio.nav)),
    );
    out.gauge(
        "portfolio_gross",
        "Long plus short exposure at the present marks, in the book's currency.",
        by_portfolio(portfolios, |portfolio| Some(portfolio.gross)),
    );
    out.gauge(
        "portfolio_value",
        "Net exposure at the present marks, in the book's currency.",
        by_portfolio(portfolios, |portfolio| Some(portfolio.value)),
    );
    out.gauge(
        "portfolio_pnl",
        "Profit since the previous close.",
        by_portfolio(portfolios, |portfolio| portfolio.pnl),
    );
    out.gauge(
        "portfolio_day_var",
        "Value-at-risk as fixed at the previous close.",
        by_level(portfolios, |level| level.day_var),
    );
    out.gauge(
        "portfolio_var",
        "Live value-at-risk, one day ahead from now.",
        by_level(portfolios, |level| Some(level.var)),
    );
    out.gauge(
        "portfolio_es",
        "Live expected shortfall, one day ahead from now.",
        by_level(portfolios, |level| Some(level.es)),
    );
}

/// Every series is counted from zero, so that its first breach shows as an increase.
fn expose_breaches(portfolios: &[PortfolioRisk], readings: &Readings, out: &mut Exposition<'_>) {
    let mut counts = Vec::new();
    let mut ages = Vec::new();
    for (portfolio, level) in levels(portfolios) {
        let is_highest = portfolio.risk.last().map(|highest| highest.level) == Some(level.level);
        for kind in BreachKind::ALL {
            let mut labels = level_labels(portfolio, level);
            labels.push(("kind", kind.name().to_owned()));
            let series = BreachSeries::new(&portfolio.name, kind, level.level);
            let is_counted_here = kind != BreachKind::Limit || is_highest;
            let breaches = readings.breaches.get(&series).filter(|_| is_counted_here);
            if let Some(breaches) = breaches {
                ages.push((labels.clone(), breaches.latest.elapsed().as_secs_f64()));
            }
            counts.push((labels, breaches.map_or(0, |breaches| breaches.count)));
        }
    }
    out.counter(
        "breaches_total",
        "Breaches since the process started.",
        counts,
    );
    out.gauge(
        "breach_age_seconds",
        "How long ago this process raised the latest breach.",
        ages,
    );
}

fn expose_var_limits(portfolios: &[PortfolioRisk], out: &mut Exposition<'_>) {
    out.gauge(
        "portfolio_var_limit",
        "The limit on live VaR at the highest level.",
        by_portfolio(portfolios, |portfolio| portfolio.var_limit),
    );
    let limit_use =
        |portfolio: &PortfolioRisk| Some(portfolio.risk.last()?.var / portfolio.var_limit?);
    out.gauge(
        "portfolio_limit_use_ratio",
        "Live VaR at the highest level, over its limit.",
        by_portfolio(portfolios, limit_use),
    );
}

fn expose_backtests(portfolios: &[PortfolioRisk], readings: &Readings, out: &mut Exposition<'_>) {
    let backtests = readings
        .detail
        .iter()
        .flat_map(|detail| detail.backtests.iter().flatten());
    let mut exceptions = Vec::new();
    let mut zones = Vec::new();
    for ((portfolio, level), backtest) in levels(portfolios).zip(backtests) {
        let labels = level_labels(portfolio, level);
        exceptions.push((labels.clone(), backtest.exceptions as f64));
        zones.push((labels, f64::from(backtest.zone as u8)));
    }
    out.gauge(
        "portfolio_exceptions",
        "Close breaches in the last 250 days.",
        exceptions,
    );
    out.gauge(
        "portfolio_basel_zone",
        "Basel's traffic light: 0 green, 1 yellow, 2 red.",
        zones,
    );
}

fn largest_contributions(risk: &Risk) -> Vec<(Labels, f64)> {
    let mut series = Vec::new();
    for portfolio in &risk.portfolios {
        let Some(highest) = portfolio.risk.last() else {
            continue;
        };
        let mut largest: Vec<_> = risk.symbols.iter().zip(&highest.es_contributions).collect();
        largest.retain(|(_, amount)| amount.abs() > 0.0);
        largest.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
        for (symbol, &amount) in largest.into_iter().take(MOST_CONTRIBUTIONS) {
            let labels = vec![
                ("portfolio", portfolio.name.clone()),
                ("symbol", symbol.clone()),
            ];
            series.push((labels, amount));
        }
    }
    series
}
