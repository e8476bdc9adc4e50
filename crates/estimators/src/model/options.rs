//! The options of all models. The catalog says which of them each one takes.

use serde::{Deserialize, Serialize};

use super::har::{Lags, USUAL_LAGS};

pub const USUAL_WINDOW: usize = 1000;
pub const LONGEST_WINDOW: usize = 100_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Innovations {
    #[default]
    Normal,
    StudentT,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mean {
    Zero,
    #[default]
    Constant,
    Ar,
    Ma,
    Arma,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub window: Option<usize>,
    pub refit: Option<usize>,
    pub iterations: Option<usize>,
    pub decay: Option<f64>,
    pub lags: Option<Lags>,
    pub pooled: Option<bool>,
    pub innovations: Option<Innovations>,
    pub mean: Option<Mean>,
    pub margins: Option<String>,
    pub span: Option<usize>,
    pub regimes: Option<usize>,
    pub components: Option<usize>,
    pub log: Option<bool>,
    pub full: Option<bool>,
    pub bias_correction: Option<bool>,
    pub subsampling: Option<bool>,
    pub regressors: Option<Vec<String>>,
    pub weights: Option<Vec<f64>>,
}

impl Options {
    pub fn window(&self) -> usize {
        self.window.unwrap_or(USUAL_WINDOW)
    }

    pub fn lags(&self) -> Lags {
        self.lags.unwrap_or(USUAL_LAGS)
    }

    /// `keys` are those that the model takes.
    pub fn check(&self, keys: &[&str]) -> Result<(), String> {
        let given = serde_json::to_value(self).unwrap_or_default();
        let mut given = given
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(_, value)| !value.is_null());
        if let Some((stranger, _)) = given.find(|(key, _)| !keys.contains(&key.as_str())) {
            return Err(format!(
                "there is no option `{stranger}`; the model's options are {}",
                keys.join(", ")
            ));
        }
        let ([short, middle, long], within) = (self.lags(), |value: Option<usize>, least, most| {
            value.is_none_or(|value| (least..=most).contains(&value))
        });
        let rules = [
            (
                0 < short && short < middle && middle < long && long <= 250,
                "`lags` must be three rising numbers of days, up to 250",
            ),
            (
                within(
                    self.window,
                    100.max(long.saturating_add(40)),
                    LONGEST_WINDOW,
                ),
                "`window` must be 100 to 100000 days, and 40 more than the longest lag",
            ),
            (
                within(self.refit, 1, LONGEST_WINDOW),
                "`refit` must be 1 to 100000 days",
            ),
            (
                within(self.iterations, 1, 1_000_000),
                "`iterations` must be 1 to 1000000",
            ),
            (
                self.decay.is_none_or(|decay| 0.0 < decay && decay < 1.0),
                "`decay` must lie between 0 and 1",
            ),
            (within(self.span, 2, 250), "`span` must be 2 to 250 days"),
            (within(self.regimes, 2, 5), "`regimes` must be 2 to 5"),
            (
                within(self.components, 1, usize::MAX),
                "`components` must be at least 1",
            ),
            (
                self.weights
                    .iter()
                    .flatten()
                    .all(|&weight| weight > 0.0 && weight < 1e9),
                "`weights` must be above 0",
            ),
        ];
        rules
            .into_iter()
            .find(|rule| !rule.0)
            .map_or(Ok(()), |rule| Err(rule.1.into()))
    }
}
