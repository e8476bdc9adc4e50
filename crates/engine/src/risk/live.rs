//! Risk over the coming day, which is the rest of today and the first part of tomorrow.
//!
//! With V the risk under today's outlook, V⁺ that under a rehearsal of the close, and p the share
//! of its day that a portfolio's prices have got through,
//!
//! ```text
//! live risk = (1 − p) V √(w′Nw / w′Fw) + p V⁺ √(w′Nw / w′N₀w).
//! ```
//!
//! N is the nowcast, and N₀ is what that was at the rehearsal. So live risk starts from the day's,
//! ends at the next day's, and answers at once to what happens between two rehearsals.

use std::sync::Arc;

use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::nowcast::{KeptNowcast, Nowcast};
use super::outlook::Outlook;
use super::tail::Tail;
use super::valuation::Valuer;

/// What a rehearsal of the close says of tomorrow.
pub(crate) struct Tomorrow<'a> {
    pub outlook: &'a Arc<Outlook>,
    /// The nowcast as it stood at the rehearsal.
    pub nowcast: &'a Arc<Matrix>,
    /// By asset, how far its prices have got through the day, from zero to one. It stands still
    /// while they do, so the short day of a halted asset or a lost feed does not pass for calm.
    pub progress: Vec<f64>,
}

/// The present distribution of the next day's returns: an outlook, and what today has made of it.
pub(crate) struct LiveOutlook<'a> {
    pub outlook: &'a Arc<Outlook>,
    pub nowcast: Nowcast<'a>,
    /// None until the day's first rehearsal.
    pub tomorrow: Option<Tomorrow<'a>>,
    pub valuer: &'a Valuer,
}

/// A [`LiveOutlook`] that owns its parts, and can go to another thread.
#[derive(Debug)]
pub(crate) struct KeptOutlook {
    outlook: Arc<Outlook>,
    /// None for the outlook as it stood at the close.
    nowcast: Option<KeptNowcast>,
    tomorrow: Option<KeptTomorrow>,
}

#[derive(Debug)]
struct KeptTomorrow {
    outlook: Arc<Outlook>,
    nowcast: Arc<Matrix>,
    progress: Vec<f64>,
}

impl KeptOutlook {
    /// The outlook as it stood at the close.
    pub fn without_news(outlook: Arc<Outlook>) -> Self {
        Self {
            outlook,
            nowcast: None,
            tomorrow: None,
        }
    }

    /// It gives the very tails that the live outlook gave.
    pub fn live<'a>(&'a self, valuer: &'a Valuer) -> LiveOutlook<'a> {
        let Some(nowcast) = &self.nowcast else {
            return LiveOutlook::without_news(&self.outlook, valuer);
        };
        LiveOutlook {
            outlook: &self.outlook,
            nowcast: nowcast.of(&self.outlook.forecast),
            tomorrow: self.tomorrow.as_ref().map(|tomorrow| Tomorrow {
                outlook: &tomorrow.outlook,
                nowcast: &tomorrow.nowcast,
                progress: tomorrow.progress.clone(),
            }),
            valuer,
        }
    }
}

impl<'a> LiveOutlook<'a> {
    /// The outlook as it is, with nothing of today in it.
    pub fn without_news(outlook: &'a Arc<Outlook>, valuer: &'a Valuer) -> Self {
        Self {
            outlook,
            nowcast: Nowcast::without_news(&outlook.forecast),
            tomorrow: None,
            valuer,
        }
    }

    pub fn keep(&self) -> KeptOutlook {
        KeptOutlook {
            outlook: self.outlook.clone(),
            nowcast: Some(self.nowcast.keep()),
            tomorrow: self.tomorrow.as_ref().map(|tomorrow| KeptTomorrow {
                outlook: tomorrow.outlook.clone(),
                nowcast: tomorrow.nowcast.clone(),
                progress: tomorrow.progress.clone(),
            }),
        }
    }

    /// The risk at each level, as [`Outlook::tails`] has it.
    pub fn tails(&self, at_risk: &[f64]) -> Option<Vec<Tail>> {
        if self.outlook.is_historical() {
            return self.outlook.tails(at_risk);
        }
        let scale = |at_risk: &[f64]| self.nowcast.scale(&self.valuer.by_factor(at_risk));
        let mut tails = self.outlook.scaled_tails(at_risk, scale)?;
        let Some(tomorrow) = &self.tomorrow else {
            return Some(tails);
        };
        // A holding that today's figures leave out is reported as uncovered, and must stay out.
        let covered: Vec<f64> = (at_risk.iter().enumerate())
            .map(|(place, &money)| {
                if tails[0].leaves_out(place) {
                    0.0
                } else {
                    money
                }
            })
            .collect();
        let progress = self.progress(tomorrow, &self.valuer.by_factor(&covered));
        if progress > 0.0
            && let Some(later) = self.tomorrows_tails(tomorrow, &covered)
        {
            for (tail, later) in tails.iter_mut().zip(&later) {
                move_toward(tail, later, progress);
            }
        }
        Some(tails)
    }

    /// An entry of the coming day's covariance, on the model's own scale.
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        let today = self.nowcast.covariance(row, column);
        let Some(tomorrow) = &self.tomorrow else {
            return today;
        };
        let growth =
            |asset| self.nowcast.covariance(asset, asset) / tomorrow.nowcast[(asset, asset)];
        let later =
            tomorrow.outlook.forecast[(row, column)] * (growth(row) * growth(column)).sqrt();
        if !later.is_finite() {
            return today;
        }
        let progress = 0.5 * (tomorrow.progress[row] + tomorrow.progress[column]);
        today + progress * (later - today)
    }

    /// The assets' progress, each weighted by the risk that it has by itself.
    fn progress(&self, tomorrow: &Tomorrow<'_>, exposures: &[f64]) -> f64 {
        let mut passed = 0.0;
        let mut whole = 0.0;
        for (asset, exposure) in exposures.iter().enumerate() {
            let volatility = self.outlook.forecast[(asset, asset)].sqrt();
            let risk = linalg::or_zero(exposure.abs() * volatility);
            passed += risk * tomorrow.progress[asset];
            whole += risk;
        }
        if whole > 0.0 { passed / whole } else { 0.0 }
    }

    /// None unless the rehearsal has a figure for every one of these holdings.
    fn tomorrows_tails(&self, tomorrow: &Tomorrow<'_>, at_risk: &[f64]) -> Option<Vec<Tail>> {
        let scale = |at_risk: &[f64]| {
            let exposures = self.valuer.by_factor(at_risk);
            self.nowcast.scale_since(tomorrow.nowcast, &exposures)
        };
        let tails = tomorrow.outlook.scaled_tails(at_risk, scale)?;
        let is_known = |tail: &Tail| {
            tail.var.is_finite() && tail.contributions.iter().all(|part| part.is_finite())
        };
        tails.iter().all(is_known).then_some(tails)
    }
}

/// Moves every figure this `share` of the way. The contributions still add up to the shortfall,
/// and a bound that both tails keep is kept.
fn move_toward(tail: &mut Tail, other: &Tail, share: f64) {
    tail.var += share * (other.var - tail.var);
    tail.shortfall += share * (other.shortfall - tail.shortfall);
    for (own, other) in tail.contributions.iter_mut().zip(&other.contributions) {
        *own += share * (other - *own);
    }
}
