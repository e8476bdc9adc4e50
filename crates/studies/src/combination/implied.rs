//! Implied volatility, from a series of quotes or from the history itself.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;

use super::CombinationError;
use super::measures::{VarianceSeries, VolatilitySource, carried_forward};
use crate::statistics::summary::mean;

/// Its name among a history's measures, and in the findings.
const NAME: &str = "implied";
/// No market's implied volatility is usually above this, so a series that is must be in percent.
const HIGHEST_USUAL: f64 = 3.0;

/// The volatility that options implied at each close, and what had to be assumed to get it.
pub struct ImpliedVolatility {
    /// For a year, with 0.2 for 20%. It is NaN only before the first quote.
    pub annual: Vec<f64>,
    was_in_percent: bool,
    /// The days without a quote, which repeat the last.
    repeated_days: usize,
}

impl ImpliedVolatility {
    /// Takes the `given` quotes, or else the history's own, if it has any.
    pub fn find(
        days: &[Day],
        given: Option<&BTreeMap<Date, f64>>,
    ) -> Result<Option<Self>, CombinationError> {
        let quote = |day: &Day| match given {
            Some(by_date) => by_date.get(&day.date).copied(),
            None => day.measures.get(NAME).map(|values| values[0]),
        };
        let quotes: Vec<f64> = days
            .iter()
            .map(|day| quote(day).unwrap_or(f64::NAN))
            .collect();
        if given.is_some() && !quotes.iter().any(|&quote| quote > 0.0) {
            return Err(CombinationError::UnmatchedImplied);
        }
        let carried = carried_forward(quotes.iter().copied());
        let usual = mean(carried.iter().copied());
        if usual.is_nan() {
            return Ok(None);
        }
        let is_repeated = |&day: &usize| carried[day] > 0.0 && carried[day] != quotes[day];
        let was_in_percent = usual > HIGHEST_USUAL;
        let unit = if was_in_percent { 100.0 } else { 1.0 };
        Ok(Some(Self {
            annual: carried.iter().map(|value| value / unit).collect(),
            was_in_percent,
            repeated_days: (0..days.len()).filter(is_repeated).count(),
        }))
    }

    /// The same as a daily variance, to be forecast like any other measure.
    pub fn as_measure(&self, days_in_a_year: f64) -> VarianceSeries {
        let variance = |volatility: &f64| volatility * volatility / days_in_a_year;
        VarianceSeries {
            name: NAME.into(),
            source: VolatilitySource::Implied,
            variances: self.annual.iter().map(variance).collect(),
        }
    }

    /// A sentence for each assumption that was made.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.was_in_percent {
            notes.push("the implied volatilities were taken to be in percent".into());
        }
        if self.repeated_days > 0 {
            notes.push(format!(
                "implied volatility is missing on {} of the days, which repeat the last",
                self.repeated_days
            ));
        }
        notes
    }
}
