//! One day of a book's history, with the names of its symbols.

use serde::{Deserialize, Serialize};

use crate::engine::message::Close;
use crate::linalg::{self, Matrix};
use crate::measure::extra::Series;
use crate::model::Day;
use crate::rearrangement::Rearrangement;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub symbols: Vec<String>,
    pub day: Day,
    /// Closing prices; NaN where they are unknown, as in a history file.
    pub prices: Vec<f64>,
    pub partial: bool,
}

impl Record {
    pub fn of(close: &Close) -> Self {
        let day = Day {
            date: close.date,
            returns: close.returns.clone(),
            spans: Vec::new(),
            covariance: Some(close.covariance.clone()),
            measures: close.measures.clone(),
        };
        Self { symbols: close.symbols.clone(), day, prices: close.prices.clone(), partial: close.partial }.tidy()
    }

    /// A covariance or a measure of which nothing is known is none.
    #[must_use]
    pub fn tidy(mut self) -> Self {
        self.day.covariance.take_if(|covariance| linalg::known_assets(covariance).is_empty());
        self.day.measures.retain(|_, values| values.iter().any(|value| !value.is_nan()));
        self
    }

    /// For one that comes from outside this process.
    pub fn is_well_formed(&self) -> bool {
        let size = self.symbols.len();
        let is_square = self.day.covariance.as_ref().is_none_or(|covariance| covariance.shape() == (size, size));
        let fits = |(name, values): (&String, &Matrix)| {
            values.shape() == (size, if Series::named(name) == Some(Series::ByPair) { size } else { 1 })
        };
        is_square && self.day.measures.iter().all(fits) && self.day.returns.len() == size && self.prices.len() == size
    }

    pub fn is_blank(&self) -> bool {
        self.day.covariance.is_none() && self.day.returns.iter().all(|value| value.is_nan())
    }

    /// The same day for other symbols.
    #[must_use]
    pub fn over(self, symbols: &[String]) -> Self {
        if self.symbols == symbols {
            return self;
        }
        let assets = Rearrangement::new(&self.symbols, symbols);
        let covariance = self.day.covariance.map(|covariance| assets.matrix(&covariance));
        let moved = |(name, values): (String, Matrix)| match Series::named(&name) {
            Some(Series::ByPair) => (name, assets.matrix(&values)),
            _ => (name, linalg::column(&assets.vector(values.data.into(), f64::NAN))),
        };
        let measures = self.day.measures.into_iter().map(moved).collect();
        let spans = if self.day.spans.is_empty() { Vec::new() } else { assets.vector(self.day.spans, 1) };
        let returns = assets.vector(self.day.returns, f64::NAN);
        let day = Day { date: self.day.date, returns, spans, covariance, measures };
        Self { symbols: symbols.to_vec(), day, prices: assets.vector(self.prices, f64::NAN), partial: self.partial }
            .tidy()
    }

    /// Adds what `other` knows of the same day, and changes nothing that is known.
    #[must_use]
    pub fn filled_from(self, other: Self) -> Self {
        let newcomers = other.symbols.iter().filter(|symbol| !self.symbols.contains(symbol));
        let symbols: Vec<String> = self.symbols.iter().chain(newcomers).cloned().collect();
        let (mut own, other) = (self.over(&symbols), other.over(&symbols));
        let fill = |own: &mut [f64], other: &[f64]| {
            own.iter_mut().zip(other).filter(|(own, _)| own.is_nan()).for_each(|(own, other)| *own = *other)
        };
        fill(&mut own.day.returns, &other.day.returns);
        fill(&mut own.prices, &other.prices);
        if let Some(covariance) = other.day.covariance {
            fill(
                own.day.covariance.get_or_insert_with(|| linalg::unknown(symbols.len())).as_mut_slice(),
                covariance.as_slice(),
            );
        }
        for (name, values) in other.day.measures {
            fill(own.day.measures.entry(name).or_insert_with(|| values.clone()).as_mut_slice(), values.as_slice());
        }
        own
    }
}
