//! One model's out-of-sample record, from the forecasts and the risk that the engine would have published.

use jiff::civil::Date;
use nalgebra::DVector;
use serde::Serialize;

use super::coverage::{Coverage, Outcome};
use super::holdings::{self, Weights};
use super::losses::{self, Loss, MincerZarnowitz};
use super::walk::{Troubles, Walk};
use super::{deviation, mean};
use crate::estimate::gaussian::LOG_TAU;
use crate::linalg::{self, Matrix};
use crate::model::Day;
use crate::model::spec::ModelSpec;
use crate::risk::RiskSpec;
use crate::risk::outlook::Outlook;
use crate::risk::shape::Shape;

pub struct Backtest<'a> {
    pub walk: Walk<'a>,
    pub horizons: &'a [usize],
    pub risk: &'a RiskSpec,
    pub portfolios: &'a [Weights],
}

/// One model at one horizon, day by day.
#[derive(Clone, Debug)]
pub struct Track {
    pub horizon: usize,
    pub dates: Vec<Date>,
    /// In the order of [`Loss::ALL`].
    losses: Vec<[f64; 8]>,
    /// The first portfolio's forecast and realized variance.
    variances: Vec<(f64, f64)>,
    safest_returns: Vec<f64>,
    /// By pair, the sum of its correlation's squared errors.
    correlation_errors: Matrix,
    /// By portfolio and level, for spans of `horizon` days that do not overlap.
    pub outcomes: Vec<Vec<Vec<Outcome>>>,
    warming_days: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct PortfolioCoverage {
    pub name: String,
    pub var: Vec<Coverage>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Score {
    pub model: String,
    pub horizon: usize,
    pub days: usize,
    pub warming_days: usize,
    #[serde(flatten)]
    pub losses: std::collections::BTreeMap<&'static str, f64>,
    pub correlation_distance: f64,
    pub gmv_volatility: f64,
    pub mincer_zarnowitz: MincerZarnowitz,
    /// The first portfolio's.
    pub var: Vec<Coverage>,
    pub portfolios: Vec<PortfolioCoverage>,
    #[serde(flatten)]
    pub troubles: Troubles,
}

/// The sums of some days' returns and covariances. A history without Y has the returns' outer products in its place.
fn span(days: &[Day], has_realized: bool) -> (Vec<f64>, Matrix) {
    let size = days[0].returns.len();
    let covariance = |day: &Day| match (&day.covariance, has_realized) {
        (Some(covariance), _) => covariance.clone(),
        (None, true) => linalg::unknown(size),
        (None, false) => Matrix::from_fn(size, size, |row, column| day.returns[row] * day.returns[column]),
    };
    let sum = |asset: usize| {
        days.iter().map(|day| day.returns[asset]).filter(|value| !value.is_nan()).reduce(|sum, value| sum + value)
    };
    ((0..size).map(|asset| sum(asset).unwrap_or(f64::NAN)).collect(), days.iter().map(covariance).sum())
}

/// Minus the normal log density of the returns, and the return of the minimum-variance portfolio.
fn under_published(published: &Matrix, returns: &[f64]) -> Option<(f64, f64)> {
    let known: Vec<usize> =
        linalg::known_assets(published).into_iter().filter(|&asset| !returns[asset].is_nan()).collect();
    let factor = linalg::select(published, &known).cholesky().filter(|_| !known.is_empty())?;
    let returns = DVector::from_iterator(known.len(), known.iter().map(|&asset| returns[asset]));
    let direction = factor.solve(&DVector::from_element(known.len(), 1.0));
    let score = 0.5 * (known.len() as f64 * LOG_TAU + factor.ln_determinant() + returns.dot(&factor.solve(&returns)));
    Some((score, holdings::profit(direction.as_slice(), returns.as_slice()) / direction.sum()))
}

impl Backtest<'_> {
    /// A track for each horizon.
    pub fn run(&self, model: &ModelSpec) -> (Vec<Track>, Troubles) {
        let (days, size) = (&self.walk.days[..self.walk.judged.end], self.walk.symbols.len());
        let has_realized = days[self.walk.judged.start..].iter().any(|day| day.covariance.is_some());
        let blank = |&horizon: &usize| Track {
            horizon,
            dates: Vec::new(),
            losses: Vec::new(),
            variances: Vec::new(),
            safest_returns: Vec::new(),
            correlation_errors: Matrix::zeros(size, size),
            outcomes: vec![vec![Vec::new(); self.risk.levels.len()]; self.portfolios.len()],
            warming_days: 0,
        };
        let mut tracks: Vec<Track> = self.horizons.iter().map(blank).collect();
        let troubles = self.walk.run(model, |day, forecaster| {
            for track in tracks.iter_mut().filter(|track| day + track.horizon <= days.len()) {
                track.dates.push(days[day].date);
                track.losses.push([f64::NAN; 8]);
                if let Some(shape) = forecaster.shape(track.horizon) {
                    let (returns, realized) = span(&days[day..day + track.horizon], has_realized);
                    self.judge(
                        track,
                        &shape,
                        &forecaster.outlook_of(&shape, self.risk),
                        &returns,
                        &realized,
                        has_realized,
                    );
                }
            }
        });
        (tracks, troubles)
    }

    fn judge(
        &self,
        track: &mut Track,
        shape: &Shape,
        outlook: &Outlook,
        returns: &[f64],
        realized: &Matrix,
        has_realized: bool,
    ) {
        let (index, mut quantile) = (track.dates.len() - 1, f64::NAN);
        let all_shares: Vec<Vec<f64>> =
            self.portfolios.iter().map(|weights| weights.shares(|asset| outlook.covers(asset))).collect();
        for (portfolio, shares) in all_shares.iter().enumerate() {
            // As in the engine, a holding without a forecast is left out.
            let covered: Vec<f64> =
                shares.iter().enumerate().map(|(asset, share)| share * f64::from(outlook.covers(asset))).collect();
            let has_return = covered.iter().zip(returns).any(|(&share, value)| share != 0.0 && !value.is_nan());
            let profit = holdings::profit(&covered, returns);
            for (level, tail) in outlook.tails(shares).filter(|_| has_return).into_iter().flatten().enumerate() {
                let outcome =
                    Outcome { date: Some(track.dates[index]), profit, var: tail.var, shortfall: tail.shortfall };
                quantile = if portfolio == 0 { outcome.quantile_loss(self.risk.levels[level]) } else { quantile };
                track.outcomes[portfolio][level].extend(index.is_multiple_of(track.horizon).then_some(outcome));
            }
        }
        let [forecast, outcome] = [&outlook.forecast, realized]
            .map(|matrix| linalg::quadratic_form(&all_shares[0], |row, column| matrix[(row, column)]));
        let (log_score, safest) = under_published(&outlook.published(), returns).unwrap_or((f64::NAN, f64::NAN));
        let [frobenius, mse, mae, amape] = losses::distances(&outlook.forecast, realized);
        let [qlike, portfolio_qlike] = match has_realized {
            true => [shape.qlike(realized).unwrap_or(f64::NAN), losses::qlike(forecast, outcome)],
            false => [f64::NAN; 2],
        };
        track.losses[index] = [qlike, frobenius, mse, mae, amape, log_score, portfolio_qlike, quantile];
        track.variances.push((forecast, outcome));
        track.safest_returns.push(safest);
        track.warming_days += usize::from(outlook.warming);
        let errors = linalg::correlation(&outlook.forecast) - linalg::correlation(realized);
        track.correlation_errors +=
            errors.map(|error| if has_realized { linalg::or_zero(error * error) } else { f64::NAN });
    }
}

impl Track {
    pub fn loss(&self, loss: Loss) -> Vec<f64> {
        self.losses.iter().map(|day| day[loss as usize]).collect()
    }

    /// Joins the tracks of a single-index model, one for each portfolio. It has forecast no matrix.
    pub fn of_indices(tracks: Vec<Self>) -> Self {
        let outcomes = tracks.iter().flat_map(|track| track.outcomes.clone()).collect();
        let mut first = Self { outcomes, safest_returns: Vec::new(), ..tracks[0].clone() };
        for loss in Loss::ALL.into_iter().filter(|loss| !loss.is_of_a_portfolio()) {
            first.losses.iter_mut().for_each(|day| day[loss as usize] = f64::NAN);
        }
        first
    }

    pub fn score(&self, model: &str, portfolios: &[Weights], levels: &[f64], troubles: &Troubles) -> Score {
        let coverage = |(weights, by_level): (&Weights, &Vec<Vec<Outcome>>)| PortfolioCoverage {
            name: weights.name.clone(),
            var: by_level.iter().zip(levels).map(|(outcomes, &level)| Coverage::of(outcomes, level)).collect(),
        };
        let portfolios: Vec<PortfolioCoverage> = portfolios.iter().zip(&self.outcomes).map(coverage).collect();
        let pairs = linalg::packed::cells(self.correlation_errors.nrows()).filter(|(row, column)| row != column);
        let losses = Loss::ALL.into_iter().filter(|&loss| loss != Loss::Quantile);
        Score {
            model: model.into(),
            horizon: self.horizon,
            days: self.variances.len(),
            warming_days: self.warming_days,
            losses: losses.map(|loss| (loss.name(), mean(self.loss(loss)))).collect(),
            correlation_distance: mean(pairs.map(|pair| self.correlation_errors[pair].sqrt())),
            gmv_volatility: deviation(&self.safest_returns),
            mincer_zarnowitz: MincerZarnowitz::of(self.variances.iter().copied()),
            var: portfolios[0].var.clone(),
            portfolios,
            troubles: troubles.clone(),
        }
    }
}
