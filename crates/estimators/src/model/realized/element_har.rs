//! `har` and `har-cholesky` (Corsi 2009): each entry of Y, or of its Cholesky factor, on a
//! constant and its own three trailing means. Least squares, from sums that roll with the window.

use std::collections::VecDeque;

use nalgebra::{DVector, Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use crate::estimate::{Fitting, label};
use crate::linalg::{Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::har::{self, Lags, Slopes};
use crate::model::sample::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HarForm {
    pub of_cholesky: bool,
    /// Whether all entries share their slopes.
    pub is_pooled: bool,
    pub lags: Lags,
    pub window: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Entry {
    values: VecDeque<f64>,
    /// Over the window's rows: the three means, then the value.
    sum: Vector4<f64>,
    products: Matrix4<f64>,
    intercept: f64,
    slopes: Slopes,
}

impl Entry {
    fn count_row(&mut self, day: usize, lags: Lags, sign: f64) {
        let means = lags.map(|lag| self.values.range(day - lag..day).sum::<f64>() / lag as f64);
        let row = Slopes::from(means).push(self.values[day]);
        self.sum += row * sign;
        self.products += row * row.transpose() * sign;
    }

    fn push(&mut self, value: f64, HarForm { lags, window, .. }: HarForm) {
        self.values.push_back(value);
        if self.values.len() > lags[2] {
            self.count_row(self.values.len() - 1, lags, 1.0);
        }
        if self.values.len() > window {
            self.count_row(lags[2], lags, -1.0);
            self.values.pop_front();
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ElementHar {
    form: HarForm,
    entries: Vec<Entry>,
}

impl ElementHar {
    pub fn fit(form: HarForm, sample: &Sample, fitting: &mut Fitting) -> Self {
        let mut model = Self {
            form,
            entries: vec![Entry::default(); packed::length(sample.assets())],
        };
        sample.history.iter().for_each(|day| model.update(day));
        model.solve();
        if fitting.reports {
            let name =
                |(row, column)| move |name: &str| label(name, &sample.symbols, &[row, column]);
            let series: Vec<Vec<f64>> = model
                .entries
                .iter()
                .map(|entry| entry.values.iter().copied().collect())
                .collect();
            if form.is_pooled {
                har::report_pooled(&series, form.lags, &model.entries[0].slopes, "", fitting);
            }
            for ((entry, series), name) in model
                .entries
                .iter()
                .zip(&series)
                .zip(packed::cells(sample.assets()).map(name))
            {
                match form.is_pooled {
                    true => fitting.add(name("intercept"), entry.intercept, f64::NAN),
                    false => har::report(series, form.lags, name, fitting),
                }
            }
        }
        model
    }

    /// An entry whose means are collinear gets its own mean.
    pub fn solve(&mut self) {
        let rows = (self.entries[0].values.len() - self.form.lags[2]) as f64;
        let centred = |entry: &Entry| entry.products - entry.sum * entry.sum.transpose() / rows;
        let pooled = self
            .form
            .is_pooled
            .then(|| har::solve(&self.entries.iter().map(centred).sum()));
        for entry in &mut self.entries {
            entry.slopes = pooled
                .unwrap_or_else(|| har::solve(&centred(entry)))
                .unwrap_or_default();
            entry.intercept = (entry.sum.w - entry.slopes.dot(&entry.sum.xyz())) / rows;
        }
    }
}

impl Fitted for ElementHar {
    fn update(&mut self, day: &Day) {
        let values = if self.form.of_cholesky {
            super::factor_entries(day)
        } else {
            packed::pack(super::realized(day))
        };
        self.entries
            .iter_mut()
            .zip(&values)
            .for_each(|(entry, &value)| entry.push(value, self.form));
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let lags = self.form.lags;
        let mut paths: Vec<Vec<f64>> = self
            .entries
            .iter()
            .map(|entry| {
                entry
                    .values
                    .range(entry.values.len() - lags[2]..)
                    .copied()
                    .collect()
            })
            .collect();
        let next_day = |_| {
            let steps = paths
                .iter_mut()
                .zip(&self.entries)
                .map(|(path, entry)| har::step(path, entry.intercept, &entry.slopes, lags));
            let values = DVector::from_iterator(self.entries.len(), steps);
            if self.form.of_cholesky {
                super::squared(values.as_slice())
            } else {
                packed::symmetric(values.as_slice())
            }
        };
        (0..horizon).map(next_day).sum()
    }
}
