//! One day of a book's history, with the names of its symbols.

use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::extra::{Measure, Series};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::rearrangement::Rearrangement;

use crate::message::Close;

/// No asset is priced outside this range, and squares of values within it cannot overflow.
pub const PLAUSIBLE_PRICES: std::ops::Range<f64> = 1e-30..1e30;

/// A day's returns and measures, with its closes. Vectors are in the order of `symbols`.
#[derive(Clone, Debug)]
pub struct Record {
    pub symbols: Vec<String>,
    pub day: Day,
    /// Closing prices; NaN for an asset that had none on this day, or whose source gave none.
    pub prices: Vec<f64>,
    /// Whether only a part of the day was seen.
    pub partial: bool,
    /// Whether each return comes from a source that allows for dividends by itself. Empty if none
    /// does.
    pub adjusted: Vec<bool>,
}

impl Record {
    /// A whole day, with no return from an adjusted source.
    pub fn new(symbols: Vec<String>, day: Day, prices: Vec<f64>) -> Self {
        Self {
            symbols,
            day,
            prices,
            partial: false,
            adjusted: Vec::new(),
        }
    }

    /// What the day itself showed: the prices and variances that a close carries over are left
    /// blank.
    pub fn of(close: &Close) -> Self {
        let mut day = Day::new(close.date, close.returns.clone(), None);
        day.measures.clone_from(&close.measures);
        let mut record = Self::new(close.symbols.clone(), day, close.prices.clone());
        record.partial = close.partial;
        let mut covariance = close.covariance.clone();
        for (asset, symbol) in close.symbols.iter().enumerate() {
            match close.spans[asset] {
                Some(span) => record.set_return(asset, close.returns[asset], span),
                None => record.prices[asset] = f64::NAN,
            }
            if close.missing.contains(symbol) {
                covariance.fill_row(asset, f64::NAN);
                covariance.fill_column(asset, f64::NAN);
            }
        }
        for &asset in &close.adjusted {
            record.set_adjusted(asset);
        }
        record.day.covariance = Some(covariance);
        record.tidy()
    }

    /// The asset's close, if it had one.
    pub fn price(&self, asset: usize) -> Option<f64> {
        Some(self.prices[asset]).filter(|price| !price.is_nan())
    }

    /// What the asset was valued at, if that was no close: a price from which no return may start.
    pub fn mark(&self, asset: usize) -> Option<f64> {
        let mark = self.day.measures.get(Series::MARK)?[asset];
        (!mark.is_nan() && self.price(asset).is_none()).then_some(mark)
    }

    /// Ends the asset's day on a mark, in place of a close and a return.
    pub fn set_mark(&mut self, asset: usize, mark: f64) {
        self.prices[asset] = f64::NAN;
        self.set_return(asset, f64::NAN, 1);
        let blank = || linalg::column(&vec![f64::NAN; self.symbols.len()]);
        let marks = self.day.measures.entry(Series::MARK.into());
        marks.or_insert_with(blank)[asset] = mark;
    }

    /// Leaves blank all that was measured of the asset within the day.
    pub fn forget_measures_of(&mut self, asset: usize) {
        let is_measured = |name: &String| name.parse::<Measure>().is_ok();
        let measures = self.day.measures.iter_mut();
        let measures = measures.filter_map(|(name, values)| is_measured(name).then_some(values));
        for values in measures.chain(&mut self.day.covariance) {
            values.fill_row(asset, f64::NAN);
            if values.is_square() {
                values.fill_column(asset, f64::NAN);
            }
        }
        *self = self.clone().tidy();
    }

    /// The asset's return, if it had one.
    pub fn log_return(&self, asset: usize) -> Option<f64> {
        Some(self.day.returns[asset]).filter(|value| !value.is_nan())
    }

    /// Gives the asset a return over `span` trading days.
    pub fn set_return(&mut self, asset: usize, log_return: f64, span: u32) {
        self.day.returns[asset] = log_return;
        if span != self.day.span(asset) {
            self.day.spans.resize(self.symbols.len(), 1);
            self.day.spans[asset] = span;
        }
    }

    /// Whether the asset's source allows for dividends by itself.
    pub fn is_adjusted(&self, asset: usize) -> bool {
        self.adjusted.get(asset) == Some(&true)
    }

    /// Notes that it does.
    pub fn set_adjusted(&mut self, asset: usize) {
        self.adjusted.resize(self.symbols.len(), false);
        self.adjusted[asset] = true;
    }

    /// Whether it comes from daily closes alone, with nothing measured within the day.
    pub fn is_daily(&self) -> bool {
        self.day.covariance.is_none()
    }

    /// A covariance or a measure of which nothing is known is none.
    #[must_use]
    pub fn tidy(mut self) -> Self {
        self.day
            .covariance
            .take_if(|covariance| linalg::known_assets(covariance).is_empty());
        self.day
            .measures
            .retain(|_, values| values.iter().any(|value| !value.is_nan()));
        self
    }

    /// Whether every vector and matrix has the size of `symbols`, which a record from outside this
    /// process may not.
    pub fn is_well_formed(&self) -> bool {
        let size = self.symbols.len();
        let is_square = self
            .day
            .covariance
            .as_ref()
            .is_none_or(|covariance| covariance.shape() == (size, size));
        let fits = |(name, values): (&String, &Matrix)| {
            values.shape()
                == (
                    size,
                    if Series::named(name) == Some(Series::ByPair) {
                        size
                    } else {
                        1
                    },
                )
        };
        let has_each = [self.day.returns.len(), self.prices.len()] == [size; 2];
        let has_each_or_none = [self.day.spans.len(), self.adjusted.len()]
            .iter()
            .all(|length| [0, size].contains(length));
        is_square && self.day.measures.iter().all(fits) && has_each && has_each_or_none
    }

    /// Whether nothing at all is known. The first day of a price file is not blank, though it has
    /// no return.
    pub fn is_blank(&self) -> bool {
        self.day.covariance.is_none()
            && (0..self.symbols.len()).all(|asset| self.mark(asset).is_none())
            && self
                .day
                .returns
                .iter()
                .chain(&self.prices)
                .all(|value| value.is_nan())
    }

    /// The same day for other symbols.
    #[must_use]
    pub fn over(self, symbols: &[String]) -> Self {
        if self.symbols == symbols {
            return self;
        }
        let assets = Rearrangement::new(&self.symbols, symbols);
        let covariance = self
            .day
            .covariance
            .map(|covariance| assets.matrix(&covariance));
        let moved = |(name, values): (String, Matrix)| match Series::named(&name) {
            Some(Series::ByPair) => (name, assets.matrix(&values)),
            _ => (
                name,
                linalg::column(&assets.vector(values.data.into(), f64::NAN)),
            ),
        };
        let measures = self.day.measures.into_iter().map(moved).collect();
        let spans = if self.day.spans.is_empty() {
            Vec::new()
        } else {
            assets.vector(self.day.spans, 1)
        };
        let returns = assets.vector(self.day.returns, f64::NAN);
        let day = Day {
            date: self.day.date,
            returns,
            spans,
            covariance,
            measures,
        };
        let prices = assets.vector(self.prices, f64::NAN);
        let adjusted = if self.adjusted.is_empty() {
            Vec::new()
        } else {
            assets.vector(self.adjusted, false)
        };
        Self {
            symbols: symbols.to_vec(),
            day,
            prices,
            partial: self.partial,
            adjusted,
        }
        .tidy()
    }

    /// Adds what `other` knows of the same day, and changes nothing that is known.
    #[must_use]
    pub fn filled_from(self, other: Self) -> Self {
        let newcomers = other
            .symbols
            .iter()
            .filter(|symbol| !self.symbols.contains(symbol));
        let symbols: Vec<String> = self.symbols.iter().chain(newcomers).cloned().collect();
        let mut own = self.over(&symbols);
        let other = other.over(&symbols);
        for asset in 0..symbols.len() {
            let Some(log_return) = other
                .log_return(asset)
                .filter(|_| own.log_return(asset).is_none())
            else {
                continue;
            };
            own.set_return(asset, log_return, other.day.span(asset));
            if other.is_adjusted(asset) {
                own.set_adjusted(asset);
            }
        }
        fill_unknown(&mut own.prices, &other.prices);
        if let Some(covariance) = other.day.covariance {
            let own = own
                .day
                .covariance
                .get_or_insert_with(|| linalg::unknown(symbols.len()));
            fill_unknown(own.as_mut_slice(), covariance.as_slice());
        }
        for (name, values) in other.day.measures {
            let own = own
                .day
                .measures
                .entry(name)
                .or_insert_with(|| values.clone());
            fill_unknown(own.as_mut_slice(), values.as_slice());
        }
        own
    }
}

impl Close {
    /// Whether the asset's price is this day's own, be it a close or a mark.
    pub fn has_a_price(&self, asset: usize) -> bool {
        let marks = self.measures.get(Series::MARK);
        self.spans[asset].is_some() || marks.is_some_and(|marks| !marks[asset].is_nan())
    }
}

fn fill_unknown(own: &mut [f64], other: &[f64]) {
    for (own, &other) in own.iter_mut().zip(other) {
        if own.is_nan() {
            *own = other;
        }
    }
}
