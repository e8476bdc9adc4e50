//! Fits `market-factor` to a window of returns.

use jiff::civil::Date;

use super::fit::Fit;
use super::index::Index;
use super::levels::{LARGEST_SHOCK, Levels, PERSISTENCE};
use crate::estimate::{FitError, Fitting, label};
use crate::linalg::factored::Factored;
use crate::linalg::{self, Matrix};
use crate::model::holes::known_mean;
use crate::model::options::Options;
use crate::model::variance::Margin;
use crate::model::{Day, catalog, sample};

/// Betas and correlations drift, so each day counts this much of the next: half after 230 days.
const DECAY: f64 = 0.997;
/// In mean absolute returns. Beyond it, one data fault would set an asset's variance for years.
const LARGEST_RETURN: f64 = 20.0;
/// The market leaves an asset at least this share of its variance, even one that is all the market.
const LEAST_ERROR_SHARE: f64 = 1e-6;
/// In deviations. A larger shock counts as this large in the level of all the variances.
const LARGEST_COUNTED_SHOCK: f64 = 10.0;

/// The returns of the assets that can be fitted.
pub struct Sample {
    /// Rising places in the book.
    pub assets: Vec<usize>,
    pub symbols: Vec<String>,
    /// A row for each of them and a column for each day, with NaN where it is unknown.
    pub returns: Matrix,
    pub first_day: Date,
}

impl Sample {
    /// The model after the last day. The `previous` model of the market gives its search a start.
    pub fn fit(
        mut self,
        previous: Option<&Margin>,
        fitting: &mut Fitting,
    ) -> Result<Fit, FitError> {
        let unbounded = self.returns.clone();
        self.bound_faults();
        let mean_square = |values: &Matrix, asset: usize| {
            known_mean(values.row(asset).iter().map(|value| value * value))
        };
        let places = 0..self.assets.len();
        let variances: Vec<f64> = places
            .clone()
            .map(|asset| mean_square(&self.returns, asset))
            .collect();
        let index = Index::of(&variances);
        let market: Vec<f64> = (self.returns.column_iter())
            .map(|day| index.return_on(day.as_slice()))
            .collect();
        let market_model = self.fit_market(&market, previous, fitting)?;

        let betas: Vec<f64> = places
            .clone()
            .map(|asset| self.beta(asset, &market))
            .collect();
        let errors_of = |returns: &Matrix| {
            returns.map_with_location(|asset, day, value| value - betas[asset] * market[day])
        };
        let errors = errors_of(&self.returns);
        // `max` also serves an asset that is known only on days without a market return.
        let usual_variances = places
            .map(|asset| mean_square(&errors, asset).max(LEAST_ERROR_SHARE * variances[asset]))
            .collect();
        let (mut levels, shocks) = Levels::fit(&errors, usual_variances);
        levels.recall(&errors_of(&unbounded));

        let fit = Fit {
            index,
            betas,
            market: market_model,
            levels,
            shocks: shock_covariance(&shocks),
            assets: self.assets,
        };
        report(&fit, &self.symbols, fitting);
        Ok(fit)
    }

    fn bound_faults(&mut self) {
        for mut returns in self.returns.row_iter_mut() {
            let moves = returns
                .iter()
                .map(|value| value.abs())
                .filter(|&size| size > 0.0);
            let bound = LARGEST_RETURN * known_mean(moves);
            returns.apply(|value| *value = value.clamp(-bound, bound));
        }
    }

    fn fit_market(
        &self,
        market: &[f64],
        previous: Option<&Margin>,
        fitting: &mut Fitting,
    ) -> Result<Margin, FitError> {
        let known = market.iter().copied().filter(|value| !value.is_nan());
        if sample::is_constant(known.clone()) {
            let cause = "the assets' returns cancel, or too few are known on one day, \
                         so there is no market; use `riskmetrics`";
            return Err(FitError::Data(cause.into()));
        }
        let days = known.map(|value| Day::new(self.first_day, vec![value], None));
        let sample = sample::Sample::new(vec!["market".into()], days.collect(), true);
        let form = catalog::entry("gjr")
            .and_then(|entry| entry.margins(&Options::default()))
            .expect("the catalog has gjr");
        let (model, _) = Margin::fit(form, &sample, 0, previous, fitting)?;
        Ok(model)
    }

    /// The slope through the origin, in which older days count for less.
    fn beta(&self, asset: usize, market: &[f64]) -> f64 {
        let mut products = 0.0;
        let mut squares = 0.0;
        for (value, market) in self.returns.row(asset).iter().zip(market) {
            if !(value * market).is_nan() {
                products = DECAY * products + value * market;
                squares = DECAY * squares + market * market;
            }
        }
        linalg::or_zero(products / squares)
    }
}

/// The covariance of the errors' shocks. An unknown shock counts as none, which draws a young
/// asset's loadings toward zero by as much as its history is short.
fn shock_covariance(shocks: &Matrix) -> Factored {
    let days = shocks.ncols();
    let day_weights: Vec<f64> = (0..days)
        .map(|day| DECAY.powi((days - 1 - day) as i32))
        .collect();
    let observations =
        day_weights.iter().sum::<f64>().powi(2) / linalg::dot(&day_weights, &day_weights);
    let weighted = shocks.map_with_location(|_, day, shock| {
        shock.clamp(-LARGEST_SHOCK, LARGEST_SHOCK) * day_weights[day].sqrt()
    });
    let filled = weighted.map(linalg::or_zero);
    let products =
        linalg::sum_of_outer_products(filled.as_slice(), filled.as_slice(), filled.nrows());
    let estimate = linalg::correlation(&linalg::symmetric(&products)).map(linalg::or_zero);
    let correlation = Factored::of_correlation(&estimate, observations, |one, other| {
        correlation_on_shared_days(&weighted, one, other)
    });

    // The levels heed no large shock, so their shocks are a little too large on the whole.
    let squares = shocks.iter().map(|shock| {
        shock
            .clamp(-LARGEST_COUNTED_SHOCK, LARGEST_COUNTED_SHOCK)
            .powi(2)
    });
    let size = known_mean(squares).sqrt().max(1.0);
    correlation.scaled(&vec![size; shocks.nrows()])
}

fn correlation_on_shared_days(shocks: &Matrix, one: usize, other: usize) -> f64 {
    let mut products = 0.0;
    let mut squares = 0.0;
    let mut other_squares = 0.0;
    for day in shocks
        .column_iter()
        .filter(|day| !(day[one] * day[other]).is_nan())
    {
        products += day[one] * day[other];
        squares += day[one] * day[one];
        other_squares += day[other] * day[other];
    }
    linalg::or_zero(products / (squares * other_squares).sqrt())
}

/// Adds to what the market's fit has reported.
fn report(fit: &Fit, symbols: &[String], fitting: &mut Fitting) {
    for estimate in &mut fitting.report.estimates {
        estimate.name = format!("market_{}", estimate.name);
    }
    for (part, _) in &mut fitting.report.persistence {
        *part = format!("market_{part}");
    }
    fitting.add("shared_news".into(), fit.levels.shared_news, f64::NAN);
    fitting.add("own_news".into(), fit.levels.own_news, f64::NAN);
    fitting.add_persistence("error_variance", PERSISTENCE);
    for (asset, &beta) in fit.betas.iter().enumerate() {
        fitting.add(label("beta", symbols, &[asset]), beta, f64::NAN);
    }
    fitting.note(format!(
        "beside the market there are {} factors, and {} bonds between close peers; \
         the likelihood is the market's alone",
        fit.shocks.loadings.ncols(),
        fit.shocks.rest.bonds.len()
    ));
}
