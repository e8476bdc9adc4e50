//! A HAR with leverage terms, whose slopes are shared by series that each have their own means.

use nalgebra::{DVector, Matrix6, Vector2, Vector5, Vector6};

use crate::estimate::{Fitting, MOST_PERSISTENT, regression};
use crate::linalg::Matrix;
use crate::model::har::{self, Lags, SLOPE_NAMES, Slopes};
use crate::model::stored;

/// One day of the regression: the three means and the two leverage terms before it, and its value.
pub type Row = Vector6<f64>;
/// The place of the first leverage term in a [`Row`].
const LEVERAGE: usize = 3;
/// The place of the value, after all the regressors.
const VALUE: usize = 5;
const REGRESSORS: usize = VALUE;

/// What is left of a lone asset, or of a constant one, is rounding, whose squares sum to less.
const LEAST_VARIATION: f64 = 1e-9;

/// The days on which a series of log variances is known, oldest first.
#[derive(Clone, Debug, Default)]
pub struct Series {
    pub values: Vec<f64>,
    pub leverages: Vec<f64>,
    /// Each day's place in the series of the common level.
    places: Vec<usize>,
}

impl Series {
    /// Adds a day, which has this `place` in the series of the common level.
    pub fn push(&mut self, value: f64, leverage: f64, place: usize) {
        self.values.push(value);
        self.leverages.push(leverage);
        self.places.push(place);
    }

    /// A row for each day after the longest lag.
    pub fn rows(&self, lags: Lags) -> Vec<Row> {
        let leverages =
            (har::longest(lags)..).map(|day| leverage_terms(&self.leverages[..day], lags));
        let row = |(row, leverage): (&har::Row, Vector2<f64>)| {
            har::means(row)
                .push(leverage[0])
                .push(leverage[1])
                .push(row[har::VALUE])
        };
        har::rows(&self.values, lags)
            .iter()
            .zip(leverages)
            .map(row)
            .collect()
    }

    /// For each of its [`Self::rows`], the place of the same day among the common level's rows.
    pub fn row_places(
        &self,
        lags: Lags,
    ) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        let skipped = har::longest(lags);
        let places = self.places.iter().skip(skipped);
        places.map(move |place| place - skipped)
    }
}

/// The latest of some `leverages`, and their mean over the middle lag.
fn leverage_terms(leverages: &[f64], lags: Lags) -> Vector2<f64> {
    let week = &leverages[leverages.len().saturating_sub(lags[1])..];
    let mean = week.iter().sum::<f64>() / week.len() as f64;
    Vector2::new(week[week.len() - 1], mean)
}

/// Shrinks slopes whose forecasts would run away, as those fitted to a short trend do.
pub fn stabilized(slopes: Slopes) -> Slopes {
    let on_yesterday = slopes[0];
    let persistence = slopes.sum().abs().max(on_yesterday.abs());
    slopes / (persistence / MOST_PERSISTENT).max(1.0)
}

/// The fitted regression.
#[derive(Clone, Debug)]
pub struct PanelHar {
    slopes: Slopes,
    leverage_slopes: Vector2<f64>,
    /// By series, its mean row.
    means: Vec<Row>,
}

impl PanelHar {
    /// Least squares over the rows of every series, each about its own mean.
    pub fn fit(series: &[Vec<Row>]) -> Self {
        let means: Vec<Row> = series
            .iter()
            .map(|rows| rows.iter().sum::<Row>() / rows.len() as f64)
            .collect();
        let mut products = Matrix6::zeros();
        for (rows, mean) in series.iter().zip(&means) {
            for row in rows {
                let centred = row - mean;
                products += centred * centred.transpose();
            }
        }
        let products = products.map_with_location(|row, column, sum| {
            let variation = products[(row, row)].min(products[(column, column)]);
            sum * f64::from(variation > LEAST_VARIATION)
        });
        let among_regressors = products.view((0, 0), (REGRESSORS, REGRESSORS)).into_owned();
        let with_the_value = products.view((0, VALUE), (REGRESSORS, 1));
        let slopes = regression::inverse(&among_regressors).0 * with_the_value;
        Self {
            slopes: stabilized(Slopes::new(slopes[0], slopes[1], slopes[2])),
            leverage_slopes: Vector2::new(slopes[LEVERAGE], slopes[LEVERAGE + 1]),
            means,
        }
    }

    /// The slope on each regressor, in the order of a [`Row`].
    fn all_slopes(&self) -> Vector5<f64> {
        let leverage = self.leverage_slopes;
        self.slopes.push(leverage[0]).push(leverage[1])
    }

    /// What the regression leaves unexplained of one of a series' rows.
    pub fn residual(&self, series: usize, row: &Row) -> f64 {
        (row - self.means[series]).dot(&(-self.all_slopes()).push(1.0))
    }

    /// The log of each day ahead, for a series whose `recent` days are at least one.
    ///
    /// `log_smearing` turns the forecast of a log into the log of a forecast. A later day's error
    /// holds more shocks, and so needs more of it.
    pub fn forecasts(
        &self,
        series: usize,
        recent: &Series,
        log_smearing: f64,
        lags: Lags,
    ) -> impl Iterator<Item = f64> {
        let mean = self.means[series];
        let intercept = mean[VALUE] - self.slopes.dot(&mean.xyz());
        let mut path = recent.values.clone();
        let mut leverages = recent.leverages.clone();
        har::error_variances(self.slopes, lags).map(move |shocks| {
            let unusual = leverage_terms(&leverages, lags) - mean.fixed_rows::<2>(LEVERAGE);
            let leverage_effect = self.leverage_slopes.dot(&unusual);
            let value = har::step(&mut path, intercept + leverage_effect, &self.slopes, lags);
            // A later day's leverage is unknown, and so at its mean.
            leverages.push(mean[LEVERAGE]);
            value + shocks * log_smearing
        })
    }

    /// Reports the slopes. Their errors are clustered by day, so they allow for any correlation
    /// among the series within one.
    pub fn report(&self, series: &[Series], lags: Lags, prefix: &str, fitting: &mut Fitting) {
        let last_day = series
            .iter()
            .filter_map(|series| series.row_places(lags).next_back())
            .max()
            .unwrap_or(0);
        let mut products = Matrix::zeros(REGRESSORS, REGRESSORS);
        let mut daily_scores = Matrix::zeros(REGRESSORS, last_day + 1);
        let mut squared_errors = 0.0;
        let mut count = 0;
        for (index, series) in series.iter().enumerate() {
            for (day, row) in series.row_places(lags).zip(&series.rows(lags)) {
                let centred = row - self.means[index];
                let regressors = DVector::from_column_slice(&centred.as_slice()[..REGRESSORS]);
                let error = self.residual(index, row);
                products.ger(1.0, &regressors, &regressors, 1.0);
                daily_scores.column_mut(day).axpy(error, &regressors, 1.0);
                squared_errors += error * error;
                count += 1;
            }
        }

        let influences = regression::inverse(&products).0 * daily_scores;
        let slopes = self.all_slopes();
        for (place, name) in SLOPE_NAMES
            .into_iter()
            .chain(["fall", "week_fall"])
            .enumerate()
        {
            let error = influences.row(place).norm();
            fitting.add(format!("{prefix}_{name}"), slopes[place], error);
        }
        let report = &mut fitting.report;
        report.log_likelihood += regression::normal_log_likelihood(squared_errors, count);
        report.persistence.push((prefix.into(), self.slopes.sum()));
    }

    pub(super) fn to_stored(&self) -> stored::PanelHar {
        stored::PanelHar {
            slopes: self.all_slopes(),
            means: self.means.clone(),
        }
    }

    pub(super) fn from_stored(fit: stored::PanelHar) -> Self {
        Self {
            slopes: fit.slopes.xyz(),
            leverage_slopes: fit.slopes.fixed_rows::<2>(LEVERAGE).into(),
            means: fit.means,
        }
    }
}
