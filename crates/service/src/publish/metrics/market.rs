//! The metrics of assets and models.

use tickrisk_engine::detail::{AssetDetail, Detail};

use super::Readings;
use super::exposition::Exposition;

/// Twelve symbols make 66 series.
const MOST_PAIRED_SYMBOLS: usize = 12;

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let symbols = readings.risk.as_ref().map_or(&[][..], |risk| &risk.symbols);
    let detail = readings.detail.as_deref();
    expose_assets(readings, symbols, out);
    expose_correlations(detail, symbols, out);
    let models = detail.into_iter().flat_map(|detail| &detail.models);
    out.gauge(
        "model_qlike",
        "The mean QLIKE loss of the model's forecasts over 60 days; lower is better.",
        models.map(|model| (vec![("model", model.name.to_owned())], model.qlike)),
    );
}

fn expose_assets(readings: &Readings, symbols: &[String], out: &mut Exposition<'_>) {
    let assets = readings
        .detail
        .as_ref()
        .map_or(&[][..], |detail| &detail.assets);
    let labels = || {
        symbols
            .iter()
            .map(|symbol| vec![("symbol", symbol.clone())])
    };
    let by_asset = |value: fn(&AssetDetail) -> f64| labels().zip(assets.iter().map(value));
    out.gauge(
        "asset_forecast_volatility",
        "The model's volatility for today, as a decimal.",
        by_asset(|asset| asset.forecast_volatility),
    );
    out.gauge(
        "asset_running_volatility",
        "Today's volatility at its pace so far, as a decimal.",
        by_asset(|asset| asset.running_volatility),
    );
    let nowcasts = labels().zip(
        readings
            .risk
            .iter()
            .flat_map(|risk| risk.volatility.iter().copied()),
    );
    out.gauge(
        "asset_nowcast_volatility",
        "The nowcast's volatility for one day, as a decimal.",
        nowcasts,
    );
    out.gauge(
        "asset_market_closed",
        "1 while the asset's own market, or the book's, is shut.",
        labels().zip(readings.closed.iter().copied().map(f64::from)),
    );
    out.gauge(
        "asset_tick_age_seconds",
        "The age of the latest price, in the engine's time.",
        by_asset(|asset| asset.age_seconds),
    );
}

fn expose_correlations(detail: Option<&Detail>, symbols: &[String], out: &mut Exposition<'_>) {
    let mut pairs = Vec::new();
    if let Some(detail) = detail
        && symbols.len() <= MOST_PAIRED_SYMBOLS
    {
        for (second, other) in symbols.iter().enumerate() {
            for (first, symbol) in symbols[..second].iter().enumerate() {
                let labels = vec![("symbol", symbol.clone()), ("other", other.clone())];
                pairs.push((labels, detail.correlation[(first, second)]));
            }
        }
    }
    out.gauge(
        "correlation",
        "The nowcast's correlation of each pair, in a book of up to 12 symbols.",
        pairs,
    );
    out.gauge(
        "mean_correlation",
        "The mean of the nowcast's correlations.",
        detail.map(|detail| (vec![], detail.mean_correlation)),
    );
}
