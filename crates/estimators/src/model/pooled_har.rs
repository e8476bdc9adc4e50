//! One set of HAR slopes for many series, each about its own mean.
//!
//! A book of 500 assets has 124,750 correlations. So past days are kept only as sums, in blocks
//! that leave the window whole.

use std::borrow::Cow;
use std::collections::VecDeque;

use nalgebra::{Matrix4, Vector3};

use super::har::{self, Lags, Row, Slopes, VALUE};
use super::stored;

/// More blocks would follow the window's edge more closely, and take more memory.
const BLOCKS: usize = 8;
/// Series whose squares about their means sum to less are constant but for rounding.
const LEAST_VARIATION: f64 = 1e-9;

/// The running sums of a HAR whose slopes many series share.
#[derive(Clone, Debug)]
pub struct PooledHar {
    lags: Lags,
    block_days: usize,
    /// Every series' value on each of the latest days, newest first.
    recent: VecDeque<Vec<f64>>,
    /// Newest first.
    blocks: VecDeque<Block>,
}

/// The sums over some days' regression rows.
#[derive(Clone, Debug)]
struct Block {
    days: usize,
    /// By series, how many rows it has.
    counts: Vec<f64>,
    /// By series, the sum of its rows.
    sums: Vec<Row>,
    /// The cross-products over all rows of all series.
    products: Matrix4<f64>,
}

/// One series' rows over all blocks.
#[derive(Default)]
struct Total {
    count: f64,
    sum: Row,
}

impl PooledHar {
    /// The regression covers between seven eighths of `window` days and all of them.
    pub fn new(lags: Lags, window: usize) -> Self {
        let rows = window.saturating_sub(har::longest(lags)).max(1);
        Self {
            lags,
            block_days: rows.div_ceil(BLOCKS),
            recent: VecDeque::new(),
            blocks: VecDeque::new(),
        }
    }

    /// Takes each series' value of the day. One that is NaN gives no row, and its `stand_in` serves
    /// in later days' means.
    pub fn push(&mut self, mut values: Vec<f64>, stand_in: impl Fn(usize) -> f64) {
        let longest = har::longest(self.lags);
        if self.recent.len() == longest {
            self.add_rows(&values);
        }
        for (series, value) in values.iter_mut().enumerate() {
            if value.is_nan() {
                *value = stand_in(series);
            }
        }
        self.recent.push_front(values);
        self.recent.truncate(longest);
    }

    fn add_rows(&mut self, values: &[f64]) {
        let is_full = |block: &Block| block.days == self.block_days;
        if self.blocks.front().is_none_or(is_full) {
            self.blocks.push_front(Block::new(values.len()));
            self.blocks.truncate(BLOCKS);
        }
        let means = self.trailing_means(values.len());
        let block = &mut self.blocks[0];
        block.days += 1;
        for (series, (means, &value)) in means.iter().zip(values).enumerate() {
            let row = means.push(value);
            if !row.sum().is_nan() {
                block.counts[series] += 1.0;
                block.sums[series] += row;
                block.products += row * row.transpose();
            }
        }
    }

    /// Each series' three means over the recent days.
    fn trailing_means(&self, series: usize) -> Vec<Vector3<f64>> {
        let mut means = vec![Vector3::zeros(); series];
        for (age, day) in self.recent.iter().enumerate() {
            let weight = |lag: usize| if age < lag { 1.0 / lag as f64 } else { 0.0 };
            let weights = Vector3::from(self.lags.map(weight));
            for (means, &value) in means.iter_mut().zip(day) {
                *means += weights * value;
            }
        }
        means
    }

    /// Each series' total in turn.
    fn totals(&self) -> impl Iterator<Item = Total> {
        let series = self.recent.front().map_or(0, Vec::len);
        (0..series).map(|series| {
            let mut total = Total::default();
            for block in &self.blocks {
                total.count += block.counts[series];
                total.sum += block.sums[series];
            }
            total
        })
    }

    /// The slopes by least squares, with each series about its own mean. None if the series are
    /// constant, or their three means collinear.
    pub fn slopes(&self) -> Option<Slopes> {
        let mut centred: Matrix4<f64> = self.blocks.iter().map(|block| block.products).sum();
        for Total { count, sum } in self.totals() {
            if count > 0.0 {
                centred -= sum * sum.transpose() / count;
            }
        }
        har::solve(&centred).filter(|_| centred[(VALUE, VALUE)] > LEAST_VARIATION)
    }

    /// Every series' forecast for each day ahead in turn; NaN for one that is younger than the
    /// longest lag.
    pub fn forecasts(&self, slopes: Slopes) -> impl Iterator<Item = Vec<f64>> {
        let means: Vec<f64> = self
            .totals()
            .map(|total| total.sum[VALUE] / total.count)
            .collect();
        // The recursion is linear, so a forecast is a mix of the recent days, with the same weights
        // for all series. A day's weight is the forecast of a past that is zero but for that day.
        let unit_path = |age: usize| -> Vec<f64> {
            let ages = (0..har::longest(self.lags)).rev();
            ages.map(|other| f64::from(other == age)).collect()
        };
        let mut paths: Vec<Vec<f64>> = (0..self.recent.len()).map(unit_path).collect();
        std::iter::repeat_with(move || {
            let mut forecasts = means.clone();
            for (path, day) in paths.iter_mut().zip(&self.recent) {
                let weight = har::step(path, 0.0, &slopes, self.lags);
                for ((forecast, value), mean) in forecasts.iter_mut().zip(day).zip(&means) {
                    *forecast += weight * (value - mean);
                }
            }
            forecasts
        })
    }

    pub(super) fn to_stored(&self) -> stored::PooledHar<'_> {
        stored::PooledHar {
            lags: self.lags,
            block_days: self.block_days,
            recent: Cow::Borrowed(&self.recent),
            blocks: self.blocks.iter().map(Block::to_stored).collect(),
        }
    }

    pub(super) fn from_stored(sums: stored::PooledHar<'_>) -> Self {
        Self {
            lags: sums.lags,
            block_days: sums.block_days,
            recent: sums.recent.into_owned(),
            blocks: sums.blocks.into_iter().map(Block::from_stored).collect(),
        }
    }
}

impl Block {
    fn new(series: usize) -> Self {
        Self {
            days: 0,
            counts: vec![0.0; series],
            sums: vec![Row::zeros(); series],
            products: Matrix4::zeros(),
        }
    }

    fn to_stored(&self) -> stored::PooledBlock<'_> {
        stored::PooledBlock {
            days: self.days,
            counts: Cow::Borrowed(&self.counts),
            sums: Cow::Borrowed(&self.sums),
            products: self.products,
        }
    }

    fn from_stored(block: stored::PooledBlock<'_>) -> Self {
        Self {
            days: block.days,
            counts: block.counts.into_owned(),
            sums: block.sums.into_owned(),
            products: block.products,
        }
    }
}
