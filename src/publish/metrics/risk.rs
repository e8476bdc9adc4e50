//! The metrics of portfolios and assets.

use super::Readings;
use super::exposition::{Exposition, Labels};
use crate::engine::message::{BreachKind, LevelRisk, PortfolioRisk};

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let risk = readings.risk.as_deref();
    let portfolios = || risk.into_iter().flat_map(|risk| &risk.portfolios);
    let by_portfolio = |value: fn(&PortfolioRisk) -> Option<f64>| {
        portfolios().filter_map(move |portfolio| Some((vec![("portfolio", portfolio.name.clone())], value(portfolio)?)))
    };
    let levels = || portfolios().flat_map(|portfolio| portfolio.risk.iter().map(move |level| (portfolio, level)));
    let labels = |portfolio: &PortfolioRisk, level: &LevelRisk| -> Labels {
        vec![("portfolio", portfolio.name.clone()), ("level", level.level.to_string())]
    };
    let by_level = |value: fn(&LevelRisk) -> Option<f64>| {
        levels().filter_map(move |(portfolio, level)| Some((labels(portfolio, level), value(level)?)))
    };

    out.gauge(
        "portfolio_value",
        "Value at the present marks, in the book's currency.",
        by_portfolio(|portfolio| Some(portfolio.value)),
    );
    out.gauge("portfolio_pnl", "Profit since the previous close.", by_portfolio(|portfolio| portfolio.pnl));
    out.gauge("portfolio_day_var", "Value-at-risk as fixed at the previous close.", by_level(|level| level.day_var));
    out.gauge("portfolio_var", "Live value-at-risk, one day ahead from now.", by_level(|level| Some(level.var)));
    out.gauge("portfolio_es", "Live expected shortfall, one day ahead from now.", by_level(|level| Some(level.es)));
    let breaches = levels().flat_map(|(portfolio, level)| {
        BreachKind::ALL.map(|kind| {
            let count =
                readings.breaches.get(&(portfolio.name.clone(), kind, level.level.to_bits())).copied().unwrap_or(0);
            ([labels(portfolio, level), vec![("kind", kind.name().to_owned())]].concat(), count)
        })
    });
    out.counter("breaches_total", "Breaches since the process started.", breaches);

    let volatilities = risk.into_iter().flat_map(|risk| risk.symbols.iter().zip(&risk.volatility));
    let volatilities = volatilities.map(|(symbol, &volatility)| (vec![("symbol", symbol.clone())], volatility));
    out.gauge("asset_nowcast_volatility", "The nowcast's volatility for one day, as a decimal.", volatilities);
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
