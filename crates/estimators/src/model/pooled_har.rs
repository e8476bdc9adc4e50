//! One set of HAR slopes for many series, each about its own mean.
//!
//! A book of 500 assets has 124,750 correlations. So past days are kept only as sums, in blocks
//! that leave the window whole.

use std::collections::VecDeque;

use nalgebra::{Matrix4, Vector3, Vector4};
use serde::{Deserialize, Serialize};

use super::har::{self, Lags, Slopes};

const BLOCKS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Block {
    days: usize,
    /// By series: how many regression rows it has, and their sum (the three means, then the value).
    counts: Vec<f64>,
    sums: Vec<Vector4<f64>>,
    /// Over all rows of all series.
    products: Matrix4<f64>,
}

impl Block {
    fn new(series: usize) -> Self {
        Self {
            days: 0,
            counts: vec![0.0; series],
            sums: vec![Vector4::zeros(); series],
            products: Matrix4::zeros(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PooledHar {
    lags: Lags,
    block_days: usize,
    /// The latest days, newest first.
    recent: VecDeque<Vec<f64>>,
    blocks: VecDeque<Block>,
}

impl PooledHar {
    /// The regression covers between seven eighths of `window` days and all of them.
    pub fn new(lags: Lags, window: usize) -> Self {
        Self {
            lags,
            block_days: window.div_ceil(BLOCKS),
            recent: VecDeque::new(),
            blocks: VecDeque::new(),
        }
    }

    /// Takes each series' value of the day. One that is NaN gives no row, and its `stand_in` serves in later days' means.
    pub fn push(&mut self, mut values: Vec<f64>, stand_in: impl Fn(usize) -> f64) {
        if self.recent.len() == self.lags[2] {
            self.add_rows(&values);
        }
        for (series, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| value.is_nan())
        {
            *value = stand_in(series);
        }
        self.recent.push_front(values);
        self.recent.truncate(self.lags[2]);
    }

    fn add_rows(&mut self, values: &[f64]) {
        if self
            .blocks
            .front()
            .is_none_or(|block| block.days == self.block_days)
        {
            self.blocks.push_front(Block::new(values.len()));
            self.blocks.truncate(BLOCKS);
        }
        let block = &mut self.blocks[0];
        block.days += 1;
        let mut means = vec![Vector3::<f64>::zeros(); values.len()];
        for (age, day) in self.recent.iter().enumerate() {
            let weights = Vector3::from(
                self.lags
                    .map(|lag| if age < lag { 1.0 / lag as f64 } else { 0.0 }),
            );
            means
                .iter_mut()
                .zip(day)
                .for_each(|(means, &value)| *means += weights * value);
        }
        for (series, (means, &value)) in means.iter().zip(values).enumerate() {
            let row = means.push(value);
            if !row.sum().is_nan() {
                block.counts[series] += 1.0;
                block.sums[series] += row;
                block.products += row * row.transpose();
            }
        }
    }

    fn totals(&self, series: usize) -> (f64, Vector4<f64>) {
        self.blocks
            .iter()
            .fold((0.0, Vector4::zeros()), |(count, sum), block| {
                (count + block.counts[series], sum + block.sums[series])
            })
    }

    /// The cross-products of all rows about their own series' means, ready for [`har::solve`].
    pub fn centred_products(&self) -> Matrix4<f64> {
        let mut centred: Matrix4<f64> = self.blocks.iter().map(|block| block.products).sum();
        for (count, sum) in (0..self.series())
            .map(|series| self.totals(series))
            .filter(|(count, _)| *count > 0.0)
        {
            centred -= sum * sum.transpose() / count;
        }
        centred
    }

    fn series(&self) -> usize {
        self.recent.front().map_or(0, Vec::len)
    }

    /// Every series' forecast for each day ahead in turn; NaN for one that is younger than the longest lag.
    pub fn forecasts(&self, slopes: Slopes) -> impl Iterator<Item = Vec<f64>> {
        let means: Vec<f64> = (0..self.series())
            .map(|series| self.totals(series))
            .map(|(count, sum)| sum.w / count)
            .collect();
        // The recursion is linear, so a forecast is a mix of the recent days, with the same weights for all series.
        let unit_path = |age: usize| {
            (0..self.lags[2])
                .rev()
                .map(|other| f64::from(other == age))
                .collect::<Vec<f64>>()
        };
        let mut paths: Vec<Vec<f64>> = (0..self.recent.len()).map(unit_path).collect();
        std::iter::repeat_with(move || {
            let mut forecast = means.clone();
            for (path, day) in paths.iter_mut().zip(&self.recent) {
                let weight = har::step(path, 0.0, &slopes, self.lags);
                forecast
                    .iter_mut()
                    .zip(day.iter().zip(&means))
                    .for_each(|(sum, (value, mean))| *sum += weight * (value - mean));
            }
            forecast
        })
    }
}
