//! What a history file's header says, and a row's numbers as a day.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;
use tickrisk_engine::record::{PLAUSIBLE_PRICES, Record};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::extra::{Measure, Series};
use tickrisk_estimators::internal::model::Day;

use super::error::{HeaderError, RowError};
use crate::store::daily_table::{LARGEST_FIGURE, NotANumber};

/// No daily log return is larger; one that seems so is in percent, or a price.
const LARGEST_RETURN: f64 = 10.0;
/// The days in all of [`YEARS`], rounded up.
const LONGEST_SPAN: f64 = 150_000.0;
const YEARS: std::ops::Range<i16> = 1800..2200;

/// How many figures may be held at once: ten matrices of the largest book.
pub(super) const MOST_CELLS: usize = 41_000_000;

/// What one column holds. Assets go by their place among the file's symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Figure {
    Return(usize),
    Price(usize),
    Span(usize),
    Covariance(usize, usize),
    /// One entry of the measure at this place among the file's measures.
    Measure {
        measure: usize,
        row: usize,
        column: usize,
    },
}

impl Figure {
    /// What is wrong with a value, if it cannot be this figure.
    fn complaint_about(self, value: f64) -> Option<&'static str> {
        Some(match self {
            Self::Return(_) if value.abs() > LARGEST_RETURN => {
                "is no log return as a decimal, such as 0.01 for 1%"
            }
            Self::Covariance(..) if value.abs() > LARGEST_RETURN.powi(2) => {
                "is no daily covariance of log returns as decimals"
            }
            Self::Covariance(row, column) if row == column && value < 0.0 => {
                "is a negative variance"
            }
            Self::Price(_) if !PLAUSIBLE_PRICES.contains(&value) => "is no price above zero",
            Self::Span(_) if value.fract() != 0.0 || !(0.0..=LONGEST_SPAN).contains(&value) => {
                "is no whole number of days"
            }
            Self::Measure { .. } if value.abs() > LARGEST_FIGURE => "is too large",
            _ => return None,
        })
    }
}

/// A measure that the file has columns for.
#[derive(Clone, Debug)]
struct FileMeasure {
    name: String,
    series: Series,
}

impl FileMeasure {
    /// How many figures it has for each of `size` symbols.
    fn width(&self, size: usize) -> usize {
        if self.series == Series::ByPair {
            size
        } else {
            1
        }
    }
}

/// A history file's header, understood.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub names: Vec<String>,
    /// The place of the `date` column.
    pub date: usize,
    pub symbols: Vec<String>,
    measures: Vec<FileMeasure>,
    /// Each with its place in the header.
    figures: Vec<(usize, Figure)>,
}

/// Works out what each column's name means, and gathers the measures that it meets.
struct NameReader<'a> {
    assets: HashMap<&'a str, usize>,
    measures: Vec<FileMeasure>,
}

impl NameReader<'_> {
    /// None for a column that is no part of a history, and is ignored.
    fn figure(&mut self, name: &str) -> Result<Option<Figure>, HeaderError> {
        let Some((head, rest)) = name.split_once(':') else {
            return Ok(None);
        };
        let head = head.trim().to_lowercase();
        let rest = rest.trim();
        let asset = self.assets.get(rest).copied();
        let unknown = || HeaderError::UnknownSymbol(name.to_owned());
        Ok(match (head.as_str(), Series::named(&head)) {
            ("return", _) => asset.map(Figure::Return),
            ("price", _) => asset.map(Figure::Price),
            ("span", _) => asset.map(Figure::Span),
            ("cov", _) => {
                let (row, column) = self.pair(rest).ok_or_else(unknown)?;
                Some(Figure::Covariance(row, column))
            }
            (_, Some(series)) => {
                let (row, column) = match series {
                    Series::ByPair => self.pair(rest).ok_or_else(unknown)?,
                    _ => (asset.ok_or_else(unknown)?, 0),
                };
                let measure = self.measure(head, series);
                Some(Figure::Measure {
                    measure,
                    row,
                    column,
                })
            }
            (_, None) => None,
        })
    }

    /// The two assets of `A:B`. A symbol may itself have a colon, so each is tried.
    fn pair(&self, text: &str) -> Option<(usize, usize)> {
        let asset = |symbol: &str| self.assets.get(symbol.trim()).copied();
        text.match_indices(':')
            .find_map(|(at, _)| asset(&text[..at]).zip(asset(&text[at + 1..])))
    }

    /// The place of a measure, however its name is spelt. A new one is added.
    fn measure(&mut self, name: String, series: Series) -> usize {
        let name = name.parse::<Measure>().map_or(name, String::from);
        if let Some(place) = self.measures.iter().position(|known| known.name == name) {
            return place;
        }
        self.measures.push(FileMeasure { name, series });
        self.measures.len() - 1
    }
}

fn after_prefix<'a>(name: &'a str, prefix: &str) -> Option<&'a str> {
    name.split_once(':')
        .filter(|(head, _)| head.trim().eq_ignore_ascii_case(prefix))
        .map(|(_, rest)| rest.trim())
}

impl Columns {
    /// Whether a row has both `date` and a `return:` column.
    pub fn looks_like_a_header<S: AsRef<str>>(names: impl Iterator<Item = S> + Clone) -> bool {
        names
            .clone()
            .any(|name| name.as_ref().eq_ignore_ascii_case("date"))
            && Self::names_a_return(names)
    }

    pub fn names_a_return<S: AsRef<str>>(mut names: impl Iterator<Item = S>) -> bool {
        names.any(|name| after_prefix(name.as_ref(), "return").is_some())
    }

    /// Understands a header. The `return:` columns give the symbols and their order.
    pub fn new(names: Vec<String>) -> Result<Self, HeaderError> {
        let date = names
            .iter()
            .position(|name| name.eq_ignore_ascii_case("date"))
            .ok_or(HeaderError::NoDate)?;
        let symbols = names.iter().filter_map(|name| after_prefix(name, "return"));
        let symbols: Vec<String> = symbols.map(str::to_owned).collect();
        if symbols.is_empty() {
            return Err(HeaderError::NoReturns);
        }
        let mut reader = NameReader {
            assets: symbols.iter().map(String::as_str).zip(0..).collect(),
            measures: Vec::new(),
        };
        let mut figures = Vec::new();
        let mut seen = HashSet::new();
        for (place, name) in names.iter().enumerate() {
            if let Some(figure) = reader.figure(name)? {
                if !seen.insert(figure) {
                    return Err(HeaderError::Repeated(name.clone()));
                }
                figures.push((place, figure));
            }
        }
        let measures = reader.measures;
        let columns = Self {
            names,
            date,
            symbols,
            measures,
            figures,
        };
        if columns.cells_in_a_day() > MOST_CELLS {
            return Err(HeaderError::TooLarge {
                symbols: columns.symbols.len(),
                millions: MOST_CELLS / 1_000_000,
            });
        }
        Ok(columns)
    }

    /// The places of the columns that hold figures, rising.
    pub fn figure_places(&self) -> Vec<usize> {
        self.figures.iter().map(|&(place, _)| place).collect()
    }

    /// How many figures a day takes in memory, however few of them have a column.
    pub fn cells_in_a_day(&self) -> usize {
        let size = self.symbols.len();
        let has_covariances = self
            .figures
            .iter()
            .any(|(_, figure)| matches!(figure, Figure::Covariance(..)));
        let matrices = self
            .measures
            .iter()
            .filter(|measure| measure.series == Series::ByPair)
            .count();
        let columns = (matrices + usize::from(has_covariances)) * size + self.measures.len() + 1;
        size.saturating_mul(columns)
    }

    /// One row as a day. `number` gives a column's value, with NaN for a blank.
    pub fn record(
        &self,
        date: Date,
        mut number: impl FnMut(usize) -> Result<f64, NotANumber>,
    ) -> Result<Record, RowError> {
        if !YEARS.contains(&date.year()) {
            return Err(RowError::FarDate(date));
        }
        let size = self.symbols.len();
        let mut day = Day::new(date, vec![f64::NAN; size], None);
        let mut prices = vec![f64::NAN; size];
        let blank =
            |measure: &FileMeasure| Matrix::from_element(size, measure.width(size), f64::NAN);
        let mut measures: Vec<Matrix> = self.measures.iter().map(blank).collect();
        for &(place, figure) in &self.figures {
            let value = number(place)?;
            if value.is_nan() {
                continue;
            }
            if let Some(complaint) = figure.complaint_about(value) {
                let column = self.names[place].clone();
                return Err(RowError::Implausible {
                    value,
                    column,
                    complaint,
                });
            }
            match figure {
                Figure::Return(asset) => day.returns[asset] = value,
                Figure::Price(asset) => prices[asset] = value,
                Figure::Span(asset) => {
                    day.spans.resize(size, 1);
                    day.spans[asset] = value as u32;
                }
                Figure::Covariance(row, column) => {
                    let covariance = day.covariance.get_or_insert_with(|| linalg::unknown(size));
                    set_entry(covariance, row, column, value);
                }
                Figure::Measure {
                    measure,
                    row,
                    column,
                } => set_entry(&mut measures[measure], row, column, value),
            }
        }
        let names = self.measures.iter().map(|measure| measure.name.clone());
        day.measures = names.zip(measures).collect();
        let mut record = Record::new(self.symbols.clone(), day, prices);
        // The file does not say what its returns allow for, so no dividend is added to them.
        record.adjusted = vec![true; size];
        Ok(record.tidy())
    }
}

/// A file has one triangle of a matrix, so the mirror entry is set too. A single column has none.
fn set_entry(values: &mut Matrix, row: usize, column: usize, value: f64) {
    values[(row, column)] = value;
    if values.ncols() > 1 {
        values[(column, row)] = value;
    }
}
