//! The forms in which the engine's types travel in a packet.
//!
//! Relays and engines of different releases share a stream, so the names and order of these fields
//! are the format. The engine's own types may change, and only the conversions here follow them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tickrisk_engine::Silence;
use tickrisk_engine::named_holding::NamedHolding;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::model::Day;

/// A type that travels in a form of its own, where a field says `#[serde(with = "wire")]`.
pub(super) trait Travels: Sized {
    type Form: Serialize + DeserializeOwned;

    fn to_form(&self) -> Self::Form;

    fn from_form(form: Self::Form) -> Result<Self, MisshapenMatrix>;
}

pub(super) fn serialize<T: Travels, S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(to)
}

pub(super) fn deserialize<'de, T: Travels, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    T::from_form(T::Form::deserialize(from)?).map_err(D::Error::custom)
}

/// A matrix has another number of entries than its shape calls for.
#[derive(Debug, thiserror::Error)]
#[error("Expected {expected} components, found {found}")]
pub(super) struct MisshapenMatrix {
    expected: usize,
    found: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) enum SentSilence {
    Brief,
    Long,
}

impl Travels for Silence {
    type Form = SentSilence;

    fn to_form(&self) -> SentSilence {
        match self {
            Self::Brief => SentSilence::Brief,
            Self::Long => SentSilence::Long,
        }
    }

    fn from_form(form: SentSilence) -> Result<Self, MisshapenMatrix> {
        Ok(match form {
            SentSilence::Brief => Self::Brief,
            SentSilence::Long => Self::Long,
        })
    }
}

/// An engine refuses a field that it does not know, since it would apply only part of the change.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SentHolding {
    positions: Option<BTreeMap<String, f64>>,
    weights: Option<BTreeMap<String, f64>>,
    value: Option<f64>,
    var_limit: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<BTreeMap<String, f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cash: Option<BTreeMap<String, f64>>,
}

impl Travels for NamedHolding {
    type Form = SentHolding;

    fn to_form(&self) -> SentHolding {
        SentHolding {
            positions: self.positions.clone(),
            weights: self.weights.clone(),
            value: self.value,
            var_limit: self.var_limit,
            values: self.values.clone(),
            cash: self.cash.clone(),
        }
    }

    fn from_form(form: SentHolding) -> Result<Self, MisshapenMatrix> {
        Ok(Self {
            positions: form.positions,
            weights: form.weights,
            value: form.value,
            var_limit: form.var_limit,
            values: form.values,
            cash: form.cash,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct SentRecord {
    symbols: Vec<String>,

    day: SentDay,
    prices: Vec<f64>,
    partial: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    adjusted: Vec<bool>,
}

impl Travels for Record {
    type Form = SentRecord;

    fn to_form(&self) -> SentRecord {
        SentRecord {
            symbols: self.symbols.clone(),
            day: self.day.to_form(),
            prices: self.prices.clone(),
            partial: self.partial,
            adjusted: self.adjusted.clone(),
        }
    }

    fn from_form(form: SentRecord) -> Result<Self, MisshapenMatrix> {
        Ok(Self {
            symbols: form.symbols,
            day: Day::from_form(form.day)?,
            prices: form.prices,
            partial: form.partial,
            adjusted: form.adjusted,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct SentDay {
    date: Date,
    returns: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    spans: Vec<u32>,
    covariance: Option<SentMatrix>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    measures: BTreeMap<String, SentMatrix>,
}

impl Travels for Day {
    type Form = SentDay;

    fn to_form(&self) -> SentDay {
        let measures = self.measures.iter();
        SentDay {
            date: self.date,
            returns: self.returns.clone(),
            spans: self.spans.clone(),
            covariance: self.covariance.as_ref().map(Matrix::to_form),
            measures: measures
                .map(|(name, values)| (name.clone(), values.to_form()))
                .collect(),
        }
    }

    fn from_form(form: SentDay) -> Result<Self, MisshapenMatrix> {
        let covariance = form.covariance.map(Matrix::from_form).transpose()?;
        let mut measures = BTreeMap::new();
        for (name, values) in form.measures {
            measures.insert(name, Matrix::from_form(values)?);
        }
        Ok(Self {
            date: form.date,
            returns: form.returns,
            spans: form.spans,
            covariance,
            measures,
        })
    }
}

/// The entries column by column, the number of rows and the number of columns. It travels as a
/// list of three, without names.
#[derive(Serialize, Deserialize)]
pub(super) struct SentMatrix(Vec<f64>, usize, usize);

impl Travels for Matrix {
    type Form = SentMatrix;

    fn to_form(&self) -> SentMatrix {
        SentMatrix(self.as_slice().to_vec(), self.nrows(), self.ncols())
    }

    fn from_form(SentMatrix(entries, rows, columns): SentMatrix) -> Result<Self, MisshapenMatrix> {
        let expected = rows.saturating_mul(columns);
        let found = entries.len();
        if found != expected {
            return Err(MisshapenMatrix { expected, found });
        }
        Ok(Self::from_vec(rows, columns, entries))
    }
}
