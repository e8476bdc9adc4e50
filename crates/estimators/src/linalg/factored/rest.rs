//! What the factors leave of each asset's return.
//!
//! Most assets' rests are unrelated. But two share classes, or two funds on one index, have nearly
//! the same rest, and a hedge of one with the other depends on that. So an asset may be bound to one
//! anchor: in units of their deviations, its rest is ρ times the anchor's, plus a shock of its own
//! with variance 1 − ρ². The bonds form trees, so a cluster of any size costs one bond for each
//! member, and the matrix is definite whatever they are.

use nalgebra::DVector;

use crate::linalg::{self, Matrix};

/// The tie of one asset's rest to another's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bond {
    /// The asset that follows. It has no other bond.
    pub asset: usize,
    /// The asset that it follows.
    pub anchor: usize,
    /// ρ, strictly between −1 and 1.
    pub correlation: f64,
}

impl Bond {
    /// The deviation of the follower's own shock.
    fn slack(&self) -> f64 {
        (1.0 - self.correlation * self.correlation).sqrt()
    }
}

/// The covariance Ψ of the rests.
#[derive(Clone, Debug)]
pub struct Rest {
    /// By asset, and above zero.
    pub deviations: Vec<f64>,
    /// An anchor's own bond comes before those of its followers.
    pub bonds: Vec<Bond>,
}

impl Rest {
    /// Turns each column of independent unit shocks into rests.
    pub fn colour(&self, shocks: &mut Matrix) {
        for column in shocks.as_mut_slice().chunks_mut(self.deviations.len()) {
            for bond in &self.bonds {
                let followed = bond.correlation * column[bond.anchor];
                column[bond.asset] = followed + bond.slack() * column[bond.asset];
            }
            for (value, deviation) in column.iter_mut().zip(&self.deviations) {
                *value *= deviation;
            }
        }
    }

    /// The reverse of [`Self::colour`].
    pub fn whiten(&self, rests: &mut Matrix) {
        for column in rests.as_mut_slice().chunks_mut(self.deviations.len()) {
            for (value, deviation) in column.iter_mut().zip(&self.deviations) {
                *value /= deviation;
            }
            for bond in self.bonds.iter().rev() {
                let followed = bond.correlation * column[bond.anchor];
                column[bond.asset] = (column[bond.asset] - followed) / bond.slack();
            }
        }
    }

    /// Completes one day's `rests`, which are in units of their deviations. Each asset that is
    /// absent holds a shock of its own, and gets the rest that this makes beside its known peer's.
    pub fn draw_absent(&self, rests: &mut [f64], is_absent: &[bool]) {
        let mut is_drawn: Vec<bool> = is_absent.iter().map(|is_absent| !is_absent).collect();
        let mut follow = |bond: &Bond, asset: usize, peer: usize, is_drawn: &mut [bool]| {
            rests[asset] = bond.correlation * rests[peer] + bond.slack() * rests[asset];
            is_drawn[asset] = true;
        };
        // A bond works both ways, so an absent anchor first follows one of its own followers.
        for bond in self.bonds.iter().rev() {
            if is_drawn[bond.asset] && !is_drawn[bond.anchor] {
                follow(bond, bond.anchor, bond.asset, &mut is_drawn);
            }
        }
        for bond in &self.bonds {
            if !is_drawn[bond.asset] {
                follow(bond, bond.asset, bond.anchor, &mut is_drawn);
            }
        }
    }

    /// Ψw.
    pub fn times(&self, weights: &DVector<f64>) -> DVector<f64> {
        // Ψ = C C′ for the colouring C, and C′w is the portfolio's exposure to each shock.
        let mut exposures = linalg::column(weights.as_slice());
        for (exposure, deviation) in exposures.iter_mut().zip(&self.deviations) {
            *exposure *= deviation;
        }
        for bond in self.bonds.iter().rev() {
            exposures[bond.anchor] += bond.correlation * exposures[bond.asset];
            exposures[bond.asset] *= bond.slack();
        }
        self.colour(&mut exposures);
        DVector::from_column_slice(exposures.as_slice())
    }

    /// The whole matrix.
    pub(super) fn dense(&self) -> Matrix {
        let size = self.deviations.len();
        let mut correlation = Matrix::identity(size, size);
        for bond in &self.bonds {
            for other in (0..size).filter(|&other| other != bond.asset) {
                let inherited = bond.correlation * correlation[(other, bond.anchor)];
                correlation[(other, bond.asset)] = inherited;
                correlation[(bond.asset, other)] = inherited;
            }
        }
        linalg::scaled(&correlation, &self.deviations)
    }

    /// The rests of the assets at these rising `places` alone.
    ///
    /// Followers of an anchor that is left out stay together: the first of them takes its place.
    pub(super) fn select(&self, places: &[usize]) -> Self {
        /// A kept asset, and its correlation with the one that it stands for.
        #[derive(Clone, Copy)]
        struct Deputy {
            place: usize,
            correlation: f64,
        }

        let mut deputies = vec![None; self.deviations.len()];
        for (place, &asset) in places.iter().enumerate() {
            deputies[asset] = Some(Deputy {
                place,
                correlation: 1.0,
            });
        }
        let mut bonds = Vec::new();
        for bond in &self.bonds {
            let across = |deputy: Deputy| Deputy {
                correlation: deputy.correlation * bond.correlation,
                ..deputy
            };
            match (deputies[bond.asset], deputies[bond.anchor]) {
                (Some(follower), Some(anchor)) => bonds.push(Bond {
                    asset: follower.place,
                    anchor: anchor.place,
                    correlation: across(anchor).correlation,
                }),
                (Some(follower), None) => deputies[bond.anchor] = Some(across(follower)),
                (None, anchor) => deputies[bond.asset] = anchor.map(across),
            }
        }
        Self {
            deviations: places.iter().map(|&asset| self.deviations[asset]).collect(),
            bonds,
        }
    }
}
