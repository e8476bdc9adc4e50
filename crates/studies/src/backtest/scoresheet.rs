//! One model's record, day by day, from the forecasts and the risk that the engine would publish.

use std::ops::Range;

use jiff::civil::Date;
use nalgebra::DVector;
use tickrisk_engine::Forecaster;
use tickrisk_engine::risk::outlook::Outlook;
use tickrisk_engine::risk::shape::Shape;
use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_estimators::internal::estimate::gaussian::LOG_TAU;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::spec::ModelSpec;

use super::realization::{Proxy, Realization};
use crate::dataset::{MarkedPaths, has_covariances};
use crate::holdings::Weights;
use crate::holdings::returns::profit;
use crate::statistics::losses::{self, Distances, ForecastPair, Loss};
use crate::statistics::outcome::VarOutcome;
use crate::walk::{Troubles, Walk};

/// One day's losses, in the order of [`Loss::ALL`].
type DayLosses = [f64; Loss::ALL.len()];

/// One model at one horizon.
#[derive(Clone, Debug)]
pub struct Scoresheet {
    pub horizon: usize,
    /// The first day of each span that was to be forecast.
    pub dates: Vec<Date>,
    /// For each of `dates`; NaN where there was no forecast.
    losses: Vec<DayLosses>,
    /// The first portfolio's variance, on the days with a forecast.
    pub variances: Vec<ForecastPair>,
    /// The minimum-variance portfolio's returns, on the days that it had one.
    pub safest_returns: Vec<f64>,
    /// The variance that was published for it, on the same days.
    pub safest_variances: Vec<f64>,
    /// By pair, the sum of its correlation's squared errors; NaN while it has had none.
    pub correlation_errors: Matrix,
    /// By portfolio and level, for spans of `horizon` days that do not overlap.
    pub outcomes: Vec<Vec<Vec<VarOutcome>>>,
    /// By asset, the days on which it had a return and no forecast, so that it was left out.
    pub unforecast_days: Vec<usize>,
    pub warming_days: usize,
}

impl Scoresheet {
    /// One loss, for each of `dates`.
    pub fn loss(&self, loss: Loss) -> Vec<f64> {
        self.losses.iter().map(|day| day[loss as usize]).collect()
    }

    /// Joins the sheets of a model that was run on each portfolio as a single index. It has
    /// forecast no matrix, so only the first portfolio's own losses remain.
    pub fn of_indices(sheets: &[&Self]) -> Self {
        let mut joined = sheets[0].clone();
        for sheet in &sheets[1..] {
            joined.outcomes.extend_from_slice(&sheet.outcomes);
        }
        joined.safest_returns.clear();
        joined.safest_variances.clear();
        for day in &mut joined.losses {
            for (value, loss) in day.iter_mut().zip(Loss::ALL) {
                if !loss.is_of_a_portfolio() {
                    *value = f64::NAN;
                }
            }
        }
        joined
    }

    fn add_correlation_errors(&mut self, forecast: &Matrix, realized: &Matrix) {
        let errors = linalg::correlation(forecast) - linalg::correlation(realized);
        for (sum, error) in self.correlation_errors.iter_mut().zip(&errors) {
            if !error.is_nan() {
                *sum = linalg::or_zero(*sum) + error * error;
            }
        }
    }
}

/// Fills in a model's scoresheets as it walks through a history.
pub struct Scorer<'a> {
    walk: Walk<'a>,
    marked: &'a MarkedPaths,
    risk: &'a RiskSpec,
    portfolios: &'a [Weights],
    proxy: Proxy,
}

impl<'a> Scorer<'a> {
    /// Prepares to judge the `risk` of these portfolios, of which there must be some.
    pub fn new(
        walk: Walk<'a>,
        marked: &'a MarkedPaths,
        risk: &'a RiskSpec,
        portfolios: &'a [Weights],
    ) -> Self {
        let proxy = if has_covariances(&walk.days[walk.judged.clone()]) {
            Proxy::RealizedCovariance
        } else {
            Proxy::OuterProducts
        };
        Self {
            walk,
            marked,
            risk,
            portfolios,
            proxy,
        }
    }

    /// Walks the model once, and gives a sheet for each horizon.
    pub fn run(&self, model: &ModelSpec, horizons: &[usize]) -> (Vec<Scoresheet>, Troubles) {
        let mut sheets: Vec<_> = horizons
            .iter()
            .map(|&horizon| self.blank(horizon))
            .collect();
        let troubles = self.walk.run(model, |day, forecaster| {
            for sheet in &mut sheets {
                let span = day..day + sheet.horizon;
                if span.end <= self.walk.judged.end {
                    self.judge(sheet, forecaster, span);
                }
            }
        });
        (sheets, troubles)
    }

    fn blank(&self, horizon: usize) -> Scoresheet {
        let assets = self.walk.symbols.len();
        let by_level = vec![Vec::new(); self.risk.levels.len()];
        Scoresheet {
            horizon,
            dates: Vec::new(),
            losses: Vec::new(),
            variances: Vec::new(),
            safest_returns: Vec::new(),
            safest_variances: Vec::new(),
            correlation_errors: linalg::unknown(assets),
            outcomes: vec![by_level; self.portfolios.len()],
            unforecast_days: vec![0; assets],
            warming_days: 0,
        }
    }

    /// Enters the forecast for one `span` of days, as it stood on their eve.
    fn judge(&self, sheet: &mut Scoresheet, forecaster: &Forecaster, span: Range<usize>) {
        let first_day = &self.walk.days[span.start];
        let valuer = self.portfolios[0].valuer();
        let shape = forecaster.shape(sheet.horizon);
        // Spans that overlap cannot test a VaR, and so need no scenarios.
        let tests_var = sheet.dates.len().is_multiple_of(sheet.horizon);
        let covariance_only = RiskSpec {
            method: Method::Normal,
            levels: Vec::new(),
            ..RiskSpec::default()
        };
        let risk = if tests_var {
            self.risk
        } else {
            &covariance_only
        };
        let outlook = shape.as_ref().map(|shape| {
            forecaster
                .outlook_of(shape, sheet.horizon, risk)
                .in_currency_of(valuer)
        });
        for (asset, count) in sheet.unforecast_days.iter_mut().enumerate() {
            let is_covered = outlook
                .as_ref()
                .is_some_and(|outlook| outlook.covers(asset));
            *count += usize::from(!is_covered && !first_day.returns[asset].is_nan());
        }
        let mut losses = [f64::NAN; Loss::ALL.len()];
        if let Some((shape, outlook)) = shape.zip(outlook) {
            let came = Realization::of(self.walk.days, self.marked, span, self.proxy);
            let quantile_loss = self.judge_risk(sheet, &outlook, &came, first_day.date);
            losses = self.judge_covariance(sheet, &shape, &outlook, &came, quantile_loss);
            sheet.warming_days += usize::from(outlook.warming);
        }
        sheet.dates.push(first_day.date);
        sheet.losses.push(losses);
    }

    /// Enters each portfolio's VaR, and gives the first one's quantile loss at the highest level.
    fn judge_risk(
        &self,
        sheet: &mut Scoresheet,
        outlook: &Outlook,
        came: &Realization,
        date: Date,
    ) -> Option<f64> {
        let mut quantile_loss = None;
        for (portfolio, weights) in self.portfolios.iter().enumerate() {
            // As in the engine, a holding or a rate without a forecast is left out. One without a
            // return is left out of the VaR too, or each day that it is absent would count as calm.
            let stake = weights
                .stake(|asset| outlook.covers(asset))
                .only(|asset| outlook.covers(asset) && !came.moves[asset].is_nan());
            let at_risk = stake.at_risk();
            if at_risk.iter().all(|&share| share == 0.0) {
                continue;
            }
            let profit = stake.profit(&came.moves);
            let tails = outlook.tails(&at_risk).unwrap_or_default();
            for (level, tail) in tails.into_iter().enumerate() {
                let outcome = VarOutcome {
                    date: Some(date),
                    profit,
                    var: tail.var,
                    shortfall: tail.shortfall,
                };
                if portfolio == 0 {
                    quantile_loss = Some(outcome.quantile_loss(self.risk.levels[level]));
                }
                sheet.outcomes[portfolio][level].push(outcome);
            }
        }
        quantile_loss
    }

    /// Enters how close the covariance was, and gives the day's losses.
    fn judge_covariance(
        &self,
        sheet: &mut Scoresheet,
        shape: &Shape,
        outlook: &Outlook,
        came: &Realization,
        quantile_loss: Option<f64>,
    ) -> DayLosses {
        let shares = self.portfolios[0]
            .stake(|asset| outlook.covers(asset))
            .by_factor();
        let variance_under =
            |matrix: &Matrix| linalg::quadratic_form(&shares, |row, column| matrix[(row, column)]);
        let variance = ForecastPair {
            forecast: variance_under(&outlook.forecast),
            realized: variance_under(&came.covariance),
        };
        sheet.variances.push(variance);

        let published = PublishedScore::of(&outlook.published(), &came.returns);
        if let Some(published) = published {
            sheet.safest_returns.push(published.safest_return);
            sheet.safest_variances.push(published.safest_variance);
        }
        let has_realized = self.proxy == Proxy::RealizedCovariance;
        if has_realized {
            sheet.add_correlation_errors(&outlook.forecast, &came.covariance);
        }
        let distances = Distances::between(&outlook.forecast, &came.covariance);
        let known = |loss: Loss| match loss {
            Loss::Qlike | Loss::PortfolioQlike if !has_realized => None,
            Loss::Qlike => shape.qlike(&came.covariance),
            Loss::PortfolioQlike => Some(losses::qlike(variance.forecast, variance.realized)),
            Loss::Frobenius => Some(distances.frobenius),
            Loss::Mse => Some(distances.mse),
            Loss::Mae => Some(distances.mae),
            Loss::Amape => Some(distances.amape),
            Loss::LogScore => published.map(|published| published.log_score),
            Loss::Quantile => quantile_loss,
        };
        Loss::ALL.map(|loss| known(loss).unwrap_or(f64::NAN))
    }
}

/// How the published covariance Σ fared against the returns r.
#[derive(Clone, Copy)]
struct PublishedScore {
    /// Minus the normal log density: ½(d log 2π + log|Σ| + r′Σ⁻¹r).
    log_score: f64,
    /// The return of the minimum-variance portfolio, whose weights are in proportion to Σ⁻¹1.
    safest_return: f64,
    /// Its variance under Σ.
    safest_variance: f64,
}

impl PublishedScore {
    /// Scores the assets that have both a forecast and a return, if there are any.
    fn of(published: &Matrix, returns: &[f64]) -> Option<Self> {
        let mut known = linalg::known_assets(published);
        known.retain(|&asset| !returns[asset].is_nan());
        if known.is_empty() {
            return None;
        }
        let size = known.len();
        let factor = linalg::select(published, &known).cholesky()?;
        let returns = DVector::from_iterator(size, known.iter().map(|&asset| returns[asset]));
        let squared_distance = returns.dot(&factor.solve(&returns));
        let direction = factor.solve(&DVector::from_element(size, 1.0));
        Some(Self {
            log_score: 0.5 * (size as f64 * LOG_TAU + factor.ln_determinant() + squared_distance),
            safest_return: profit(direction.as_slice(), returns.as_slice()) / direction.sum(),
            safest_variance: 1.0 / direction.sum(),
        })
    }
}
