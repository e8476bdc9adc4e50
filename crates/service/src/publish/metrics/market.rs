//! The metrics of assets and models.

use tickrisk_engine::detail::AssetDetail;

use super::Readings;
use super::exposition::Exposition;

/// Twelve symbols make 66 series.
const MOST_PAIRED_SYMBOLS: usize = 12;

pub(super) fn expose(readings: &Readings, out: &mut Exposition<'_>) {
    let (symbols, detail) = (
        readings.risk.as_ref().map_or(&[][..], |risk| &risk.symbols),
        readings.detail.as_deref(),
    );
    let labels = || {
        symbols
            .iter()
            .map(|symbol| vec![("symbol", symbol.clone())])
    };
    let by_asset = |value: fn(&AssetDetail) -> f64| {
        labels().zip(
            detail
                .into_iter()
                .flat_map(move |detail| detail.assets.iter().map(value)),
        )
    };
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
        "asset_tick_age_seconds",
        "The age of the latest price, in the engine's time.",
        by_asset(|asset| asset.age_seconds),
    );

    let pairs = detail
        .filter(|_| symbols.len() <= MOST_PAIRED_SYMBOLS)
        .into_iter()
        .flat_map(|detail| {
            let places =
                (0..symbols.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
            places.map(|(first, second)| {
                (
                    vec![
                        ("symbol", symbols[first].clone()),
                        ("other", symbols[second].clone()),
                    ],
                    detail.correlation[(first, second)],
                )
            })
        });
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
    let losses = detail
        .into_iter()
        .flat_map(|detail| &detail.models)
        .map(|model| (vec![("model", model.name.to_owned())], model.qlike));
    out.gauge(
        "model_qlike",
        "The mean QLIKE loss of the model's forecasts over 60 days; lower is better.",
        losses,
    );
}
