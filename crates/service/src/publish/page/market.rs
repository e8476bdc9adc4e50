//! What the page shows of the market, which is as little for 2,000 symbols as for 30.

use serde::Serialize;
use tickrisk_engine::detail::{Detail, ModelScore};
use tickrisk_engine::message::Risk;

/// A larger book shows only its most volatile symbols.
const MOST_ASSETS: usize = 10;

#[derive(Serialize)]
pub(super) struct Market<'a> {
    asset_count: usize,
    assets: Vec<Asset<'a>>,
    /// The symbols of `correlation`, which has none in a large book.
    correlated: &'a [String],
    correlation: Vec<&'a [f64]>,
    mean_correlation: f64,
    /// Among the markets that are open, if any is.
    oldest_price_seconds: f64,
    share_kept: f64,
    models: &'a [ModelScore],
}

/// One symbol's daily volatility, as forecast and at today's pace.
#[derive(Serialize)]
struct Asset<'a> {
    symbol: &'a str,
    forecast: f64,
    running: f64,
    is_stale: bool,
    is_closed: bool,
}

impl<'a> Market<'a> {
    /// `closed` says by asset whether its market is shut.
    pub fn of(risk: &'a Risk, detail: &'a Detail, closed: &[bool]) -> Self {
        let is_closed = |asset: usize| closed.get(asset) == Some(&true);
        let asset = |asset: usize| Asset {
            symbol: &risk.symbols[asset],
            forecast: detail.assets[asset].forecast_volatility,
            running: detail.assets[asset].running_volatility,
            is_stale: risk.stale.contains(&risk.symbols[asset]),
            is_closed: is_closed(asset),
        };
        let ages = (0..detail.assets.len())
            .filter(|&asset| !risk.open || !is_closed(asset))
            .map(|asset| detail.assets[asset].age_seconds);
        let size = detail.correlation.nrows();
        Self {
            asset_count: risk.symbols.len(),
            assets: shown_assets(detail).into_iter().map(asset).collect(),
            correlated: &risk.symbols[..size],
            correlation: detail.correlation.as_slice().chunks(size.max(1)).collect(),
            mean_correlation: detail.mean_correlation,
            oldest_price_seconds: ages.fold(f64::NAN, f64::max),
            share_kept: detail.share_kept,
            models: &detail.models,
        }
    }
}

fn shown_assets(detail: &Detail) -> Vec<usize> {
    let mut assets = Vec::from_iter(0..detail.assets.len());
    if assets.len() > MOST_ASSETS {
        // `max` passes over NaN, so a volatility that is unknown comes last.
        let volatility = |asset: usize| {
            let figures = detail.assets[asset];
            (figures.forecast_volatility.max(figures.running_volatility)).max(0.0)
        };
        assets.sort_by(|&a, &b| volatility(b).total_cmp(&volatility(a)));
        assets.truncate(MOST_ASSETS);
    }
    assets
}
