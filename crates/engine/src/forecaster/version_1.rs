//! The part of reading format version 1 that takes a running model.
//!
//! That version kept one model for each forecaster, and none of returns behind it. Which of the two
//! the stored one is shows only once it has been read.

use tickrisk_estimators::internal::model::proxy::Proxies;
use tickrisk_estimators::internal::model::spec::{Counterpart, ModelSpec};

use super::handover::Handover;
use super::track::Track;
use crate::risk::{Method, RiskSpec};

/// The handover for a state that has none. If `configured` is really the model of returns, it moves
/// there, and a blank one takes its place.
pub(super) fn handover(
    configured: &mut Track,
    spec: &ModelSpec,
    counterpart: Counterpart,
) -> Handover {
    let Some(shape) = configured.next() else {
        return Handover::new(counterpart);
    };
    if counterpart.spec == *spec && !configured.model().is_realized() {
        let from_returns = std::mem::replace(configured, Track::of(&counterpart));
        return Handover::on_returns(counterpart, from_returns);
    }
    let covariance_only = RiskSpec {
        method: Method::Normal,
        levels: Vec::new(),
    };
    let outlook = configured.outlook_of(shape, &covariance_only);
    let days = configured.residuals().counts(configured.assets());
    let proxies = Proxies::resuming(&outlook.forecast, &outlook.published(), &days);
    Handover::with_proxies(counterpart, proxies)
}
