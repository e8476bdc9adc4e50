//! The parameters of `har-market`: how they are found, and the variances that they forecast.

use super::correlations::CorrelationSlopes;
use super::history::{History, Split};
use super::panel::{PanelHar, Row, Series};
use crate::estimate::Fitting;
use crate::linalg;
use crate::model::har::{self, Lags};
use crate::model::stored;

/// All that a refit finds.
#[derive(Clone, Debug)]
pub struct Fit {
    /// Each asset's mean log variance; none for one whose history was too short.
    pub centres: Vec<Option<f64>>,
    /// The regression of the common level, which is its only series.
    common: PanelHar,
    /// The regression of each asset's distance from that level.
    own: PanelHar,
    /// The log of the mean of exp(residual), for the common level.
    common_smearing: f64,
    /// The same for each asset's whole residual: the common one and its own.
    smearings: Vec<f64>,
    pub correlation_slopes: CorrelationSlopes,
}

impl Fit {
    /// Fits the variances to the whole `history`, and reports their slopes if `fitting` asks.
    pub fn of(
        history: &History,
        correlation_slopes: CorrelationSlopes,
        lags: Lags,
        fitting: &mut Fitting,
    ) -> Self {
        let centres = history.centres(lags);
        let Split { level, distances } = history.split(&centres, usize::MAX);
        let level_rows = level.rows(lags);
        let own_rows: Vec<Vec<Row>> = distances.iter().map(|series| series.rows(lags)).collect();
        let common = PanelHar::fit(std::slice::from_ref(&level_rows));
        let own = PanelHar::fit(&own_rows);

        let common_residuals: Vec<f64> = level_rows
            .iter()
            .map(|row| common.residual(0, row))
            .collect();
        let mut smearings = Vec::new();
        for (asset, rows) in own_rows.iter().enumerate() {
            let days = rows.iter().zip(distances[asset].row_places(lags)).rev();
            let residuals = days.map(|(row, day)| own.residual(asset, row) + common_residuals[day]);
            smearings.push(linalg::log_mean_exp(residuals));
        }

        if fitting.reports {
            common.report(&[level], lags, "common", fitting);
            if distances.len() > 1 {
                own.report(&distances, lags, "own", fitting);
            }
        }
        Self {
            centres,
            common,
            own,
            common_smearing: linalg::log_mean_exp(common_residuals.into_iter().rev()),
            smearings,
            correlation_slopes,
        }
    }

    /// Whether the asset had enough history to be fitted.
    pub fn covers(&self, asset: usize) -> bool {
        self.centres[asset].is_some()
    }

    /// By asset, the variance of each day ahead, where the fit covers it and it has a known day.
    /// None if that holds of no asset.
    pub fn variances(
        &self,
        history: &History,
        lags: Lags,
        horizon: usize,
    ) -> Option<Vec<Option<Vec<f64>>>> {
        let Split { level, distances } = history.split(&self.centres, har::longest(lags));
        if level.values.is_empty() {
            return None;
        }
        let common: Vec<f64> = self
            .common
            .forecasts(0, &level, self.common_smearing, lags)
            .take(horizon)
            .collect();
        let of_asset = |(asset, recent): (usize, &Series)| {
            if recent.values.is_empty() {
                return None;
            }
            let own_smearing = self.smearings[asset] - self.common_smearing;
            let own = self.own.forecasts(asset, recent, own_smearing, lags);
            let days = common.iter().zip(own);
            Some(days.map(|(common, own)| (common + own).exp()).collect())
        };
        Some(distances.iter().enumerate().map(of_asset).collect())
    }

    pub(super) fn to_stored(&self) -> stored::HarMarketFit {
        stored::HarMarketFit {
            centres: self.centres.clone(),
            common: self.common.to_stored(),
            own: self.own.to_stored(),
            common_smearing: self.common_smearing,
            smearings: self.smearings.clone(),
            common_correlation: self.correlation_slopes.common,
            own_correlation: self.correlation_slopes.own,
        }
    }

    pub(super) fn from_stored(fit: stored::HarMarketFit) -> Self {
        Self {
            centres: fit.centres,
            common: PanelHar::from_stored(fit.common),
            own: PanelHar::from_stored(fit.own),
            common_smearing: fit.common_smearing,
            smearings: fit.smearings,
            correlation_slopes: CorrelationSlopes {
                common: fit.common_correlation,
                own: fit.own_correlation,
            },
        }
    }
}
