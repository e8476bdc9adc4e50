//! One day of history, which is what every model learns from.

use std::borrow::Cow;
use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::stored::{self, KEPT_VARIANCES};
use crate::linalg::{self, Matrix};

/// One day of history. An asset that is unknown on it has NaN.
#[derive(Clone, Debug)]
pub struct Day {
    /// The trading day.
    pub date: Date,
    /// Log returns from close to close.
    pub returns: Vec<f64>,
    /// How many trading days each return covers, which is more than one after days without a price.
    /// It is zero for a return from the day's own first price. Empty stands for all ones.
    pub spans: Vec<u32>,
    /// The realized covariance, where the history has one.
    pub covariance: Option<Matrix>,
    /// Other figures by name: one column, or a matrix.
    pub measures: BTreeMap<String, Matrix>,
}

impl Day {
    /// A day whose returns each cover one day, and which has no other measures.
    pub fn new(date: Date, returns: Vec<f64>, covariance: Option<Matrix>) -> Self {
        Self {
            date,
            returns,
            spans: Vec::new(),
            covariance,
            measures: BTreeMap::new(),
        }
    }

    /// How many trading days the asset's return covers.
    pub fn span(&self, asset: usize) -> u32 {
        self.spans.get(asset).copied().unwrap_or(1)
    }

    /// The day as models take it: a return over n days is divided by √n, which makes it one day's
    /// worth.
    pub fn per_day(&self) -> Cow<'_, Self> {
        if self.spans.iter().all(|&span| span <= 1) {
            return Cow::Borrowed(self);
        }
        let mut day = self.clone();
        for (asset, value) in day.returns.iter_mut().enumerate() {
            *value /= f64::from(self.span(asset).max(1)).sqrt();
        }
        day.spans = Vec::new();
        Cow::Owned(day)
    }

    /// The same day with nothing but its returns.
    #[must_use]
    pub fn returns_only(&self) -> Self {
        Self {
            spans: self.spans.clone(),
            ..Self::new(self.date, self.returns.clone(), None)
        }
    }

    /// Whether the day has neither a return nor a realized variance.
    pub fn is_unknown(&self) -> bool {
        (0..self.returns.len())
            .all(|asset| self.returns[asset].is_nan() && self.variance(asset).is_nan())
    }

    /// Whether the asset has a realized variance.
    pub fn is_measured(&self, asset: usize) -> bool {
        self.variance(asset) > 0.0
    }

    /// Whether at least half of the assets that moved have a realized variance.
    pub fn is_mostly_measured(&self) -> bool {
        let mut measured = 0;
        let mut unmeasured = 0;
        for (asset, value) in self.returns.iter().enumerate() {
            if self.is_measured(asset) {
                measured += 1;
            } else if value.abs() > 0.0 {
                unmeasured += 1;
            }
        }
        measured > 0 && measured >= unmeasured
    }

    /// The asset's realized variance, or NaN.
    pub fn variance(&self, asset: usize) -> f64 {
        match &self.covariance {
            Some(covariance) => covariance[(asset, asset)],
            None => self
                .measures
                .get(KEPT_VARIANCES)
                .map_or(f64::NAN, |variances| variances[asset]),
        }
    }

    /// The day of these assets alone, in the order given.
    #[must_use]
    pub fn select(&self, assets: &[usize]) -> Self {
        let part = |matrix: &Matrix| {
            if matrix.ncols() == 1 {
                matrix.select_rows(assets)
            } else {
                linalg::select(matrix, assets)
            }
        };
        Self {
            date: self.date,
            returns: assets.iter().map(|&asset| self.returns[asset]).collect(),
            spans: assets
                .iter()
                .filter_map(|&asset| self.spans.get(asset).copied())
                .collect(),
            covariance: self.covariance.as_ref().map(part),
            measures: self
                .measures
                .iter()
                .map(|(name, matrix)| (name.clone(), part(matrix)))
                .collect(),
        }
    }

    pub(super) fn to_stored(&self) -> stored::Day<'_> {
        stored::Day {
            date: self.date,
            returns: Cow::Borrowed(&self.returns),
            spans: Cow::Borrowed(&self.spans),
            covariance: self.covariance.as_ref().map(Cow::Borrowed),
            measures: Cow::Borrowed(&self.measures),
        }
    }

    pub(super) fn from_stored(day: stored::Day<'_>) -> Self {
        Self {
            date: day.date,
            returns: day.returns.into_owned(),
            spans: day.spans.into_owned(),
            covariance: day.covariance.map(Cow::into_owned),
            measures: day.measures.into_owned(),
        }
    }
}

impl Serialize for Day {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_stored().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Day {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        stored::Day::deserialize(deserializer).map(Self::from_stored)
    }
}
