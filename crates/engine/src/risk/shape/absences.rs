//! Residuals of days on which some assets were absent, under a dense forecast.
//!
//! Such a day's residual was taken under the correlation of the assets that were there, and a
//! scenario takes it under that of all. Merely drawing the absent ones' parts would thin a crash
//! out, and loosen a hedge. So the day is turned until the assets that were there have the scenario
//! that they would have had alone, and the absent ones follow them by their regression. Only what
//! the regression leaves is drawn, from days on which they were there.

use std::collections::BTreeMap;

use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tickrisk_estimators::internal::linalg::incomplete::{Conditional, place_block};
use tickrisk_estimators::internal::linalg::{self, EIGENVALUE_FLOOR, Matrix, Spectrum};

use super::dense::Dense;

/// With fewer days of their own to draw from, the absent assets draw from the whole book's in
/// proportion.
const AMPLE_DONORS: usize = 100;
/// An exact turn is dear. So only the commonest sets of absentees get one, and only in a book of up
/// to this size.
const MOST_EXACT_ASSETS: usize = 100;
const FEWEST_EXACT_TURNS: usize = 4;
/// A small book gets as many as have this many entries in all.
const EXACT_ENTRIES: usize = 5000;

/// An orthogonal map, from the residuals of those who were there and the absentees' own parts, to
/// the book's residual.
enum Turn {
    Exact {
        turn: Matrix,
        /// For each absentee, the row that takes the others' residuals to its expected move.
        expectations: Matrix,
    },
    /// Gets only the market's move right, by a rotation in the plane of two unit vectors.
    Market {
        present: DVector<f64>,
        absent: DVector<f64>,
        angle: f64,
    },
}

impl Turn {
    /// R^−½ times the root of R in which the present assets come first.
    fn exact(shape: &Dense, absent: &[usize]) -> Self {
        let root = |matrix: &Matrix| {
            Spectrum::of(matrix).apply(|value| value.max(EIGENVALUE_FLOOR).sqrt())
        };
        let size = shape.size();
        let present: Vec<usize> = (0..size).filter(|place| !absent.contains(place)).collect();
        let conditional = Conditional::new(shape.correlation(), absent.to_vec());
        let present_root = root(&linalg::select(shape.correlation(), &present));
        let mut whole = Matrix::zeros(size, size);
        place_block(&mut whole, &present_root, &present, &present);
        let following = conditional.slopes.select_columns(&present) * present_root;
        place_block(&mut whole, &following, absent, &present);
        let expectations = whole.select_rows(absent);
        place_block(&mut whole, &root(&conditional.unexplained), absent, absent);
        let inverse_root = shape
            .spectrum()
            .apply(|value| 1.0 / value.max(EIGENVALUE_FLOOR).sqrt());
        let turn = inverse_root * whole;
        Self::Exact { turn, expectations }
    }

    /// Takes the present assets' part of R's first eigenvector to the whole of it.
    fn market(shape: &Dense, absentees: &[usize]) -> Self {
        let mut present = shape
            .spectrum()
            .vectors
            .column(shape.size() - 1)
            .into_owned();
        let mut absent = DVector::zeros(present.len());
        for &place in absentees {
            absent[place] = std::mem::take(&mut present[place]);
        }
        match (present.try_normalize(1e-9), absent.try_normalize(1e-9)) {
            (Some(along), Some(across)) => Self::Market {
                present: along,
                absent: across,
                angle: absent.norm().atan2(present.norm()),
            },
            _ => Self::Market {
                present,
                absent,
                angle: 0.0,
            },
        }
    }

    /// For each absentee, the row that takes the others' residuals to the part of its own move that
    /// went with them on the `donors`. That is zero if the forecast has its beta right, and thin
    /// trading makes it too low.
    fn missed_betas(
        &self,
        absentees: &[usize],
        residuals: &Matrix,
        donors: &[usize],
    ) -> Option<Matrix> {
        let Self::Exact { turn, expectations } = self else {
            return None;
        };
        let parts = turn.transpose() * residuals.select_columns(donors);
        let expected = expectations * &parts;
        let mut rows = expectations.clone();
        for (row, &place) in absentees.iter().enumerate() {
            let slope = expected.row(row).dot(&parts.row(place)) / expected.row(row).norm_squared();
            rows.row_mut(row)
                .scale_mut(if slope.is_finite() { slope } else { 0.0 });
        }
        Some(rows)
    }

    fn forward(&self, residual: DVector<f64>) -> DVector<f64> {
        match self {
            Self::Exact { turn, .. } => turn * residual,
            Self::Market {
                present,
                absent,
                angle,
            } => rotated(residual, present, absent, *angle),
        }
    }

    fn backward(&self, residual: DVector<f64>) -> DVector<f64> {
        match self {
            Self::Exact { turn, .. } => turn.tr_mul(&residual),
            Self::Market {
                present,
                absent,
                angle,
            } => rotated(residual, present, absent, -angle),
        }
    }
}

/// Rotates by `angle`, from the first unit vector toward the second.
fn rotated(
    mut vector: DVector<f64>,
    first: &DVector<f64>,
    second: &DVector<f64>,
    angle: f64,
) -> DVector<f64> {
    let along = first.dot(&vector);
    let across = second.dot(&vector);
    let along_first = along * (angle.cos() - 1.0) - across * angle.sin();
    let along_second = along * angle.sin() + across * (angle.cos() - 1.0);
    vector.axpy(along_first, first, 1.0);
    vector.axpy(along_second, second, 1.0);
    vector
}

/// The days on which the same assets were absent.
struct Group<'a> {
    /// Rising places in the shape.
    absentees: &'a [usize],
    days: Vec<usize>,
}

impl Group<'_> {
    /// Whether all of `assets` were there on its days.
    fn has_all(&self, assets: &[usize]) -> bool {
        assets
            .iter()
            .all(|place| self.absentees.binary_search(place).is_err())
    }
}

/// From the commonest.
fn groups(absent: &[Vec<usize>]) -> Vec<Group<'_>> {
    let mut by_absentees: BTreeMap<&[usize], Vec<usize>> = BTreeMap::new();
    for (day, absentees) in absent.iter().enumerate() {
        by_absentees.entry(absentees).or_default().push(day);
    }
    let mut groups: Vec<Group<'_>> = by_absentees
        .into_iter()
        .map(|(absentees, days)| Group { absentees, days })
        .collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.days.len()));
    groups
}

/// Turns each day on which some assets were absent.
///
/// `residuals` has a column for each day, in which the places that are `absent` on it hold draws
/// from the whole book.
pub(super) fn align(residuals: &mut Matrix, absent: &[Vec<usize>], shape: &Dense) {
    let size = shape.size();
    let exact_turns = if size <= MOST_EXACT_ASSETS {
        FEWEST_EXACT_TURNS.max(EXACT_ENTRIES / (size * size))
    } else {
        0
    };
    let groups = groups(absent);
    let is_in_part = |group: &&Group<'_>| (1..size).contains(&group.absentees.len());
    let mut ranked: Vec<_> = groups.iter().filter(is_in_part).enumerate().collect();
    // A group's donors lack fewer assets than it does, as a rule, and so have had their own turn by
    // then.
    ranked.sort_by_key(|(_, group)| group.absentees.len());

    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (rank, Group { absentees, days }) in ranked {
        let turn = if rank < exact_turns {
            Turn::exact(shape, absentees)
        } else {
            Turn::market(shape, absentees)
        };
        let donors: Vec<usize> = groups
            .iter()
            .filter(|other| other.has_all(absentees))
            .flat_map(|other| other.days.iter().copied())
            .collect();
        let missed_betas = turn.missed_betas(absentees, residuals, &donors);
        for &day in days {
            let mut parts = residuals.column(day).into_owned();
            let draw = random.random_range(0..donors.len().max(AMPLE_DONORS));
            if let Some(&donor) = donors.get(draw) {
                let donated = turn.backward(residuals.column(donor).into_owned());
                let missed = missed_betas
                    .as_ref()
                    .map(|betas| betas * (&parts - &donated));
                for (row, &place) in absentees.iter().enumerate() {
                    parts[place] =
                        donated[place] + missed.as_ref().map_or(0.0, |missed| missed[row]);
                }
            }
            residuals.set_column(day, &turn.forward(parts));
        }
    }
}
