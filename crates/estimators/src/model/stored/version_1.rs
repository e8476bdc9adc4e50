//! Reads the states that were written without a header, which count as version 1 of every part.
//!
//! All that is known of those states' quirks is kept here. A model's function can go once the
//! version of any of its parts has risen, since it is then never called.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::days::{Day, KEPT_VARIANCES};
use super::models::{Auto, BlendMember, Ewma, HarMarket, HarMarketFit, PooledHar, Windowed};
use crate::linalg::{self, Matrix};
use crate::model::spec::HarOptions;

/// After this many days, the forecasts of `riskmetrics` begin to earn residuals.
const DAYS_WITHOUT_RESIDUALS: usize = 20;

/// For a model whose stored form is still that of these states.
pub fn unchanged<T: DeserializeOwned>(saved: &[u8]) -> Option<T> {
    rmp_serde::from_slice(saved).ok()
}

/// `har-market`, which may lack its offsets.
pub fn har_market(saved: &[u8]) -> Option<HarMarket<'static>> {
    unchanged(saved).map(OldHarMarket::migrated)
}

/// `auto`, whose `har-market` may lack its offsets.
pub fn auto<S: DeserializeOwned>(saved: &[u8]) -> Option<Auto<'static, S>> {
    let old: OldAuto<S> = unchanged(saved)?;
    Some(Auto {
        cold: old.cold,
        warm: old.warm.migrated(),
        realized_days: old.realized_days,
        from_returns: old.from_returns,
        warm_from_returns: old.warm_from_returns,
        days_of_returns: old.days_of_returns,
    })
}

/// Whether `auto` turned to realized covariances after its returns had earned residuals, as the
/// first release let it. Those residuals are on another scale, so the state is of no use.
pub fn has_changed_scale<S>(auto: &Auto<'_, S>) -> bool {
    auto.realized_days > 0 && auto.days_of_returns > DAYS_WITHOUT_RESIDUALS
}

/// A blend, whose members are pairs without field names.
pub fn blend(saved: &[u8]) -> Option<Vec<BlendMember>> {
    let pairs: Vec<(ByteBuf, Option<String>)> = unchanged(saved)?;
    let members = pairs
        .into_iter()
        .map(|(state, failure)| BlendMember { state, failure });
    Some(members.collect())
}

/// A model with a window, which may hold zeros for the days before an asset's first.
pub fn windowed<S: DeserializeOwned>(saved: &[u8]) -> Option<Windowed<'static, S>> {
    unchanged(saved).map(without_invented_pasts)
}

#[derive(Deserialize)]
struct OldHarMarket {
    symbols: Vec<String>,
    options: HarOptions,
    days_seen: usize,
    history: Vec<Vec<(f64, f64)>>,
    common_correlation: PooledHar<'static>,
    own_correlations: PooledHar<'static>,
    #[serde(default)]
    offsets: Vec<f64>,
    stand_in: Ewma<'static>,
    fit: Option<HarMarketFit>,
}

impl OldHarMarket {
    fn migrated(self) -> HarMarket<'static> {
        HarMarket {
            symbols: self.symbols.into(),
            options: self.options,
            days_seen: self.days_seen,
            history: self.history,
            common_correlation: self.common_correlation,
            own_correlations: self.own_correlations,
            offsets: self.offsets.into(),
            stand_in: self.stand_in,
            fit: self.fit,
        }
    }
}

#[derive(Deserialize)]
struct OldAuto<S> {
    cold: Ewma<'static>,
    warm: OldHarMarket,
    realized_days: usize,
    from_returns: Ewma<'static>,
    warm_from_returns: Windowed<'static, S>,
    days_of_returns: usize,
}

/// Makes each asset unknown on the days before its first.
fn without_invented_pasts<S>(mut model: Windowed<'static, S>) -> Windowed<'static, S> {
    let is_realized = model.stand_in.realized;
    for (age, day) in model.days.iter_mut().rev().enumerate() {
        let mask = |asset: usize| {
            let is_known = age < model.ages[asset] && has_asset(day, asset, is_realized);
            if is_known { 1.0 } else { f64::NAN }
        };
        let masks: Vec<f64> = (0..model.ages.len()).map(mask).collect();
        apply_masks(day, &masks, is_realized);
    }
    model
}

fn has_asset(day: &Day<'_>, asset: usize, is_realized: bool) -> bool {
    if is_realized {
        let is_measured = |covariance: &Matrix| covariance[(asset, asset)] > 0.0;
        day.covariance.as_deref().is_some_and(is_measured)
    } else {
        day.returns[asset].is_finite()
    }
}

/// Multiplies each asset's figures by its mask. A model of Y keeps its returns, zeros and all.
fn apply_masks(day: &mut Day<'_>, masks: &[f64], is_realized: bool) {
    if !is_realized {
        for (value, mask) in day.returns.to_mut().iter_mut().zip(masks) {
            *value *= mask;
        }
    }
    if let Some(covariance) = &mut day.covariance {
        *covariance = Cow::Owned(linalg::scaled(covariance, masks));
    }
    if let Some(variances) = day.measures.to_mut().get_mut(KEPT_VARIANCES) {
        for (variance, mask) in variances.iter_mut().zip(masks) {
            *variance *= mask;
        }
    }
}
