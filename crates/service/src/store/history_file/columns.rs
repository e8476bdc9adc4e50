//! What a history file's header says, and a row's numbers as a day.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;
use tickrisk_engine::record::{PLAUSIBLE_PRICES, Record};
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::extra::Series;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::wording::quoted;

/// No daily log return is larger; one that seems so is in percent, or a price.
const LARGEST_RETURN: f64 = 10.0;
/// In days: all the years that a file can have.
const LONGEST_SPAN: f64 = 150_000.0;

/// In all the days that are held at once: ten matrices of the largest book.
pub(super) const MOST_CELLS: usize = 41_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Figure {
    Return(usize),
    Price(usize),
    Span(usize),
    Covariance(usize, usize),
    /// By the place of its name, and a row and a column.
    Measure(usize, (usize, usize)),
}

#[derive(Clone, Debug)]
pub(super) struct Columns {
    pub names: Vec<String>,
    pub date: usize,
    pub symbols: Vec<String>,
    measures: Vec<(String, Series)>,
    /// Each with its place in the header.
    pub figures: Vec<(usize, Figure)>,
}

fn after_prefix<'a>(name: &'a str, prefix: &str) -> Option<&'a str> {
    name.split_once(':')
        .filter(|(head, _)| head.trim().eq_ignore_ascii_case(prefix))
        .map(|(_, rest)| rest.trim())
}

impl Columns {
    pub fn looks_like_a_header<S: AsRef<str>>(names: impl Iterator<Item = S> + Clone) -> bool {
        names
            .clone()
            .any(|name| name.as_ref().eq_ignore_ascii_case("date"))
            && Self::names_a_return(names)
    }

    pub fn names_a_return<S: AsRef<str>>(mut names: impl Iterator<Item = S>) -> bool {
        names.any(|name| after_prefix(name.as_ref(), "return").is_some())
    }

    pub fn new(names: Vec<String>) -> Result<Self, String> {
        let date = names
            .iter()
            .position(|name| name.eq_ignore_ascii_case("date"))
            .ok_or("no `date` column")?;
        let symbols: Vec<String> = names
            .iter()
            .filter_map(|name| after_prefix(name, "return"))
            .map(str::to_owned)
            .collect();
        if symbols.is_empty() {
            return Err("no `return:SYMBOL` column".into());
        }
        let places: HashMap<&str, usize> = symbols.iter().map(String::as_str).zip(0..).collect();
        let (mut figures, mut seen) = (Vec::new(), HashSet::new());
        let mut measures: Vec<(String, Series)> = Vec::new();
        for (column, name) in names.iter().enumerate() {
            let Some((head, rest)) = name
                .split_once(':')
                .map(|(head, rest)| (head.trim().to_lowercase(), rest.trim()))
            else {
                continue;
            };
            // A symbol may itself have a colon.
            let split = |(at, _)| {
                Some((
                    *places.get(rest[..at].trim())?,
                    *places.get(rest[at + 1..].trim())?,
                ))
            };
            let stranger = || format!("{} names a symbol without a `return:` column", quoted(name));
            let pair = || rest.match_indices(':').find_map(split).ok_or_else(stranger);
            let figure = match (head.as_str(), Series::named(&head)) {
                ("return", _) => Figure::Return(places[rest]),
                ("price" | "span", _) => match places.get(rest) {
                    Some(&asset) if head == "price" => Figure::Price(asset),
                    Some(&asset) => Figure::Span(asset),
                    None => continue,
                },
                ("cov", _) => pair().map(|(row, column)| Figure::Covariance(row, column))?,
                (_, Some(series)) => {
                    let cell = if series == Series::ByPair {
                        pair()?
                    } else {
                        (*places.get(rest).ok_or_else(stranger)?, 0)
                    };
                    let head = head
                        .parse::<tickrisk_estimators::internal::measure::extra::Measure>()
                        .map_or(head, String::from);
                    let place = measures
                        .iter()
                        .position(|named| named.0 == head)
                        .unwrap_or(measures.len());
                    measures.extend((place == measures.len()).then_some((head, series)));
                    Figure::Measure(place, cell)
                }
                (_, None) => continue,
            };
            if !seen.insert(figure) {
                return Err(format!("the column {} is there twice", quoted(name)));
            }
            figures.push((column, figure));
        }
        let columns = Self {
            date,
            symbols,
            measures,
            figures,
            names,
        };
        if columns.cells_in_a_day() > MOST_CELLS {
            return Err(format!(
                "the matrices of {} symbols would have over {} million entries a day; keep the columns of fewer symbols",
                columns.symbols.len(),
                MOST_CELLS / 1_000_000
            ));
        }
        Ok(columns)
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
            .filter(|(_, series)| *series == Series::ByPair)
            .count();
        let columns = (matrices + usize::from(has_covariances)) * size + self.measures.len() + 1;
        size.saturating_mul(columns)
    }

    /// `number` gives a column's value, with NaN for a blank.
    pub fn record(
        &self,
        date: Date,
        mut number: impl FnMut(usize) -> Result<f64, String>,
    ) -> Result<Record, String> {
        if !(1800..2200).contains(&date.year()) {
            return Err(format!("the date {date} is outside the years 1800 to 2199"));
        }
        let size = self.symbols.len();
        let mut returns = vec![f64::NAN; size];
        let mut covariance = None;
        let mut prices = vec![f64::NAN; size];
        let mut spans = Vec::new();
        let blank = |(_, series): &(String, Series)| {
            Matrix::from_element(
                size,
                if *series == Series::ByPair { size } else { 1 },
                f64::NAN,
            )
        };
        let mut measures: Vec<Matrix> = self.measures.iter().map(blank).collect();
        for &(column, figure) in &self.figures {
            let value = number(column)?;
            let complaint = match figure {
                _ if value.is_nan() => continue,
                Figure::Return(_) if value.abs() > LARGEST_RETURN => {
                    "is no log return as a decimal, such as 0.01 for 1%"
                }
                Figure::Covariance(..) if value.abs() > LARGEST_RETURN.powi(2) => {
                    "is no daily covariance of log returns as decimals"
                }
                Figure::Covariance(row, column) if row == column && value < 0.0 => {
                    "is a negative variance"
                }
                Figure::Price(_) if !PLAUSIBLE_PRICES.contains(&value) => "is no price above zero",
                Figure::Span(_)
                    if value.fract() != 0.0 || !(0.0..=LONGEST_SPAN).contains(&value) =>
                {
                    "is no whole number of days"
                }
                Figure::Price(asset) => {
                    prices[asset] = value;
                    continue;
                }
                Figure::Span(asset) => {
                    spans.resize(size, 1);
                    spans[asset] = value as u32;
                    continue;
                }
                Figure::Measure(..) if value.abs() > 1e100 => "is too large",
                Figure::Measure(measure, (row, column)) => {
                    let values = &mut measures[measure];
                    let mirror = if values.ncols() > 1 {
                        (column, row)
                    } else {
                        (row, column)
                    };
                    (values[(row, column)], values[mirror]) = (value, value);
                    continue;
                }
                Figure::Return(asset) => {
                    returns[asset] = value;
                    continue;
                }
                Figure::Covariance(row, column) => {
                    let covariance = covariance.get_or_insert_with(|| linalg::unknown(size));
                    covariance[(row, column)] = value;
                    covariance[(column, row)] = value;
                    continue;
                }
            };
            return Err(format!(
                "{value} in {} {complaint}",
                quoted(&self.names[column])
            ));
        }
        let measures = self
            .measures
            .iter()
            .map(|named| named.0.clone())
            .zip(measures)
            .collect();
        let day = Day {
            date,
            returns,
            spans,
            covariance,
            measures,
        };
        // The file does not say what its returns allow for, so no dividend is added to them.
        let adjusted = vec![true; size];
        Ok(Record {
            adjusted,
            ..Record::new(self.symbols.clone(), day, prices)
        }
        .tidy())
    }
}
