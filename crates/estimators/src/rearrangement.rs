//! Carries figures from one list of symbols to another.

use std::collections::HashMap;

use crate::linalg::Matrix;

#[derive(Clone, Debug)]
pub struct Rearrangement {
    /// For each new asset, its old place.
    sources: Vec<Option<usize>>,
    old_size: usize,
}

impl Rearrangement {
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

    pub fn keeps_all(&self) -> bool {
        self.sources.iter().flatten().count() == self.old_size
    }

    /// Where a new asset was.
    pub fn source(&self, new: usize) -> Option<usize> {
        self.sources[new]
    }

    /// Where an old asset goes.
    pub fn destination(&self, old: usize) -> Option<usize> {
        self.sources.iter().position(|&source| source == Some(old))
    }

    pub fn vector<T: Clone>(&self, old: Vec<T>, newcomer: T) -> Vec<T> {
        let mut old: Vec<Option<T>> = old.into_iter().map(Some).collect();
        self.sources
            .iter()
            .map(|source| {
                source
                    .and_then(|place| old[place].take())
                    .unwrap_or_else(|| newcomer.clone())
            })
            .collect()
    }

    /// A newcomer's entries are NaN.
    pub fn matrix(&self, old: &Matrix) -> Matrix {
        let size = self.sources.len();
        Matrix::from_fn(size, size, |row, column| {
            self.sources[row]
                .zip(self.sources[column])
                .map_or(f64::NAN, |pair| old[pair])
        })
    }
}
