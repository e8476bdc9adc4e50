//! The history that a study is given, the days of it that are judged, and what it lacks.

pub(crate) mod gaps;
mod marks;
mod period;
mod prices;

use jiff::civil::Date;
use tickrisk_engine::closes::LONG_ABSENCE;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::estimate::FitError;
use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::model::spec::ModelSpec;
use tickrisk_estimators::internal::model::{Day, catalog};

pub(crate) use self::marks::MarkedPaths;
pub use self::period::{JudgedPeriod, TooFewDays};
pub(crate) use self::prices::DatedPrice;
pub use self::prices::ValuationPrices;

/// Why a history cannot be studied.
#[derive(Debug, thiserror::Error)]
pub enum DatasetError {
    /// No day has a return or a realized covariance.
    #[error("the history has no return for these symbols; that takes closes of two days")]
    Empty,
    /// No day has this measure, or it is of a kind that cannot stand for a covariance.
    #[error("the history has no covariance named `{0}`")]
    NoSuchCovariance(Measure),
}

/// A history in memory, with what a report should say of where it came from.
pub struct Dataset {
    pub(crate) symbols: Vec<String>,
    /// In order of date, and never empty.
    pub(crate) days: Vec<Day>,
    pub(crate) marked: MarkedPaths,
    pub(crate) prices: ValuationPrices,
    /// What was read, and how.
    pub understood: String,
    /// What a person should know before trusting a result.
    pub warnings: Vec<String>,
}

impl Dataset {
    /// Takes records of these symbols, in order of date. Holdings will be valued as of
    /// `valued_on`, or else at the history's end.
    pub fn new(
        symbols: Vec<String>,
        records: Vec<Record>,
        valued_on: Option<Date>,
    ) -> Result<Self, DatasetError> {
        let mut prices = ValuationPrices::new(symbols.len(), valued_on);
        let mut days = Vec::with_capacity(records.len());
        let marked = MarkedPaths::of(&records, is_studied);
        for record in records {
            prices.take(&record);
            if is_studied(&record) {
                days.push(record.day);
            }
        }
        if days.is_empty() {
            return Err(DatasetError::Empty);
        }
        Ok(Self {
            symbols,
            days,
            marked,
            prices,
            understood: String::new(),
            warnings: Vec::new(),
        })
    }

    /// The assets, in the order of every vector and matrix.
    pub fn symbols(&self) -> &[String] {
        &self.symbols
    }

    /// The closes that the history offers for valuing holdings.
    pub fn prices(&self) -> &ValuationPrices {
        &self.prices
    }

    /// Puts one of the history's other measures in the place of each day's covariance.
    pub fn use_as_covariance(&mut self, measure: Measure) -> Result<(), DatasetError> {
        let is_lone_variance = self.symbols.len() == 1 && measure.order() == 2.0;
        let is_covariance = measure.is_matrix() || is_lone_variance;
        let name = measure.to_string();
        if !is_covariance || !self.days.iter().any(|day| day.measures.contains_key(&name)) {
            return Err(DatasetError::NoSuchCovariance(measure));
        }
        for day in &mut self.days {
            day.covariance = day.measures.get(&name).cloned();
        }
        Ok(())
    }

    /// The assets that seem to have stopped trading, which a forecast would treat as live. Each
    /// comes with the date of its last figure.
    pub fn early_ends(&self) -> Vec<(&str, Date)> {
        let mut ended = Vec::new();
        for (asset, symbol) in self.symbols.iter().enumerate() {
            let has_figure = |day: &Day| day.returns[asset].is_finite() || day.is_measured(asset);
            if let Some(last) = self.days.iter().rposition(has_figure)
                && self.days.len() - last > LONG_ABSENCE as usize
            {
                ended.push((symbol.as_str(), self.days[last].date));
            }
        }
        ended
    }

    /// Refuses a model that lacks its data, since only its stand-in would be judged.
    pub(crate) fn check_suits(&self, model: &ModelSpec) -> Result<(), FitError> {
        if model.needs_realized() && !has_covariances(&self.days) {
            return Err(catalog::lacks_covariances(&model.name()));
        }
        Ok(())
    }
}

/// The first day of a price file has no return, and so nothing to learn or to judge.
fn is_studied(record: &Record) -> bool {
    let has_figure = |asset: usize| {
        record
            .log_return(asset)
            .or(marks::mark(record, asset))
            .is_some()
    };
    record.day.covariance.is_some() || (0..record.symbols.len()).any(has_figure)
}

/// Whether any of the days has a realized covariance.
pub(crate) fn has_covariances(days: &[Day]) -> bool {
    days.iter().any(|day| day.covariance.is_some())
}

/// 365 for a market with over a quarter of its days at weekends, and else 252.
pub(crate) fn days_in_a_year(days: &[Day]) -> f64 {
    let is_weekend = |day: &&Day| day.date.weekday().to_monday_one_offset() > 5;
    let weekend_days = days.iter().filter(is_weekend).count();
    if 4 * weekend_days > days.len() {
        365.0
    } else {
        252.0
    }
}
