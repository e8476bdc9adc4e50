//! `har` and `har-cholesky`: a heterogeneous autoregression for each entry (Corsi 2009).
//!
//! X ← `intercept` + `day` × X̄₁ + `week` × X̄₅ + `month` × X̄₂₂
//!
//! X is an entry of Y, or of its Cholesky factor (Chiriac and Voev 2011), and X̄ₙ is its own mean
//! over the last n days. The fit is by least squares, from sums that roll with the window, so a
//! refit needs no pass over the days.

use std::collections::VecDeque;

use nalgebra::{DVector, Matrix4, Vector4};

use super::{covariance_of, factor_entries, from_factor_entries, longest};
use crate::estimate::{Fitting, label};
use crate::linalg::{Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::har::{self, Lags, Slopes};
use crate::model::sample::Sample;
use crate::model::stored::fitted::realized as stored;

/// What an [`ElementHar`] regresses, and over which days.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HarForm {
    /// Whether the entries are those of Y's Cholesky factor, rather than Y's own.
    pub of_cholesky: bool,
    /// Whether all entries share their slopes.
    pub is_pooled: bool,
    /// The days in each of the three trailing means.
    pub lags: Lags,
    /// The most days that the regression looks back.
    pub window: usize,
}

/// One entry's regression. A row of it is the three trailing means, and then the value.
#[derive(Clone, Debug, Default)]
struct Entry {
    /// The window's values, oldest first.
    values: VecDeque<f64>,
    /// The sum of the window's rows.
    sum: Vector4<f64>,
    /// The sum of their outer products.
    products: Matrix4<f64>,
    intercept: f64,
    slopes: Slopes,
}

impl Entry {
    /// Adds a day's row to the sums, or takes it out of them with a `sign` of −1.
    fn count_row(&mut self, day: usize, lags: Lags, sign: f64) {
        let means = lags.map(|lag| self.values.range(day - lag..day).sum::<f64>() / lag as f64);
        let row = Slopes::from(means).push(self.values[day]);
        self.sum += row * sign;
        self.products += row * row.transpose() * sign;
    }

    fn push(&mut self, value: f64, HarForm { lags, window, .. }: HarForm) {
        let first_row = longest(lags);
        self.values.push_back(value);
        if self.values.len() > first_row {
            self.count_row(self.values.len() - 1, lags, 1.0);
        }
        if self.values.len() > window {
            self.count_row(first_row, lags, -1.0);
            self.values.pop_front();
        }
    }

    /// The cross-products of the rows about their mean.
    fn centred_products(&self, rows: f64) -> Matrix4<f64> {
        self.products - self.sum * self.sum.transpose() / rows
    }

    /// Takes these slopes, with the intercept that leaves the residuals a mean of zero.
    fn set_slopes(&mut self, slopes: Slopes, rows: f64) {
        let [day, week, month, value]: [f64; 4] = self.sum.into();
        self.slopes = slopes;
        self.intercept = (value - slopes.dot(&Slopes::new(day, week, month))) / rows;
    }

    /// The last `count` values, oldest first.
    fn latest(&self, count: usize) -> Vec<f64> {
        self.values
            .range(self.values.len() - count..)
            .copied()
            .collect()
    }
}

/// A fitted `har` or `har-cholesky`.
#[derive(Clone, Debug)]
pub struct ElementHar {
    form: HarForm,
    /// In packed order.
    entries: Vec<Entry>,
}

impl ElementHar {
    /// Fits the sample, and returns the model after its last day.
    pub fn fit(form: HarForm, sample: &Sample, fitting: &mut Fitting) -> Self {
        let mut model = Self {
            form,
            entries: vec![Entry::default(); packed::length(sample.assets())],
        };
        for day in &sample.history {
            model.update(day);
        }
        model.solve();
        if fitting.reports {
            model.report(&sample.symbols, fitting);
        }
        model
    }

    fn report(&self, symbols: &[String], fitting: &mut Fitting) {
        let HarForm {
            is_pooled, lags, ..
        } = self.form;
        let series: Vec<Vec<f64>> = self
            .entries
            .iter()
            .map(|entry| entry.values.clone().into())
            .collect();
        if is_pooled {
            har::report_pooled(&series, lags, &self.entries[0].slopes, "", fitting);
        }
        for (place, (row, column)) in packed::cells(symbols.len()).enumerate() {
            let own_label = |name: &str| label(name, symbols, &[row, column]);
            if is_pooled {
                fitting.add(
                    own_label("intercept"),
                    self.entries[place].intercept,
                    f64::NAN,
                );
            } else {
                har::report(&series[place], lags, own_label, fitting);
            }
        }
    }

    /// Refits from the running sums. An entry whose means are collinear is forecast at its mean.
    pub fn solve(&mut self) {
        let rows = (self.entries[0].values.len() - longest(self.form.lags)) as f64;
        if self.form.is_pooled {
            let products = self
                .entries
                .iter()
                .map(|entry| entry.centred_products(rows))
                .sum();
            let slopes = har::solve(&products).unwrap_or_default();
            for entry in &mut self.entries {
                entry.set_slopes(slopes, rows);
            }
        } else {
            for entry in &mut self.entries {
                let slopes = har::solve(&entry.centred_products(rows)).unwrap_or_default();
                entry.set_slopes(slopes, rows);
            }
        }
    }
}

impl Fitted for ElementHar {
    fn update(&mut self, day: &Day) {
        let values = if self.form.of_cholesky {
            factor_entries(covariance_of(day))
        } else {
            packed::pack(covariance_of(day))
        };
        for (entry, &value) in self.entries.iter_mut().zip(&values) {
            entry.push(value, self.form);
        }
    }

    /// Each day's forecast stands in for its value in the means of the days after.
    fn forecast(&self, horizon: usize) -> Matrix {
        let lags = self.form.lags;
        let mut paths: Vec<Vec<f64>> = self
            .entries
            .iter()
            .map(|entry| entry.latest(longest(lags)))
            .collect();
        let next_day = || {
            let mut values = DVector::zeros(self.entries.len());
            for ((value, path), entry) in values.iter_mut().zip(&mut paths).zip(&self.entries) {
                *value = har::step(path, entry.intercept, &entry.slopes, lags);
            }
            if self.form.of_cholesky {
                from_factor_entries(values.as_slice())
            } else {
                packed::symmetric(values.as_slice())
            }
        };
        std::iter::repeat_with(next_day).take(horizon).sum()
    }
}

impl From<ElementHar> for stored::ElementHar {
    fn from(model: ElementHar) -> Self {
        Self {
            form: model.form.into(),
            entries: model.entries.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<stored::ElementHar> for ElementHar {
    fn from(model: stored::ElementHar) -> Self {
        Self {
            form: model.form.into(),
            entries: model.entries.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<HarForm> for stored::HarForm {
    fn from(form: HarForm) -> Self {
        Self {
            of_cholesky: form.of_cholesky,
            is_pooled: form.is_pooled,
            lags: form.lags,
            window: form.window,
        }
    }
}

impl From<stored::HarForm> for HarForm {
    fn from(form: stored::HarForm) -> Self {
        Self {
            of_cholesky: form.of_cholesky,
            is_pooled: form.is_pooled,
            lags: form.lags,
            window: form.window,
        }
    }
}

impl From<Entry> for stored::HarEntry {
    fn from(entry: Entry) -> Self {
        Self {
            values: entry.values.into(),
            sum: entry.sum,
            products: entry.products,
            intercept: entry.intercept,
            slopes: entry.slopes,
        }
    }
}

impl From<stored::HarEntry> for Entry {
    fn from(entry: stored::HarEntry) -> Self {
        Self {
            values: entry.values.into(),
            sum: entry.sum,
            products: entry.products,
            intercept: entry.intercept,
            slopes: entry.slopes,
        }
    }
}
