//! The regression of an asset's gaps y on the leaders' news x during them.
//!
//! It is a ridge regression without a constant, over decaying sums: β = (Σ xx′ + Λ)⁻¹ Σ xy.

use nalgebra::DVector;

use crate::linalg::Matrix;
use crate::measure::stored::GapSums;

/// The weight of the past at each gap, which halves in about a year of nights.
const DECAY: f64 = 0.997;
/// The size of a gap that is assumed, with the weight of one, before any has been seen.
const FIRST_GAP_SIZE: f64 = 0.01;
/// A gap that is more than this many usual sizes is scaled down to that, along with its news.
const MOST_USUAL_SIZES: f64 = 4.0;
/// The prior deviation of a slope. It keeps a leader that hardly ever moves, such as a pegged
/// rate, from getting a vast slope by chance.
const SLOPE_DEVIATION: f64 = 0.5;

impl GapSums {
    /// Takes in one gap, with the news by leader.
    pub(super) fn learn(&mut self, gap: f64, news: &[f64]) {
        let weight = self.excess(gap, news).powi(-2);
        self.gaps = DECAY * self.gaps + 1.0;
        self.squares = DECAY * self.squares + weight * gap * gap;
        for (row, x) in news.iter().enumerate() {
            self.products[row] = DECAY * self.products[row] + weight * x * gap;
            for (sum, other_x) in self.news_products[row].iter_mut().zip(news) {
                *sum = DECAY * *sum + weight * x * other_x;
            }
        }
    }

    /// By leader. Those that never had news during a gap get zero.
    pub(super) fn slopes(&self) -> Vec<f64> {
        let size = self.products.len();
        let active = (0..size).filter(|&leader| self.news_variance(leader) > 0.0);
        // As many gaps as there are slopes to fit count as showing no lead at all.
        let blank_gaps = active.count() as f64;
        let mut normal = Matrix::from_fn(size, size, |row, column| self.news_products[row][column]);
        for leader in 0..size {
            normal[(leader, leader)] += blank_gaps * self.news_variance(leader)
                + self.gap_variance() / SLOPE_DEVIATION.powi(2);
        }
        let products = DVector::from_column_slice(&self.products);
        match normal.cholesky() {
            Some(factor) => factor.solve(&products).as_slice().to_vec(),
            None => vec![0.0; size],
        }
    }

    /// The sums for other leaders, each given by its old place. A new one has had no news.
    pub(super) fn for_leaders(&self, sources: &[Option<usize>]) -> Self {
        let row = |source: &Option<usize>| match *source {
            Some(old) => reordered(&self.news_products[old], sources),
            None => vec![0.0; sources.len()],
        };
        Self {
            gaps: self.gaps,
            squares: self.squares,
            products: reordered(&self.products, sources),
            news_products: sources.iter().map(row).collect(),
        }
    }

    fn gap_variance(&self) -> f64 {
        (self.squares + FIRST_GAP_SIZE.powi(2)) / (self.gaps + 1.0)
    }

    fn news_variance(&self, leader: usize) -> f64 {
        self.news_products[leader][leader] / self.gaps.max(1.0)
    }

    /// How many times too large an observation is to count in full; one if it is not.
    fn excess(&self, gap: f64, news: &[f64]) -> f64 {
        let mut sizes = gap.abs() / self.gap_variance().sqrt();
        for (leader, x) in news.iter().enumerate() {
            // A leader that trades only on the asset's holidays is usually silent, and no outlier.
            let variance = self.news_variance(leader).max(self.gap_variance());
            sizes = sizes.max(x.abs() / variance.sqrt());
        }
        (sizes / MOST_USUAL_SIZES).max(1.0)
    }
}

/// Figures by leader, for other leaders that are each given by their old place.
pub(super) fn reordered(figures: &[f64], sources: &[Option<usize>]) -> Vec<f64> {
    let figure = |source: &Option<usize>| source.map_or(0.0, |old| figures[old]);
    sources.iter().map(figure).collect()
}
