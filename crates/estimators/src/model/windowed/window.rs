//! The latest days, cut down to what one model needs of them.

use std::collections::VecDeque;

use crate::linalg::{self, Matrix};
use crate::model::catalog::Needs;
use crate::model::spec::WindowedSpec;
use crate::model::stored::KEPT_VARIANCES;
use crate::model::{Day, sample};

/// An asset that has been unknown for longer leaves the fit, since the fit's state of it would be
/// invented.
const LONGEST_ABSENCE: usize = 22;

/// The days that a model is fitted to, and counts of those that came before.
#[derive(Clone, Debug)]
pub struct Window {
    /// Whether the model is one of Y, so that an asset is known by its variance and not its return.
    pub is_realized: bool,
    /// Oldest first, with NaN for the assets that are unknown.
    pub days: VecDeque<Day>,
    /// The days that have ever entered.
    pub days_seen: usize,
    /// By asset, how many of those came since it was first known.
    pub ages: Vec<usize>,
}

impl Window {
    /// A window of no days.
    pub fn new(assets: usize, is_realized: bool) -> Self {
        Self {
            is_realized,
            days: VecDeque::new(),
            days_seen: 0,
            ages: vec![0; assets],
        }
    }

    /// Whether a day, as the window keeps it, has the asset.
    pub fn is_known(&self, day: &Day, asset: usize) -> bool {
        if self.is_realized {
            day.is_measured(asset)
        } else {
            day.returns[asset].is_finite()
        }
    }

    /// Whether a day, as the window keeps it, has any of these assets.
    pub fn has_any(&self, day: &Day, assets: &[usize]) -> bool {
        assets.iter().any(|&asset| self.is_known(day, asset))
    }

    /// What is kept of a day: that which the model needs, of the assets that have all of it. None
    /// if no asset has.
    pub fn cut_down(&self, day: &Day, spec: &WindowedSpec) -> Option<Day> {
        let needs = spec.needs();
        let is_whole = |asset| {
            self.is_known(day, asset) && (needs == Needs::Returns || day.is_measured(asset))
        };
        let assets = self.ages.len();
        let masks: Vec<f64> = (0..assets)
            .map(|asset| if is_whole(asset) { 1.0 } else { f64::NAN })
            .collect();

        // A model of Y has no use for a return but to see whether it was a fall.
        let kept_return = |(&value, mask): (&f64, &f64)| {
            if self.is_realized {
                linalg::or_zero(value)
            } else {
                value * mask
            }
        };
        let returns = day.returns.iter().zip(&masks).map(kept_return).collect();
        let mut kept = Day::new(day.date, returns, None);
        match needs {
            Needs::Returns => {}
            Needs::Variances => {
                let variances =
                    Matrix::from_fn(assets, 1, |asset, _| day.variance(asset) * masks[asset]);
                kept.measures.insert(KEPT_VARIANCES.into(), variances);
            }
            Needs::Covariances => {
                let whole = day.covariance.as_ref();
                kept.covariance = whole.map(|whole| linalg::scaled(whole, &masks));
            }
        }
        for name in spec.options.regressors.iter().flatten() {
            if let Some(measure) = day.measures.get(name) {
                kept.measures.insert(name.clone(), measure.clone());
            }
        }
        (0..assets)
            .any(|asset| self.is_known(&kept, asset))
            .then_some(kept)
    }

    /// Adds a day that has been [cut down](Self::cut_down), and keeps no more than `length`.
    pub fn push(&mut self, day: Day, length: usize) {
        for asset in 0..self.ages.len() {
            if self.ages[asset] > 0 || self.is_known(&day, asset) {
                self.ages[asset] += 1;
            }
        }
        self.days_seen += 1;
        self.days.push_back(day);
        if self.days.len() > length {
            self.days.pop_front();
        }
    }

    /// The days that have the asset, newest first.
    pub fn days_of(&self, asset: usize) -> impl Iterator<Item = &Day> {
        let days = self.days.iter().rev();
        days.filter(move |day| self.is_known(day, asset))
    }

    /// The days on which any of these assets is known, oldest first, with those assets alone.
    pub fn select(&self, assets: &[usize]) -> Vec<Day> {
        self.days
            .iter()
            .filter(|day| self.has_any(day, assets))
            .map(|day| day.select(assets))
            .collect()
    }

    /// Whether the asset has been known of late.
    pub fn is_present(&self, asset: usize) -> bool {
        let mut latest = self.days.iter().rev().take(LONGEST_ABSENCE);
        latest.any(|day| self.is_known(day, asset))
    }

    /// How many assets have ever been known.
    pub fn assets_seen(&self) -> usize {
        self.ages.iter().filter(|&&age| age > 0).count()
    }

    /// The name of a series of this asset that the model needs and that never changes, if any.
    pub fn constant_series(&self, asset: usize, needs: Needs) -> Option<&'static str> {
        let returns = self.days_of(asset).map(|day| day.returns[asset]);
        let variances = self.days_of(asset).map(|day| day.variance(asset));
        if !self.is_realized && sample::is_constant(returns) {
            Some("returns")
        } else if needs != Needs::Returns && sample::is_constant(variances) {
            Some("realized variances")
        } else {
            None
        }
    }
}
