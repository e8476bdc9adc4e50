//! One model's out-of-sample record, from the forecasts and the risk that the engine would have published.

use jiff::civil::Date;
use nalgebra::DVector;
use serde::Serialize;
use tickrisk_engine::risk::RiskSpec;
use tickrisk_engine::risk::outlook::Outlook;
use tickrisk_engine::risk::shape::Shape;
use tickrisk_estimators::internal::estimate::gaussian::LOG_TAU;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use super::coverage::{Coverage, Outcome};
use super::holdings::{self, Moves, Weights};
use super::losses::{self, Loss, MincerZarnowitz};
use super::walk::{Troubles, Walk};
use super::{deviation, mean};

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
    /// By pair, the sum of its correlation's squared errors; NaN while it has had none.
    correlation_errors: Matrix,
    /// By portfolio and level, for spans of `horizon` days that do not overlap.
    pub outcomes: Vec<Vec<Vec<Outcome>>>,
    /// By asset, the days on which it had a return and no forecast, so that a holding of it was left out.
    pub unforecast_days: Vec<usize>,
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

/// What came in the days that one forecast is for.
struct Period {
    /// Each asset's whole move, including any across earlier missed days. The P&L comes from these.
    moves: Vec<f64>,
    /// The moves that cover just these days, and NaN for the others. Only they can be held against a covariance.
    returns: Vec<f64>,
    /// The sum of the covariances. A history without Y has the returns' outer products in its place.
    realized: Matrix,
}

impl Period {
    fn of(days: &[Day], has_realized: bool) -> Self {
        let size = days[0].returns.len();
        let of_one_day = |day: &Day, asset: usize| {
            if day.span(asset) > 1 {
                f64::NAN
            } else {
                day.returns[asset]
            }
        };
        let covariance = |day: &Day| match (&day.covariance, has_realized) {
            (Some(covariance), _) => covariance.clone(),
            (None, true) => linalg::unknown(size),
            (None, false) => Matrix::from_fn(size, size, |row, column| {
                of_one_day(day, row) * of_one_day(day, column)
            }),
        };
        let mut moves = Moves::none(size);
        for day in days {
            moves.add(day);
        }
        let of_these_days = |asset: usize| {
            let is_whole = days.iter().all(|day| !of_one_day(day, asset).is_nan());
            let starts_and_ends_here = moves.spans[asset] as usize == days.len()
                && !days[days.len() - 1].returns[asset].is_nan();
            if is_whole || starts_and_ends_here {
                moves.returns[asset]
            } else {
                f64::NAN
            }
        };
        let returns = (0..size).map(of_these_days).collect();
        Self {
            moves: moves.returns,
            returns,
            realized: days.iter().map(covariance).sum(),
        }
    }
}

/// Minus the normal log density of the returns, and the return of the minimum-variance portfolio.
fn under_published(published: &Matrix, returns: &[f64]) -> Option<(f64, f64)> {
    let known: Vec<usize> = linalg::known_assets(published)
        .into_iter()
        .filter(|&asset| !returns[asset].is_nan())
        .collect();
    let factor = linalg::select(published, &known)
        .cholesky()
        .filter(|_| !known.is_empty())?;
    let returns = DVector::from_iterator(known.len(), known.iter().map(|&asset| returns[asset]));
    let direction = factor.solve(&DVector::from_element(known.len(), 1.0));
    let score = 0.5
        * (known.len() as f64 * LOG_TAU
            + factor.ln_determinant()
            + returns.dot(&factor.solve(&returns)));
    Some((
        score,
        holdings::profit(direction.as_slice(), returns.as_slice()) / direction.sum(),
    ))
}

impl Backtest<'_> {
    /// A track for each horizon.
    pub fn run(&self, model: &ModelSpec) -> (Vec<Track>, Troubles) {
        let (days, size) = (
            &self.walk.days[..self.walk.judged.end],
            self.walk.symbols.len(),
        );
        let has_realized = days[self.walk.judged.start..]
            .iter()
            .any(|day| day.covariance.is_some());
        let blank = |&horizon: &usize| Track {
            horizon,
            dates: Vec::new(),
            losses: Vec::new(),
            variances: Vec::new(),
            safest_returns: Vec::new(),
            correlation_errors: linalg::unknown(size),
            outcomes: vec![vec![Vec::new(); self.risk.levels.len()]; self.portfolios.len()],
            unforecast_days: vec![0; size],
            warming_days: 0,
        };
        let mut tracks: Vec<Track> = self.horizons.iter().map(blank).collect();
        let troubles = self.walk.run(model, |day, forecaster| {
            for track in tracks
                .iter_mut()
                .filter(|track| day + track.horizon <= days.len())
            {
                track.dates.push(days[day].date);
                track.losses.push([f64::NAN; 8]);
                let shape = forecaster.shape(track.horizon);
                let outlook = shape
                    .as_ref()
                    .map(|shape| forecaster.outlook_of(shape, self.risk));
                for (asset, count) in track.unforecast_days.iter_mut().enumerate() {
                    let is_covered = outlook
                        .as_ref()
                        .is_some_and(|outlook| outlook.covers(asset));
                    *count += usize::from(!is_covered && !days[day].returns[asset].is_nan());
                }
                if let Some((shape, outlook)) = shape.zip(outlook) {
                    let period = Period::of(&days[day..day + track.horizon], has_realized);
                    self.judge(track, &shape, &outlook, &period, has_realized);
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
        period: &Period,
        has_realized: bool,
    ) {
        let Period {
            moves,
            returns,
            realized,
        } = period;
        let (index, mut quantile) = (track.dates.len() - 1, f64::NAN);
        let all_shares: Vec<Vec<f64>> = self
            .portfolios
            .iter()
            .map(|weights| weights.shares(|asset| outlook.covers(asset)))
            .collect();
        for (portfolio, shares) in all_shares.iter().enumerate() {
            // As in the engine, a holding without a forecast is left out. One without a return is left out of the VaR
            // too, or each day that it is absent would count as a calm one.
            let covered: Vec<f64> = shares
                .iter()
                .enumerate()
                .map(|(asset, share)| share * f64::from(outlook.covers(asset)))
                .collect();
            let judged = holdings::with_returns(&covered, moves);
            if judged.iter().all(|&share| share == 0.0) {
                continue;
            }
            let profit = holdings::profit(&judged, moves);
            for (level, tail) in outlook.tails(&judged).into_iter().flatten().enumerate() {
                let outcome = Outcome {
                    date: Some(track.dates[index]),
                    profit,
                    var: tail.var,
                    shortfall: tail.shortfall,
                };
                quantile = if portfolio == 0 {
                    outcome.quantile_loss(self.risk.levels[level])
                } else {
                    quantile
                };
                track.outcomes[portfolio][level]
                    .extend(index.is_multiple_of(track.horizon).then_some(outcome));
            }
        }
        let [forecast, outcome] = [&outlook.forecast, realized].map(|matrix| {
            linalg::quadratic_form(&all_shares[0], |row, column| matrix[(row, column)])
        });
        let (log_score, safest) =
            under_published(&outlook.published(), returns).unwrap_or((f64::NAN, f64::NAN));
        let [frobenius, mse, mae, amape] = losses::distances(&outlook.forecast, realized);
        let [qlike, portfolio_qlike] = match has_realized {
            true => [
                shape.qlike(realized).unwrap_or(f64::NAN),
                losses::qlike(forecast, outcome),
            ],
            false => [f64::NAN; 2],
        };
        track.losses[index] = [
            qlike,
            frobenius,
            mse,
            mae,
            amape,
            log_score,
            portfolio_qlike,
            quantile,
        ];
        track.variances.push((forecast, outcome));
        track.safest_returns.push(safest);
        track.warming_days += usize::from(outlook.warming);
        let errors = linalg::correlation(&outlook.forecast) - linalg::correlation(realized);
        for (sum, error) in track.correlation_errors.iter_mut().zip(&errors) {
            if has_realized && !error.is_nan() {
                *sum = linalg::or_zero(*sum) + error * error;
            }
        }
    }
}

impl Track {
    pub fn loss(&self, loss: Loss) -> Vec<f64> {
        self.losses.iter().map(|day| day[loss as usize]).collect()
    }

    /// Joins the tracks of a single-index model, one for each portfolio. It has forecast no matrix.
    pub fn of_indices(tracks: Vec<Self>) -> Self {
        let outcomes = tracks
            .iter()
            .flat_map(|track| track.outcomes.clone())
            .collect();
        let mut first = Self {
            outcomes,
            safest_returns: Vec::new(),
            ..tracks[0].clone()
        };
        for loss in Loss::ALL
            .into_iter()
            .filter(|loss| !loss.is_of_a_portfolio())
        {
            first
                .losses
                .iter_mut()
                .for_each(|day| day[loss as usize] = f64::NAN);
        }
        first
    }

    pub fn score(
        &self,
        model: &str,
        portfolios: &[Weights],
        levels: &[f64],
        troubles: &Troubles,
    ) -> Score {
        let coverage = |(weights, by_level): (&Weights, &Vec<Vec<Outcome>>)| PortfolioCoverage {
            name: weights.name.clone(),
            var: by_level
                .iter()
                .zip(levels)
                .map(|(outcomes, &level)| Coverage::of(outcomes, level))
                .collect(),
        };
        let portfolios: Vec<PortfolioCoverage> = portfolios
            .iter()
            .zip(&self.outcomes)
            .map(coverage)
            .collect();
        let pairs = linalg::packed::cells(self.correlation_errors.nrows())
            .filter(|(row, column)| row != column);
        let losses = Loss::ALL.into_iter().filter(|&loss| loss != Loss::Quantile);
        Score {
            model: model.into(),
            horizon: self.horizon,
            days: self.variances.len(),
            warming_days: self.warming_days,
            losses: losses
                .map(|loss| (loss.name(), mean(self.loss(loss))))
                .collect(),
            correlation_distance: mean(pairs.map(|pair| self.correlation_errors[pair].sqrt())),
            gmv_volatility: deviation(&self.safest_returns),
            mincer_zarnowitz: MincerZarnowitz::of(self.variances.iter().copied()),
            var: portfolios[0].var.clone(),
            portfolios,
            troubles: troubles.clone(),
        }
    }
}
