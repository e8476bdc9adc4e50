//! Tells returns from prices, and makes log returns of them.

use jiff::civil::Date;
use tickrisk_market::wording::quoted;

use super::file::{DailyFile, Figure};
use crate::file::layout::Declared;
use crate::file::{FileError, Place, ReturnKind};

/// No asset usually moves so much in a day, and nearly all do when the move is written in per cent.
const LARGEST_USUAL_RETURN: f64 = 0.12;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    if values.is_empty() {
        0.0
    } else {
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}

/// Returns change sign all the time. A price that goes below zero does so seldom, and from well
/// above it.
fn look_like_returns(figures: &[Figure<Date>]) -> bool {
    let moves = || {
        figures
            .iter()
            .map(|figure| figure.value)
            .filter(|&value| value != 0.0)
    };
    let falls = moves().filter(|&value| value < 0.0).count();
    if falls == 0 {
        return false;
    }
    let count = moves().count();
    let turns = moves()
        .zip(moves().skip(1))
        .filter(|(one, next)| one * next < 0.0)
        .count();
    let largest = moves().map(f64::abs).fold(0.0, f64::max);
    (falls >= 3 && 4 * turns >= count)
        || (count < 20 && (largest < 0.5 || (4 * falls >= count && largest < 10.0)))
}

impl DailyFile {
    fn values(&self) -> impl Iterator<Item = f64> {
        self.series
            .iter()
            .flat_map(|(_, figures)| figures)
            .map(|figure| figure.value)
    }

    /// The median size of the figures that are not zero.
    fn usual_size(&self) -> f64 {
        median(self.values().filter(|&value| value != 0.0).map(f64::abs))
    }

    /// Fails if the figures are returns.
    pub(super) fn check_holds_prices(&mut self) -> Result<(), FileError> {
        let doubtful: Vec<&String> = self
            .series
            .iter()
            .filter(|(_, figures)| look_like_returns(figures))
            .map(|(symbol, _)| symbol)
            .collect();
        let are_returns = !doubtful.is_empty() && 2 * doubtful.len() >= self.series.len();
        if self.declared == Declared::Nothing && !self.has_percent_signs && !are_returns {
            if let Some(symbol) = doubtful.first() {
                let warning = format!(
                    "The prices of {} in {} look like returns.",
                    quoted(symbol),
                    self.name
                );
                self.warnings.push(warning);
            }
            return Ok(());
        }
        let help = if self.declared == Declared::LogReturns {
            "pass --returns=log"
        } else if self.has_percent_signs || self.usual_size() > LARGEST_USUAL_RETURN {
            "pass --returns=percent if 1 is a rise of 1%, or else --returns or --returns=log"
        } else {
            "pass --returns if 0.01 is a rise of 1%, or else --returns=log or --returns=percent"
        };
        Err(Place::file(&self.name).needs_help("the figures are returns, and not prices", help))
    }

    /// A symbol whose figures are too large and too steadily positive to be returns.
    fn symbol_with_prices(&self, is_percent: bool) -> Option<&str> {
        let never_falls = self.values().count() >= 30 && self.values().all(|value| value > 0.0);
        let smallest_level = if is_percent { 5.0 } else { 0.5 };
        let is_level = |figures: &[Figure<Date>]| {
            figures.iter().all(|figure| figure.value >= 0.0)
                && (figures.len() >= 10
                    || self.series.len() == 1
                    || self.values().all(|value| value >= 0.0))
                && median(figures.iter().map(|figure| figure.value)) > smallest_level
        };
        let (symbol, _) = self
            .series
            .iter()
            .find(|(_, figures)| never_falls || is_level(figures))?;
        Some(symbol)
    }

    /// Fails if the figures are evidently not returns of this kind.
    fn check_holds_returns(&mut self, kind: ReturnKind, is_percent: bool) -> Result<(), FileError> {
        let refuse =
            |cause: String, help: &str| Err(Place::file(&self.name).needs_help(cause, help));
        if let Some(symbol) = self.symbol_with_prices(is_percent) {
            return refuse(
                format!(
                    "the figures of {} are prices, and not returns",
                    quoted(symbol)
                ),
                "leave out --returns",
            );
        }
        let usual_size = self.usual_size();
        if !is_percent && usual_size > LARGEST_USUAL_RETURN {
            return refuse(
                format!("the usual return is {usual_size}, so they are in per cent"),
                "pass --returns=percent",
            );
        }
        if self.declared == Declared::LogReturns && kind != ReturnKind::Log {
            return refuse(
                "the columns say that they hold log returns".to_owned(),
                "pass --returns=log",
            );
        }
        if is_percent && !self.has_percent_signs && usual_size < LARGEST_USUAL_RETURN / 4.0 {
            self.warnings.push(format!(
                "The usual return in {} is only {usual_size}%. If 0.01 is a rise of 1% there, \
                 pass --returns alone.",
                self.name
            ));
        }
        Ok(())
    }

    /// Turns the figures into log returns, or fails if they are evidently not what `kind` says.
    pub(super) fn make_log_returns(&mut self, kind: ReturnKind) -> Result<(), FileError> {
        let is_percent = kind == ReturnKind::Percent || self.has_percent_signs;
        self.check_holds_returns(kind, is_percent)?;
        let unit = if is_percent { 0.01 } else { 1.0 };
        for figure in self.series.iter_mut().flat_map(|(_, figures)| figures) {
            let change = figure.value * unit;
            let log_return = if kind == ReturnKind::Log {
                change
            } else {
                change.ln_1p()
            };
            if !log_return.is_finite() {
                return Err(Place::line(&self.name, figure.line.into()).needs_help(
                    format!("a return of {} loses everything, or more", figure.value),
                    "leave the cell blank if it marks a missing day, or pass the right kind to \
                     --returns",
                ));
            }
            figure.value = log_return;
            figure.adjusted = None;
        }
        Ok(())
    }
}
