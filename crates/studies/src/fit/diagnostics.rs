//! Whether a model has taken the dependence out of the returns (Liu 2012, 2.3).
//!
//! The Ljung–Box test of a series judges its mean. That of its squares and the ARCH-LM test judge
//! its variance.

use serde::Serialize;
use serde_json::{Value, json};
use tickrisk_estimators::internal::estimate::Shocks;

use super::residuals::{MOST_SYMBOLS_OF_SECOND_PASS, SETTLING_DAYS};
use crate::report::table::{aligned, figure, p_value, with_header};
use crate::statistics::serial::{SerialTest, arch_lm, ljung_box};

/// The lags that are tested unless a setting says otherwise: a week, as in Liu's thesis.
pub const USUAL_TEST_LAGS: u16 = 5;

/// The standardized residuals of a fit, by where the symbols' come from. A factor model has those of
/// its factor too.
pub enum Residuals {
    /// They are those that the model was fitted on.
    OfFit(Vec<Shocks>),
    /// The fitted model went through the days again.
    OfSecondPass(Vec<Shocks>),
    /// The model keeps none of the symbols', and the book is too large for a second pass.
    WithoutSymbols(Vec<Shocks>),
}

/// The tests of one series.
#[derive(Serialize)]
struct SeriesTests {
    #[serde(skip)]
    symbol: String,
    days: usize,
    ljung_box: SerialTest,
    ljung_box_squared: SerialTest,
    arch_lm: SerialTest,
}

impl SeriesTests {
    fn of(series: &Shocks, lags: usize) -> Self {
        let squares: Vec<f64> = series.values.iter().map(|value| value * value).collect();
        Self {
            symbol: series.symbol.clone(),
            days: series.values.len(),
            ljung_box: ljung_box(&series.values, lags, series.arma_terms),
            ljung_box_squared: ljung_box(&squares, lags, 0),
            arch_lm: arch_lm(&squares, lags),
        }
    }

    fn row(&self, series: &str) -> Vec<String> {
        let mut row = vec![format!("{} {series}", self.symbol)];
        for test in [self.ljung_box, self.ljung_box_squared, self.arch_lm] {
            row.push(figure(test.statistic));
            row.push(p_value(test.p));
        }
        row
    }
}

/// The tests of each symbol's returns, and of its standardized residuals.
pub struct Diagnostics {
    lags: usize,
    returns: Vec<SeriesTests>,
    residuals: Vec<SeriesTests>,
    /// What a reader must know of the residuals, if they are not the fit's own.
    remark: Option<String>,
}

impl Diagnostics {
    pub fn new(returns: &[Shocks], residuals: Residuals, lags: usize) -> Self {
        let (residuals, remark) = match residuals {
            Residuals::OfFit(shocks) => (shocks, None),
            Residuals::OfSecondPass(shocks) => {
                let remark = format!(
                    "the symbols' residuals are from a second pass of the fitted model, less its \
                     first {SETTLING_DAYS} days"
                );
                (shocks, Some(remark))
            }
            Residuals::WithoutSymbols(shocks) => {
                let remark = format!(
                    "under this model, the symbols' residuals are tested only if there are at most \
                     {MOST_SYMBOLS_OF_SECOND_PASS}"
                );
                (shocks, Some(remark))
            }
        };
        let tests = |all: &[Shocks]| all.iter().map(|one| SeriesTests::of(one, lags)).collect();
        Self {
            lags,
            returns: tests(returns),
            residuals: tests(&residuals),
            remark,
        }
    }

    pub fn json(&self) -> Value {
        let by_symbol = |all: &[SeriesTests]| {
            Value::from_iter(all.iter().map(|tests| (tests.symbol.clone(), json!(tests))))
        };
        json!({
            "lags": self.lags,
            "returns": by_symbol(&self.returns),
            "residuals": by_symbol(&self.residuals),
            "remark": self.remark,
        })
    }

    pub fn text(&self) -> String {
        let first_column = format!("tests to lag {}", self.lags);
        let header = [
            &first_column,
            "Ljung–Box",
            "p",
            "of squares",
            "p",
            "ARCH-LM",
            "p",
        ];
        let of_returns = self.returns.iter().map(|tests| tests.row("returns"));
        let of_residuals = self.residuals.iter().map(|tests| tests.row("residuals"));
        let table = aligned(&with_header(&header, of_returns.chain(of_residuals)));
        match &self.remark {
            Some(remark) => format!("{table}\n({remark})"),
            None => table,
        }
    }
}
