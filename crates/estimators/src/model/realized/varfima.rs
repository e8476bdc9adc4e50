//! `varfima`: long memory in the entries X of Y's Cholesky factor (Chiriac and Voev 2011).
//!
//! (1 − φL)(1 − L)^δ (X − mean) = (1 + ΘL)ε + B z₋₁
//!
//! All entries share one `phi`, `delta` and `theta`, unless the form is full: then each has its own
//! δ, and Θ is a matrix. The regressors z are optional. The covariance of ε is a [`Sigma`]. The
//! forecast of Y is the square of the factor's forecast, and may be corrected for the bias of that
//! square.

use nalgebra::DVector;

use super::long_memory::{self, Coefficients, LongMemory, Series, Shape};
use super::{covariance_of, factor_entries, from_factor_entries};
use crate::estimate::{FitError, Fitting, Named, label};
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::options::Sigma;
use crate::model::sample::Sample;
use crate::model::stored::fitted::realized as stored;

/// The name of the regressor that is the size of a day's negative return, and zero after a rise.
pub const LEVERAGE: &str = "leverage";
/// How many overlapping thirds of the sample are refitted for standard errors by subsampling.
const SUBSAMPLES: usize = 9;
/// Larger books report no marginal effects, of which d assets have about d⁴/4.
const MOST_ASSETS_WITH_EFFECTS: usize = 10;

/// The least history for a Σ that is not diagonal: two days for each of its rows. With one or fewer
/// it would be singular.
pub fn fewest_days_for_full_sigma(assets: usize) -> usize {
    2 * packed::length(assets)
}

/// The options of a `varfima`.
#[derive(Clone, Debug, PartialEq)]
pub struct VarfimaForm {
    /// Whether each entry has its own δ, and Θ is a matrix.
    pub is_full: bool,
    /// The covariance of the errors.
    pub sigma: Sigma,
    /// Whether the forecast makes up for the bias of squaring the factor's.
    pub corrects_bias: bool,
    /// Whether the standard errors come from refits to subsamples.
    pub subsamples: bool,
    /// Each is [`LEVERAGE`], or the name of one of the days' measures.
    pub regressors: Vec<String>,
}

/// A figure for each asset, which acts on the entries of that asset's row of the factor.
#[derive(Clone, Debug)]
struct Regressor {
    name: String,
    /// By asset.
    moments: Vec<Moments>,
}

/// The mean and the standard deviation of one asset's figure in the sample.
#[derive(Clone, Copy, Debug)]
struct Moments {
    mean: f64,
    scale: f64,
}

/// An asset's value of the named regressor on a day, if it is known.
fn figure(name: &str, day: &Day, asset: usize) -> Option<f64> {
    let value = if name == LEVERAGE {
        (-day.returns[asset]).max(0.0)
    } else {
        day.measures.get(name)?[asset]
    };
    (!value.is_nan()).then_some(value)
}

impl Regressor {
    fn new(name: &str, sample: &Sample) -> Result<Self, FitError> {
        let mut moments = Vec::new();
        for (asset, symbol) in sample.symbols.iter().enumerate() {
            let known = sample
                .history
                .iter()
                .filter_map(|day| figure(name, day, asset));
            let known = DVector::from_vec(known.collect());
            let variance = known.variance();
            if variance.is_nan() || variance <= 0.0 {
                return Err(FitError::Data(format!(
                    "the regressor `{name}` of {symbol:?} is missing or constant; plain `varfima` \
                     needs none"
                )));
            }
            moments.push(Moments {
                mean: known.mean(),
                scale: variance.sqrt(),
            });
        }
        Ok(Self {
            name: name.into(),
            moments,
        })
    }

    /// A day's z by entry, in standard deviations. What is unknown counts as the mean.
    fn standardized(&self, day: &Day) -> DVector<f64> {
        let of_entry = |(asset, _): (usize, usize)| {
            let Moments { mean, scale } = self.moments[asset];
            figure(&self.name, day, asset)
                .map_or(0.0, |value| linalg::or_zero((value - mean) / scale))
        };
        DVector::from_vec(packed::cells(day.returns.len()).map(of_entry).collect())
    }
}

/// What a fit and its refits to subsamples share.
struct Design<'a> {
    shape: Shape,
    sigma: Sigma,
    regressors: &'a [Regressor],
    sample: &'a Sample,
}

impl Design<'_> {
    fn series(&self, days: &[Day]) -> Result<Series, FitError> {
        let by_day = |figures: &dyn Fn(&Day) -> DVector<f64>| {
            Matrix::from_columns(&days.iter().map(figures).collect::<Vec<_>>())
        };
        let entries = by_day(&|day| factor_entries(covariance_of(day)));
        let regressors = self
            .regressors
            .iter()
            .map(|regressor| by_day(&|day| regressor.standardized(day)))
            .collect();
        let series = Series::new(self.shape, &entries, regressors).with_sigma(self.sigma);
        if self.sigma != Sigma::Diagonal {
            self.refuse_singular(&series, days.len())?;
        }
        Ok(series)
    }

    /// Refuses a series of so many `days` whose full Σ would have no inverse.
    fn refuse_singular(&self, series: &Series, days: usize) -> Result<(), FitError> {
        let symbols = &self.sample.symbols;
        let fewest = fewest_days_for_full_sigma(symbols.len());
        let cell_of = |entry| packed::cells(symbols.len()).nth(entry);
        let cause = if days < fewest {
            format!("it needs {fewest} days, and the sample or a subsample has {days}")
        } else if let Some((row, column)) = series.first_dependent().and_then(cell_of) {
            format!(
                "the Cholesky entry of {:?} and {:?} is constant or a mix of the others",
                symbols[row], symbols[column]
            )
        } else {
            return Ok(());
        };
        Err(FitError::Data(format!(
            "`varfima` cannot have a full Σ, since {cause}; set `sigma` to `diagonal`"
        )))
    }

    /// Says where the fit is not the one that Chiriac and Voev describe.
    fn note_departures(&self, coefficients: &Coefficients, fitting: &mut Fitting) {
        if self.sigma == Sigma::Diagonal && self.sample.assets() > 1 {
            fitting.note(
                "the errors' covariance Σ is taken as diagonal; Chiriac and Voev's is full, which \
                 the option `sigma` gives as `full` or `targeted`",
            );
        }
        let memories = match self.shape {
            Shape::Full => &coefficients.memories[..],
            Shape::Scalar | Shape::Autoregressive => &coefficients.memories[..1],
        };
        if let Some(note) = long_memory::note_of_nonstationary(memories) {
            fitting.note(note);
        }
    }

    /// The parameters in the data's own units.
    fn named(&self, series: &Series, parameters: &[f64]) -> Named {
        let symbols = &self.sample.symbols;
        let cells: Vec<(usize, usize)> = packed::cells(symbols.len()).collect();
        let of_entry = |name: &str, entry: usize| {
            let (row, column) = cells[entry];
            label(name, symbols, &[row, column])
        };
        let Coefficients {
            ar,
            memories,
            ma,
            effects,
        } = series.coefficients(parameters);
        let scales = series.scales();

        let mut named = vec![("phi".to_owned(), ar)];
        if self.shape == Shape::Full {
            for (entry, &memory) in memories.iter().enumerate() {
                named.push((of_entry("delta", entry), memory));
            }
            for to in 0..cells.len() {
                for from in 0..cells.len() {
                    let theta = ma[(to, from)] * scales[to] / scales[from];
                    named.push((of_entry(&of_entry("theta", to), from), theta));
                }
            }
        } else {
            named.push(("delta".into(), memories[0]));
            named.push(("theta".into(), ma[0]));
        }
        for (regressor, effects) in self.regressors.iter().zip(&effects) {
            for (entry, &(asset, _)) in cells.iter().enumerate() {
                let effect = effects[entry] * scales[entry] / regressor.moments[asset].scale;
                named.push((of_entry(&regressor.name, entry), effect));
            }
        }
        named
    }

    /// Replaces the reported standard errors with ones from the spread of refits to subsamples.
    ///
    /// Each refit stays on the `whole` sample's peak, since the distance to another is no error.
    fn subsample(&self, whole: &Coefficients, fitting: &mut Fitting) -> Result<(), FitError> {
        let length = self.sample.days() / 3;
        let days_left_out = self.sample.days() - length;
        let mut refits = Vec::with_capacity(SUBSAMPLES);
        for part in 0..SUBSAMPLES {
            let first = part * days_left_out / (SUBSAMPLES - 1);
            let series = self.series(&self.sample.history[first..][..length])?;
            let optimum = series.climb_from(whole, fitting)?;
            let named = self.named(&series, &optimum.parameters).into_iter();
            refits.push(DVector::from_vec(named.map(|(_, value)| value).collect()));
        }
        let refits = Matrix::from_columns(&refits);
        for (estimate, values) in fitting.report.estimates.iter_mut().zip(refits.row_iter()) {
            estimate.error = (values.variance() * length as f64 / days_left_out as f64).sqrt();
        }
        fitting.note(format!(
            "the standard errors are from {SUBSAMPLES} subsamples of {length} days"
        ));
        Ok(())
    }
}

/// The mean of UU′, for the errors U of a Cholesky factor whose packed entries have this
/// `covariance` (Chiriac and Voev's equation 7).
fn squaring_bias(covariance: &Matrix, assets: usize) -> Matrix {
    Matrix::from_fn(assets, assets, |first, second| {
        let later = first.max(second);
        let earlier = first.min(second);
        (0..=earlier)
            .map(|column| {
                covariance[(packed::place(later, column), packed::place(earlier, column))]
            })
            .sum()
    })
}

/// A fitted `varfima`.
#[derive(Clone, Debug)]
pub struct Varfima {
    model: LongMemory,
    regressors: Vec<Regressor>,
    /// What the square of the factor's forecast lacks, or zero if that is not corrected.
    bias: Matrix,
}

impl Varfima {
    /// Fits the sample, and returns the model after its last day.
    pub fn fit(
        form: &VarfimaForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let regressors: Vec<Regressor> = form
            .regressors
            .iter()
            .map(|name| Regressor::new(name, sample))
            .collect::<Result<_, _>>()?;
        let design = Design {
            shape: if form.is_full {
                Shape::Full
            } else {
                Shape::Scalar
            },
            sigma: form.sigma,
            regressors: &regressors,
            sample,
        };
        let series = design.series(&sample.history)?;
        let warm = previous.map(|previous| previous.model.coefficients());
        let optimum = series.maximize(warm, fitting)?;
        let (model, _) = LongMemory::after(&series, &optimum.parameters);

        fitting.explain(&series, &optimum, |parameters| {
            design.named(&series, parameters)
        });
        fitting.report.log_likelihood = optimum.log_likelihood + series.log_jacobian();
        if form.subsamples && fitting.reports {
            design.subsample(model.coefficients(), fitting)?;
        }
        fitting.add_persistence("memory", model.coefficients().longest_memory());
        design.note_departures(model.coefficients(), fitting);

        let assets = sample.assets();
        let bias = if form.corrects_bias {
            squaring_bias(&series.error_covariance(model.coefficients()), assets)
        } else {
            Matrix::zeros(assets, assets)
        };
        let model = Self {
            model,
            regressors,
            bias,
        };
        if fitting.reports && assets <= MOST_ASSETS_WITH_EFFECTS {
            let effects = model.marginal_effects(sample);
            fitting.report.details.insert("marginal_effects", effects);
        }
        Ok(model)
    }

    /// For each entry of the last Y, the slope of the next day's forecast in it (Chiriac and Voev's
    /// equations 9 and 10), by a finite difference.
    fn marginal_effects(&self, sample: &Sample) -> serde_json::Value {
        let last = covariance_of(&sample.history[sample.days() - 1]);
        let last_entries = factor_entries(last);
        let next_day = self.model.forecasts().next();
        let next_entries = next_day
            .expect("there is a forecast of the next day")
            .values;
        let next = from_factor_entries(next_entries.as_slice());

        let mut effects = serde_json::Map::new();
        for (row, column) in packed::cells(sample.assets()) {
            let step = 1e-6 * (last[(row, row)] * last[(column, column)]).sqrt();
            let mut moved = last.clone();
            moved[(row, column)] = last[(row, column)] + step;
            moved[(column, row)] = last[(column, row)] + step;
            let change = factor_entries(&moved) - &last_entries;
            let response = &next_entries + self.model.first_response(&change);
            let slopes = (from_factor_entries(response.as_slice()) - &next) / step;

            let name = format!("cov:{}:{}", sample.symbols[row], sample.symbols[column]);
            let rows: Vec<&[f64]> = slopes.as_slice().chunks(sample.assets()).collect();
            effects.insert(name, serde_json::json!(rows));
        }
        serde_json::Value::Object(effects)
    }
}

impl Fitted for Varfima {
    fn update(&mut self, day: &Day) {
        let regressors = self
            .regressors
            .iter()
            .map(|regressor| regressor.standardized(day))
            .collect();
        self.model
            .update(&factor_entries(covariance_of(day)), regressors);
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.model
            .forecasts()
            .take(horizon)
            .map(|day| from_factor_entries(day.values.as_slice()) + &self.bias * day.error_growth)
            .sum()
    }
}

impl From<Varfima> for stored::Varfima {
    fn from(varfima: Varfima) -> Self {
        Self {
            model: varfima.model.into(),
            regressors: varfima.regressors.into_iter().map(Into::into).collect(),
            bias: varfima.bias,
        }
    }
}

impl From<stored::Varfima> for Varfima {
    fn from(varfima: stored::Varfima) -> Self {
        Self {
            model: varfima.model.into(),
            regressors: varfima.regressors.into_iter().map(Into::into).collect(),
            bias: varfima.bias,
        }
    }
}

impl From<Regressor> for stored::Regressor {
    fn from(regressor: Regressor) -> Self {
        let pair = |Moments { mean, scale }| (mean, scale);
        Self {
            name: regressor.name,
            means_and_scales: regressor.moments.into_iter().map(pair).collect(),
        }
    }
}

impl From<stored::Regressor> for Regressor {
    fn from(regressor: stored::Regressor) -> Self {
        let moments = |(mean, scale)| Moments { mean, scale };
        Self {
            name: regressor.name,
            moments: regressor
                .means_and_scales
                .into_iter()
                .map(moments)
                .collect(),
        }
    }
}
