//! A scoresheet summed up: its mean losses, and the tests of each portfolio's VaR.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};
use tickrisk_estimators::internal::linalg;

use super::scoresheet::Scoresheet;
use crate::findings::merged;
use crate::holdings::Weights;
use crate::report::table::figure;
use crate::report::{Section, Terms};
use crate::statistics::coverage::VarTests;
use crate::statistics::losses::{Loss, MincerZarnowitz};
use crate::statistics::summary::{deviation, mean};
use crate::walk::Troubles;

const HEADER: &[&str] = &[
    "model",
    "QLIKE",
    "portfolio QLIKE",
    "Frobenius",
    "AMAPE",
    "correlation",
    "log score",
    "MZ slope",
    "MZ R²",
    "GMV volatility",
    "over forecast",
];

const TERMS: Terms = &[
    (
        "QLIKE",
        "The error of the forecast covariance, which needs prices from within the day. Lower is \
         better, as for the next five.",
    ),
    (
        "portfolio QLIKE",
        "The same for the first portfolio's variance.",
    ),
    (
        "Frobenius",
        "The size of the error over all variances and covariances together.",
    ),
    (
        "AMAPE",
        "The variances' mean error for their size, from 0 to 2.",
    ),
    (
        "correlation",
        "The error of the correlations. It too needs prices from within the day.",
    ),
    (
        "log score",
        "How surprising the returns were under the forecast.",
    ),
    (
        "MZ slope, MZ R²",
        "Mincer and Zarnowitz's regression of the variance that came on its forecast. A slope \
         of 1 and a high R² are best.",
    ),
    (
        "GMV volatility",
        "How much the portfolio that the model held to be safest really moved; 0.01 is 1%.",
    ),
    (
        "over forecast",
        "That, over what the model forecast for it. Above 1, optimised portfolios are riskier \
         than they look.",
    ),
];

/// One model at one horizon, as the findings' JSON has it.
#[derive(Debug, Serialize)]
pub struct ModelScore {
    pub model: String,
    horizon: usize,
    /// Those with a forecast.
    days: usize,
    pub warming_days: usize,
    /// The means, by name. The quantile loss is with each level's tests instead.
    #[serde(flatten)]
    losses: BTreeMap<&'static str, f64>,
    /// The root of the sum of a correlation's squared errors, averaged over the pairs (Yu 2.1).
    correlation_distance: f64,
    /// The deviation of the minimum-variance portfolio's return.
    gmv_volatility: f64,
    /// That, over the deviation that was published for the portfolio. Above one, the risk of an
    /// optimised portfolio is understated.
    gmv_understatement: f64,
    /// For the first portfolio's variance.
    mincer_zarnowitz: MincerZarnowitz,
    /// The first portfolio's tests once more, for those who have only one.
    var: Vec<VarTests>,
    pub portfolios: Vec<PortfolioTests>,
    #[serde(flatten)]
    pub troubles: Troubles,
}

/// The tests of one portfolio's VaR.
#[derive(Debug, Serialize)]
pub struct PortfolioTests {
    pub name: String,
    /// By level.
    pub var: Vec<VarTests>,
}

impl ModelScore {
    /// Sums up a sheet that was filled in for these portfolios and levels.
    pub fn of(
        sheet: &Scoresheet,
        model: &str,
        portfolios: &[Weights],
        levels: &[f64],
        troubles: &Troubles,
    ) -> Self {
        let mut tests = Vec::with_capacity(portfolios.len());
        for (weights, by_level) in portfolios.iter().zip(&sheet.outcomes) {
            let by_level = by_level.iter().zip(levels);
            tests.push(PortfolioTests {
                name: weights.name.clone(),
                var: by_level
                    .map(|(outcomes, &level)| VarTests::of(outcomes, level))
                    .collect(),
            });
        }
        let losses = Loss::ALL
            .into_iter()
            .filter(|&loss| loss != Loss::Quantile)
            .map(|loss| (loss.name(), mean(sheet.loss(loss))));
        let correlation_distances = linalg::packed::cells(sheet.correlation_errors.nrows())
            .filter(|(row, column)| row != column)
            .map(|pair| sheet.correlation_errors[pair].sqrt());
        Self {
            model: model.into(),
            horizon: sheet.horizon,
            days: sheet.variances.len(),
            warming_days: sheet.warming_days,
            losses: losses.collect(),
            correlation_distance: mean(correlation_distances),
            gmv_volatility: deviation(&sheet.safest_returns),
            gmv_understatement: deviation(&sheet.safest_returns)
                / mean(sheet.safest_variances.iter().copied()).sqrt(),
            mincer_zarnowitz: MincerZarnowitz::of(sheet.variances.iter().copied()),
            var: tests[0].var.clone(),
            portfolios: tests,
            troubles: troubles.clone(),
        }
    }

    /// A line of CSV for each portfolio and level, each of which repeats the losses.
    pub fn csv_rows(&self) -> Vec<Value> {
        let mut shared = json!(self);
        if let Some(fields) = shared.as_object_mut() {
            fields.retain(|name, _| name != "var" && name != "portfolios");
        }
        let mut rows = Vec::new();
        for portfolio in &self.portfolios {
            for tests in &portfolio.var {
                let name = json!({"portfolio": portfolio.name});
                rows.push(merged([shared.clone(), json!(tests), name]));
            }
        }
        rows
    }

    fn row(&self) -> Vec<String> {
        let loss = |loss: Loss| figure(self.losses[loss.name()]);
        vec![
            self.model.clone(),
            loss(Loss::Qlike),
            loss(Loss::PortfolioQlike),
            loss(Loss::Frobenius),
            loss(Loss::Amape),
            figure(self.correlation_distance),
            loss(Loss::LogScore),
            figure(self.mincer_zarnowitz.slope),
            figure(self.mincer_zarnowitz.r_squared),
            figure(self.gmv_volatility),
            figure(self.gmv_understatement),
        ]
    }
}

/// The table of the models' losses. `over_days` names their horizon, where that needs saying.
pub fn losses_section<'a>(
    scores: impl Iterator<Item = &'a ModelScore>,
    over_days: &str,
) -> Section {
    Section::new(
        format!("Losses{over_days}"),
        HEADER,
        scores.map(ModelScore::row),
    )
    .explaining(TERMS)
}
