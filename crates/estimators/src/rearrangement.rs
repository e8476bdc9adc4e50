//! Carries figures from one list of symbols to another.

use std::collections::HashMap;

use crate::linalg::Matrix;

/// How a book's assets move when its list of symbols changes.
#[derive(Clone, Debug)]
pub struct Rearrangement {
    /// For each new asset, its old place.
    sources: Vec<Option<usize>>,
    old_size: usize,
}

impl Rearrangement {
    /// Matches the two lists by symbol.
    pub fn new(old: &[String], new: &[String]) -> Self {
        let places: HashMap<&String, usize> = old.iter().zip(0..).collect();
        Self {
            sources: new
                .iter()
                .map(|symbol| places.get(symbol).copied())
                .collect(),
            old_size: old.len(),
        }
    }

    /// Whether every old asset is still in the book.
    pub fn keeps_all(&self) -> bool {
        self.sources.iter().flatten().count() == self.old_size
    }

    /// The old place of the asset at place `new`, unless it is a newcomer.
    pub fn source(&self, new: usize) -> Option<usize> {
        self.sources[new]
    }

    /// The new place of the asset at place `old`, unless it has left.
    pub fn destination(&self, old: usize) -> Option<usize> {
        self.sources.iter().position(|&source| source == Some(old))
    }

    /// Each new asset's item from `old`, or else a copy of `newcomer`.
    pub fn vector<T: Clone>(&self, old: Vec<T>, newcomer: T) -> Vec<T> {
        let mut old: Vec<Option<T>> = old.into_iter().map(Some).collect();
        let mut new = Vec::with_capacity(self.sources.len());
        for source in &self.sources {
            let kept = source.and_then(|place| old[place].take());
            new.push(kept.unwrap_or_else(|| newcomer.clone()));
        }
        new
    }

    /// The matrix over the new assets, in which a newcomer's entries are NaN.
    pub fn matrix(&self, old: &Matrix) -> Matrix {
        let size = self.sources.len();
        Matrix::from_fn(size, size, |row, column| {
            self.sources[row]
                .zip(self.sources[column])
                .map_or(f64::NAN, |pair| old[pair])
        })
    }
}
