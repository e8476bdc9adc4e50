//! Reads the states that were written without a header, which count as version 1 of every part.
//!
//! All that is known of those states' quirks is kept here. A model's function can go once the
//! version of any of its parts has risen, since it is then never called.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::days::{Day, KEPT_VARIANCES};
use super::models::{BlendMember, Windowed};
use crate::linalg::{self, Matrix};

/// For a model whose stored form is still that of these states.
pub fn unchanged<T: DeserializeOwned>(saved: &[u8]) -> Option<T> {
    rmp_serde::from_slice(saved).ok()
}

/// For a model of which no such state can be used.
pub fn outdated<T>(_saved: &[u8]) -> Option<T> {
    None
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
