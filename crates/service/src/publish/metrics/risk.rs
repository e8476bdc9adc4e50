//! The metrics of portfolios.

use tickrisk_engine::message::{BreachKind, LevelRisk, PortfolioRisk};

use super::Readings;
use super::exposition::{Exposition, Labels};

const MOST_CONTRIBUTIONS: usize = 10;

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let risk = readings.risk.as_deref();
    let portfolios = || risk.into_iter().flat_map(|risk| &risk.portfolios);
    let by_portfolio = |value: fn(&PortfolioRisk) -> Option<f64>| {
        portfolios().filter_map(move |portfolio| {
            Some((
                vec![("portfolio", portfolio.name.clone())],
                value(portfolio)?,
            ))
        })
    };
    let levels = || {
        portfolios()
            .flat_map(|portfolio| portfolio.risk.iter().map(move |level| (portfolio, level)))
    };
    let labels = |portfolio: &PortfolioRisk, level: &LevelRisk| -> Labels {
        vec![
            ("portfolio", portfolio.name.clone()),
            ("level", level.level.to_string()),
        ]
    };
    let by_level = |value: fn(&LevelRisk) -> Option<f64>| {
        levels()
            .filter_map(move |(portfolio, level)| Some((labels(portfolio, level), value(level)?)))
    };

    out.gauge(
        "portfolio_value",
        "Value at the present marks, in the book's currency.",
        by_portfolio(|portfolio| Some(portfolio.value)),
    );
    out.gauge(
        "portfolio_pnl",
        "Profit since the previous close.",
        by_portfolio(|portfolio| portfolio.pnl),
    );
    out.gauge(
        "portfolio_day_var",
        "Value-at-risk as fixed at the previous close.",
        by_level(|level| level.day_var),
    );
    out.gauge(
        "portfolio_var",
        "Live value-at-risk, one day ahead from now.",
        by_level(|level| Some(level.var)),
    );
    out.gauge(
        "portfolio_es",
        "Live expected shortfall, one day ahead from now.",
        by_level(|level| Some(level.es)),
    );
    let breaches = || {
        levels().flat_map(|(portfolio, level)| {
            BreachKind::ALL.map(|kind| {
                let breaches =
                    readings
                        .breaches
                        .get(&(portfolio.name.clone(), kind, level.level.to_bits()));
                (
                    [
                        labels(portfolio, level),
                        vec![("kind", kind.name().to_owned())],
                    ]
                    .concat(),
                    breaches,
                )
            })
        })
    };
    let counts = breaches()
        .map(|(labels, breaches)| (labels, breaches.map_or(0, |breaches| breaches.count)));
    out.counter(
        "breaches_total",
        "Breaches since the process started.",
        counts,
    );
    let ages = breaches()
        .filter_map(|(labels, breaches)| Some((labels, breaches?.latest.elapsed().as_secs_f64())));
    out.gauge(
        "breach_age_seconds",
        "How long ago this process raised the latest breach.",
        ages,
    );

    out.gauge(
        "portfolio_var_limit",
        "The limit on live VaR at the highest level.",
        by_portfolio(|portfolio| portfolio.var_limit),
    );
    let limit_use =
        by_portfolio(|portfolio| Some(portfolio.risk.last()?.var / portfolio.var_limit?));
    out.gauge(
        "portfolio_limit_use_ratio",
        "Live VaR at the highest level, over its limit.",
        limit_use,
    );

    let backtests = || {
        levels()
            .zip(
                readings
                    .detail
                    .iter()
                    .flat_map(|detail| detail.backtests.iter().flatten()),
            )
            .map(|((portfolio, level), backtest)| (labels(portfolio, level), backtest))
    };
    out.gauge(
        "portfolio_exceptions",
        "Close breaches in the last 250 days.",
        backtests().map(|(labels, backtest)| (labels, backtest.exceptions as f64)),
    );
    out.gauge(
        "portfolio_basel_zone",
        "Basel's traffic light: 0 green, 1 yellow, 2 red.",
        backtests().map(|(labels, backtest)| (labels, f64::from(backtest.zone as u8))),
    );

    let contributions = portfolios().flat_map(|portfolio| {
        let all = risk.into_iter().flat_map(|risk| &risk.symbols).zip(
            portfolio
                .risk
                .last()
                .into_iter()
                .flat_map(|level| &level.es_contributions),
        );
        let mut largest: Vec<(&String, &f64)> =
            all.filter(|(_, amount)| amount.abs() > 0.0).collect();
        largest.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        largest
            .into_iter()
            .take(MOST_CONTRIBUTIONS)
            .map(|(symbol, &amount)| {
                (
                    vec![
                        ("portfolio", portfolio.name.clone()),
                        ("symbol", symbol.clone()),
                    ],
                    amount,
                )
            })
    });
    out.gauge(
        "portfolio_es_contribution",
        "The ten largest contributions to shortfall at the highest level.",
        contributions,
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
