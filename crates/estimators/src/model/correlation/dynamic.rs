//! `ccc`, `dcc`, `dcc-x`, `dcc-tse-tsui` and `realized-dcc`, as one recursion:
//!
//! Q ← Q̄ + Σₖ aₖ Nₖ + b (Q − Q̄), with R the correlation of Q.
//!
//! They differ in their news Nₖ, each taken about its usual level.

use std::collections::VecDeque;

use nalgebra::{DMatrixView, DVector};
use serde::{Deserialize, Serialize};

use crate::estimate::regression::Regression;
use crate::estimate::{FitError, Fitting, Likelihood, Range, gaussian};
use crate::linalg::{self, Matrix, denoise, packed};
use crate::model::ewma::REALIZED_DECAY;
use crate::model::sample::Sample;

/// Above this many assets the likelihood is the composite one of neighbouring pairs (Pakel et al. 2021).
const MOST_JOINT: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Driver {
    None,
    /// zz′ (Engle 2002).
    Shocks,
    /// zz′, and the correlation of the `rewma` forecast (Liu 2012).
    ShocksAndForecast,
    /// The correlation of the last so many z (Tse and Tsui 2002).
    Recent(usize),
    /// The realized correlation (Yu).
    Realized,
}

impl Driver {
    /// The names of the aₖ and of b, with their usual values.
    fn parameters(self) -> &'static [(&'static str, f64)] {
        match self {
            Self::None => &[],
            Self::Shocks => &[("a", 0.015), ("b", 0.96)],
            Self::ShocksAndForecast => &[("a", 0.01), ("c", 0.05), ("b", 0.85)],
            Self::Recent(_) => &[("theta1", 0.015), ("theta2", 0.96)],
            Self::Realized => &[("theta2", 0.04), ("theta1", 0.9)],
        }
    }
}

/// Turns days into news.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Newsroom {
    driver: Driver,
    /// Q̄.
    target: Matrix,
    recent: VecDeque<DVector<f64>>,
    /// The `rewma` forecast, or the mean realized correlation.
    realized: Matrix,
}

impl Newsroom {
    fn new(driver: Driver, shocks: &Matrix, covariances: &[Matrix]) -> Self {
        let (size, days) = shocks.shape();
        let mut target = linalg::symmetric(&linalg::sum_of_outer_products(
            shocks.as_slice(),
            shocks.as_slice(),
            size,
        )) / days as f64;
        if size >= denoise::FEWEST_ASSETS && days < 5 * size {
            target = denoise::denoised(&linalg::correlation(&target), &vec![days as f64; size]);
        } else if matches!(driver, Driver::Recent(_) | Driver::Realized) {
            target = linalg::correlation(&target);
        }
        let realized = match driver {
            Driver::ShocksAndForecast => covariances.iter().sum::<Matrix>() / days as f64,
            Driver::Realized => {
                covariances.iter().map(linalg::correlation).sum::<Matrix>() / days as f64
            }
            _ => Matrix::zeros(0, 0),
        };
        Self {
            driver,
            target,
            recent: VecDeque::new(),
            realized,
        }
    }

    fn news(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) -> Vec<Matrix> {
        let surprise = |target: &Matrix| {
            let mut news = target.clone();
            news.ger(1.0, shocks, shocks, -1.0);
            news
        };
        match (self.driver, covariance) {
            (Driver::Shocks, _) => vec![surprise(&self.target)],
            (Driver::ShocksAndForecast, Some(covariance)) => {
                self.realized =
                    &self.realized * REALIZED_DECAY + covariance * (1.0 - REALIZED_DECAY);
                vec![
                    surprise(&self.target),
                    linalg::correlation(&self.realized) - &self.target,
                ]
            }
            (Driver::Recent(span), _) => {
                self.recent.push_front(shocks.clone());
                self.recent.truncate(span);
                let window = Matrix::from_columns(self.recent.make_contiguous());
                let news = (linalg::correlation(&(&window * window.transpose())) - &self.target)
                    .map(linalg::or_zero);
                vec![news * f64::from(self.recent.len() == span)]
            }
            (Driver::Realized, Some(covariance)) => {
                vec![linalg::correlation(covariance) - &self.realized]
            }
            _ => Vec::new(),
        }
    }
}

/// Some assets' shocks and packed news, with a column for each day.
pub(in crate::model) struct Panel {
    shocks: Matrix,
    target: DVector<f64>,
    news: Vec<Matrix>,
}

impl Panel {
    pub fn new(driver: Driver, shocks: Matrix, covariances: &[Matrix]) -> Self {
        let mut newsroom = Newsroom::new(driver, &shocks, covariances);
        let target = packed::pack(&newsroom.target);
        let mut news = vec![
            Vec::with_capacity(target.len() * shocks.ncols());
            driver.parameters().len().saturating_sub(1)
        ];
        for (day, shocks) in shocks.column_iter().enumerate() {
            for (all, today) in news
                .iter_mut()
                .zip(newsroom.news(&shocks.into_owned(), covariances.get(day)))
            {
                // A symmetric matrix's columns serve as its rows.
                today
                    .as_slice()
                    .chunks(today.nrows())
                    .enumerate()
                    .for_each(|(row, entries)| all.extend_from_slice(&entries[..=row]));
            }
        }
        let news = news
            .into_iter()
            .map(|all| Matrix::from_vec(target.len(), shocks.ncols(), all))
            .collect();
        Self {
            shocks,
            target,
            news,
        }
    }

    /// Each day's term, and the gradient of their sum. The days go in runs that stay in the cache.
    fn evaluate(&self, parameters: &[f64]) -> (Vec<f64>, Vec<f64>) {
        const RUN_ENTRIES: usize = 8192;
        let ((size, days), entries) = (self.shocks.shape(), self.target.len());
        let (run_days, decay) = (
            (RUN_ENTRIES / entries).next_multiple_of(8),
            parameters.last().copied().unwrap_or(0.0),
        );
        // Q − Q̄, and its slope in each parameter.
        let (mut excess, mut tangents) = (
            vec![0.0; entries],
            vec![vec![0.0; entries]; parameters.len()],
        );
        let (mut daily, mut gradient, mut run_tangents) =
            (Vec::new(), vec![0.0; parameters.len()], tangents.clone());
        for first in (0..days).step_by(run_days) {
            let count = run_days.min(days - first);
            let mut path = Vec::with_capacity(entries * count);
            run_tangents.iter_mut().for_each(Vec::clear);
            for day in first..first + count {
                path.extend(
                    excess
                        .iter()
                        .zip(self.target.as_slice())
                        .map(|(excess, target)| excess + target),
                );
                run_tangents
                    .iter_mut()
                    .zip(&tangents)
                    .for_each(|(run, tangent)| run.extend_from_slice(tangent));
                let news = || {
                    self.news
                        .iter()
                        .map(|news| &news.as_slice()[day * entries..][..entries])
                };
                for (tangent, input) in tangents
                    .iter_mut()
                    .zip(news().map(|news| -> &[f64] { news }).chain([&excess[..]]))
                {
                    tangent
                        .iter_mut()
                        .zip(input)
                        .for_each(|(tangent, input)| *tangent = decay * *tangent + input);
                }
                excess.iter_mut().for_each(|excess| *excess *= decay);
                for (news, weight) in news().zip(parameters) {
                    excess
                        .iter_mut()
                        .zip(news)
                        .for_each(|(excess, news)| *excess += weight * news);
                }
            }
            let path = Matrix::from_vec(entries, count, path);
            let (terms, slopes) =
                density_under_correlation(path, self.shocks.view((0, first), (size, count)));
            daily.extend(terms);
            gradient
                .iter_mut()
                .zip(&run_tangents)
                .for_each(|(sum, run)| *sum += linalg::dot(slopes.as_slice(), run));
        }
        (daily, gradient)
    }
}

/// Each day's log density of z under the correlation of its packed Q, and the slopes in Q.
///
/// It is the density of z√q under Q, times the product of the √q.
fn density_under_correlation(path: Matrix, shocks: DMatrixView<'_, f64>) -> (Vec<f64>, Matrix) {
    let scales = Matrix::from_fn(shocks.nrows(), shocks.ncols(), |asset, day| {
        path[(packed::place(asset, asset), day)].sqrt()
    });
    let scaled = shocks.component_mul(&scales);
    let gaussian::Density {
        mut daily,
        mut slopes,
        solved,
    } = gaussian::density(path, &scaled);
    for (day, term) in daily.iter_mut().enumerate() {
        *term += scales.column(day).product().ln();
        for cell @ (asset, _) in (0..shocks.nrows()).map(|asset| (asset, day)) {
            slopes[(packed::place(asset, asset), day)] +=
                0.5 * (1.0 - solved[cell] * scaled[cell]) / scales[cell].powi(2);
        }
    }
    (daily, slopes)
}

pub(in crate::model) struct Panels(pub Vec<Panel>);

impl Likelihood for Panels {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .map(|panel| DVector::from_vec(panel.evaluate(parameters).0))
            .sum::<DVector<f64>>()
            .data
            .into()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let each = self.0.iter().map(|panel| panel.evaluate(parameters));
        let (sums, gradients): (Vec<f64>, Vec<_>) = each
            .map(|(daily, gradient)| (daily.iter().sum::<f64>(), DVector::from_vec(gradient)))
            .unzip();
        (
            sums.iter().sum(),
            gradients.iter().sum::<DVector<f64>>().data.into(),
        )
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dynamic {
    newsroom: Newsroom,
    parameters: Vec<f64>,
    /// The next day's Q − Q̄.
    excess: Matrix,
    persistence: f64,
}

impl Dynamic {
    pub fn fit(
        driver: Driver,
        sample: &Sample,
        shocks: &Matrix,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let (size, covariances) = (sample.assets(), &sample.covariances());
        let newsroom = Newsroom::new(driver, shocks, covariances);
        let mut model = Self {
            newsroom,
            parameters: Vec::new(),
            excess: Matrix::zeros(size, size),
            persistence: 0.0,
        };
        if size == 1 {
            return Ok(model);
        }
        let pair = |first: usize| {
            let covariances: Vec<Matrix> = covariances
                .iter()
                .map(|matrix| linalg::select(matrix, &[first, first + 1]))
                .collect();
            Panel::new(driver, shocks.rows(first, 2).into_owned(), &covariances)
        };
        let panels = Panels(if size <= MOST_JOINT {
            vec![Panel::new(driver, shocks.clone(), covariances)]
        } else {
            (0..size - 1).map(pair).collect()
        });
        if size > MOST_JOINT {
            fitting
                .report
                .notes
                .push("the correlations' part of the likelihood is the composite one of neighbouring pairs".into());
        }
        fitting.report.log_likelihood -= panels
            .0
            .iter()
            .map(|panel| super::independent(&panel.shocks))
            .sum::<f64>();
        if driver == Driver::None {
            fitting.report.log_likelihood += panels.with_gradient(&[]).0;
            super::list_correlations(
                "rho",
                &model.forecast(0),
                shocks,
                &vec![1.0; sample.days()],
                sample,
                fitting,
            );
            return Ok(model);
        }

        let (names, usual): (Vec<&str>, Vec<f64>) = driver.parameters().iter().copied().unzip();
        let mut starts = vec![
            previous.map_or(usual, |previous| previous.parameters.clone()),
            vec![0.0; names.len()],
        ];
        if driver == Driver::ShocksAndForecast && previous.is_none() {
            let plain = Self::fit(Driver::Shocks, sample, shocks, None, &mut fitting.aside());
            starts.extend(plain.map(|plain| vec![plain.parameters[0], 0.0, plain.parameters[1]]));
        }
        let optimum = fitting.maximize(&panels, &vec![Range::Share(1.0); names.len()], &starts)?;
        fitting.explain(&panels, &optimum, |parameters| {
            names
                .iter()
                .map(|&name| name.to_owned())
                .zip(parameters.iter().copied())
                .collect()
        });
        fitting.report.log_likelihood += optimum.height;
        model.persistence = optimum.parameters.iter().sum();
        model.parameters = optimum.parameters;
        if driver == Driver::Realized {
            model.relate_realized(shocks, covariances, fitting);
        } else {
            shocks
                .column_iter()
                .enumerate()
                .for_each(|(day, shocks)| model.update(&shocks.into_owned(), covariances.get(day)));
        }
        fitting
            .report
            .persistence
            .push(("correlation".into(), model.persistence));
        Ok(model)
    }

    /// Filters the sample, and fits RR = π + φR + ε below the diagonal. That says what news later days will bring.
    fn relate_realized(&mut self, shocks: &Matrix, covariances: &[Matrix], fitting: &mut Fitting) {
        let (mut expected, mut realized) = (Vec::new(), Vec::new());
        let pairs = packed::cells(shocks.nrows()).filter(|(row, column)| row != column);
        for (shocks, covariance) in shocks.column_iter().zip(covariances) {
            let news = linalg::correlation(covariance) - &self.newsroom.realized;
            expected.extend(pairs.clone().map(|pair| self.excess[pair]));
            realized.extend(pairs.clone().map(|pair| news[pair]));
            self.update(&shocks.into_owned(), Some(covariance));
        }
        let regression = Regression::of(
            &Matrix::from_vec(expected.len(), 1, expected),
            &DVector::from_vec(realized),
        );
        let by_day = regression
            .influences
            .as_slice()
            .chunks(pairs.count())
            .map(|day| day.iter().sum::<f64>().powi(2));
        fitting.add(
            "phi".into(),
            regression.coefficients[0],
            by_day.sum::<f64>().sqrt(),
        );
        self.persistence =
            (self.parameters[1] + self.parameters[0] * regression.coefficients[0]).clamp(0.0, 1.0);
    }

    pub fn update(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) {
        self.excess *= self.parameters.last().copied().unwrap_or(0.0);
        for (news, &weight) in self
            .newsroom
            .news(shocks, covariance)
            .iter()
            .zip(&self.parameters)
        {
            self.excess
                .iter_mut()
                .zip(news)
                .for_each(|(excess, news)| *excess += weight * news);
        }
    }

    /// The correlation `ahead` days after the next.
    pub fn forecast(&self, ahead: usize) -> Matrix {
        linalg::correlation(
            &(&self.newsroom.target + &self.excess * self.persistence.powi(ahead as i32)),
        )
    }
}
