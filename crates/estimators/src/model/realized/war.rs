//! `war` and `har-war` (Gouriéroux, Jasiak and Sufana 2009; Bonato, Caporin and Ranaldo 2012):
//! F = Σₖ Mₖ Ȳₖ Mₖ′ + Σ*, on yesterday's Y or its three trailing means.
//!
//! The squared Frobenius error needs only the cross-products of the days, so a step of the search
//! costs the same for any number of them. For given M the best semi-definite Σ* has a closed form.

use std::collections::BTreeMap;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::estimate::regression::normal_log_likelihood;
use crate::estimate::{FitError, Fitting, Likelihood, Optimum, Range, label};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, Spectrum, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::har::Lags;
use crate::model::sample::Sample;

/// The shape of each M.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mixing {
    Full,
    Block,
    RestrictedBlock,
    Diagonal,
    RestrictedDiagonal,
}

#[derive(Clone, Debug, PartialEq)]
pub struct WarForm {
    pub is_har: bool,
    pub mixing: Mixing,
    pub lags: Lags,
    /// Each asset's group.
    pub groups: Vec<usize>,
}

impl Mixing {
    fn pattern(self, groups: &[usize]) -> Pattern {
        Pattern::keyed(groups.len(), groups.len(), |row, column| match self {
            Self::Full => Some((row, column)),
            Self::Block => (groups[row] == groups[column]).then_some((row, column)),
            Self::RestrictedBlock => (groups[row] == groups[column]).then_some((groups[row], 0)),
            Self::Diagonal => (row == column).then_some((row, row)),
            Self::RestrictedDiagonal => (row == column).then_some((groups[row], 0)),
        })
    }

    fn nested(self) -> &'static [Self] {
        match self {
            Self::Full => &[Self::Block],
            Self::Block => &[Self::Diagonal, Self::RestrictedBlock],
            Self::Diagonal => &[Self::RestrictedDiagonal],
            Self::RestrictedBlock | Self::RestrictedDiagonal => &[],
        }
    }
}

/// The days, packed, with a column for each; and their cross-products about the means.
pub(in crate::model) struct Moments {
    size: usize,
    targets: Matrix,
    /// The three trailing means, one above the other.
    means: Matrix,
    usual_target: DVector<f64>,
    usual_means: DVector<f64>,
    squares: f64,
    /// Of the targets with the means, and of the means with each other.
    cross: Matrix,
    products: Matrix,
    /// How often each packed entry stands in the matrix.
    times: DVector<f64>,
    /// What Y was divided by, so that its entries have a variance of about one.
    unit: f64,
}

impl Moments {
    /// Every form leaves out the same first days, so that their errors can be compared.
    pub fn new(covariances: &[Matrix], lags: Lags) -> Self {
        let (size, mut all) = (
            covariances[0].nrows(),
            packed::pack_all(covariances.iter().cloned()),
        );
        let (entries, rows, unit) = (
            all.nrows(),
            all.ncols() - lags[2],
            all.column_variance().mean().sqrt(),
        );
        all /= unit;
        let mean = |row: usize, day: usize| {
            all.view(
                (row % entries, lags[2] + day - lags[row / entries]),
                (1, lags[row / entries]),
            )
            .mean()
        };
        let (targets, means) = (
            all.columns(lags[2], rows).into_owned(),
            Matrix::from_fn(3 * entries, rows, mean),
        );
        let (usual_target, usual_means) = (targets.column_mean(), means.column_mean());
        let centred_targets = targets.map_with_location(|row, _, value| value - usual_target[row]);
        let centred_means = means.map_with_location(|row, _, value| value - usual_means[row]);
        let times = DVector::from_iterator(
            entries,
            packed::cells(size).map(|(row, column)| if row == column { 1.0 } else { 2.0 }),
        );
        let squares = centred_targets
            .component_mul(&centred_targets)
            .column_sum()
            .dot(&times);
        let (cross, products) = (
            centred_targets * centred_means.transpose(),
            &centred_means * centred_means.transpose(),
        );
        Self {
            size,
            targets,
            means,
            usual_target,
            usual_means,
            squares,
            cross,
            products,
            times,
            unit,
        }
    }
}

pub(in crate::model) struct WarErrors<'a> {
    pub moments: &'a Moments,
    pub pattern: Pattern,
}

impl WarErrors<'_> {
    fn mixings(&self, parameters: &[f64]) -> Vec<Matrix> {
        parameters
            .chunks(self.pattern.cells.len())
            .map(|mut own| self.pattern.matrix(&mut own))
            .collect()
    }

    /// The maps of the packed means, side by side; Σ*; and the mean error that Σ* cannot take up.
    fn parts(&self, mixings: &[Matrix]) -> (Matrix, DVector<f64>, DVector<f64>) {
        let (
            Moments {
                usual_target,
                usual_means,
                ..
            },
            entries,
        ) = (self.moments, self.moments.times.len());
        let maps = Matrix::from_vec(
            entries,
            entries * mixings.len(),
            mixings
                .iter()
                .flat_map(|mixing| Vec::from(packed::congruence(mixing).data))
                .collect(),
        );
        let left = usual_target - &maps * usual_means.rows(0, maps.ncols());
        let constant = packed::pack(
            &Spectrum::of(&packed::symmetric(left.as_slice())).apply(|value| value.max(0.0)),
        );
        (maps, constant.clone(), left - constant)
    }
}

impl Likelihood for WarErrors<'_> {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let (maps, constant, _) = self.parts(&self.mixings(parameters));
        let errors = &self.moments.targets - &maps * self.moments.means.rows(0, maps.ncols());
        errors
            .column_iter()
            .map(|day| {
                -0.5 * (day - &constant)
                    .map(|error| error * error)
                    .dot(&self.moments.times)
            })
            .collect()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (
            Moments {
                usual_means,
                squares,
                cross,
                products,
                times,
                targets,
                ..
            },
            mixings,
        ) = (self.moments, self.mixings(parameters));
        let ((maps, _, bias), days) = (self.parts(&mixings), targets.ncols() as f64);
        let (cross, used) = (cross.columns(0, maps.ncols()), maps.ncols());
        let unexplained = cross - &maps * products.view((0, 0), (used, used));
        let explained = maps
            .component_mul(&(cross + &unexplained))
            .column_sum()
            .dot(times);
        let slopes = (unexplained + &bias * usual_means.rows(0, used).transpose() * days)
            .map_with_location(|row, _, slope| slope * times[row]);
        let own = |(term, mixing): (usize, &Matrix)| {
            self.pattern.slopes(&packed::congruence_slopes(
                mixing,
                &slopes.columns(term * times.len(), times.len()).into_owned(),
            ))
        };
        (
            -0.5 * (squares - explained + days * bias.component_mul(&bias).dot(times)),
            mixings.iter().enumerate().flat_map(own).collect(),
        )
    }

    fn usual_error(&self) -> Option<f64> {
        Some(
            0.3 / ((self.moments.targets.ncols()
                * self.moments.size
                * self.pattern.cells[0].len().pow(2)) as f64)
                .sqrt(),
        )
    }
}

/// Fits each form once, from the optima of those that it contains.
struct Lattice<'a> {
    moments: &'a Moments,
    groups: &'a [usize],
    fitting: &'a Fitting,
    found: BTreeMap<(Mixing, usize), Option<Vec<Matrix>>>,
}

impl Lattice<'_> {
    fn climb(&self, mixing: Mixing, starts: &[Vec<Matrix>]) -> Result<Optimum, FitError> {
        let errors = WarErrors {
            moments: self.moments,
            pattern: mixing.pattern(self.groups),
        };
        let starts: Vec<Vec<f64>> = starts
            .iter()
            .map(|start| {
                start
                    .iter()
                    .flat_map(|mixing| errors.pattern.parameters(mixing))
                    .collect()
            })
            .collect();
        self.fitting
            .maximize(&errors, &vec![Range::Free; starts[0].len()], &starts)
    }

    fn search(&mut self, mixing: Mixing, terms: usize) -> Result<Optimum, FitError> {
        let size = self.groups.len();
        let simpler = mixing
            .nested()
            .iter()
            .map(|&nested| (nested, terms))
            .chain((terms > 1).then_some((mixing, 1)));
        let mut starts: Vec<Vec<Matrix>> = simpler.filter_map(|form| self.mixings(form)).collect();
        starts
            .iter_mut()
            .for_each(|start| start.resize(terms, Matrix::zeros(size, size)));
        // An M of zero has no slope, so the first start is never one that has any.
        let usual = vec![Matrix::identity(size, size) * (0.7 / terms as f64).sqrt(); terms];
        let nudged = |start: &Vec<Matrix>| {
            start
                .iter()
                .zip(&usual)
                .map(|(own, usual)| {
                    if own.amax() < 0.05 {
                        usual * 0.3
                    } else {
                        own.clone()
                    }
                })
                .collect()
        };
        starts.insert(
            0,
            starts
                .first()
                .filter(|_| !mixing.nested().is_empty())
                .map_or_else(|| usual.clone(), nudged),
        );
        self.climb(mixing, &starts)
    }

    fn mixings(&mut self, form: (Mixing, usize)) -> Option<Vec<Matrix>> {
        if !self.found.contains_key(&form) {
            let errors = WarErrors {
                moments: self.moments,
                pattern: form.0.pattern(self.groups),
            };
            let found = self
                .search(form.0, form.1)
                .ok()
                .map(|optimum| errors.mixings(&optimum.parameters));
            self.found.insert(form, found);
        }
        self.found[&form].clone()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct War {
    lags: Lags,
    mixings: Vec<Matrix>,
    constant: Matrix,
    /// Oldest first.
    recent: Vec<Matrix>,
}

/// K, from a gamma distribution with shape K/2 fitted to the equal-weight portfolio's variance (Minka's approximation).
fn degrees_of_freedom(covariances: &[Matrix]) -> f64 {
    let variances = DVector::from_vec(
        covariances
            .iter()
            .map(Matrix::sum)
            .filter(|&variance| variance > 0.0)
            .collect(),
    );
    let gap = variances.mean().ln() - variances.map(f64::ln).mean();
    (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt()) / (6.0 * gap)
}

impl War {
    pub fn fit(
        form: &WarForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let (covariances, terms) = (sample.covariances(), if form.is_har { 3 } else { 1 });
        let moments = Moments::new(&covariances, form.lags);
        let mut lattice = Lattice {
            moments: &moments,
            groups: &form.groups,
            fitting,
            found: BTreeMap::new(),
        };
        let alive =
            previous.filter(|previous| previous.mixings.iter().all(|mixing| mixing.amax() > 0.01));
        let warm = alive.and_then(|previous| {
            lattice
                .climb(form.mixing, std::slice::from_ref(&previous.mixings))
                .ok()
        });
        let optimum = warm.map_or_else(|| lattice.search(form.mixing, terms), Ok)?;
        let errors = WarErrors {
            moments: &moments,
            pattern: form.mixing.pattern(&form.groups),
        };
        let mixings = errors.mixings(&optimum.parameters);
        let (maps, constant, _) = errors.parts(&mixings);
        let constant = packed::symmetric(constant.as_slice()) * moments.unit;

        let name = |term: usize, (row, column): (usize, usize)| {
            let assets = if matches!(form.mixing, Mixing::Full | Mixing::Block) {
                vec![row, column]
            } else {
                vec![row]
            };
            label(
                if form.is_har {
                    ["m_day", "m_week", "m_month"][term]
                } else {
                    "m"
                },
                &sample.symbols,
                &assets,
            )
        };
        fitting.explain(&errors, &optimum, |parameters| {
            let by_term = parameters
                .chunks(errors.pattern.cells.len())
                .zip(&mixings)
                .enumerate();
            let each = by_term.flat_map(|(term, (own, mixing))| {
                own.iter()
                    .map(move |value| (term, value * mixing.trace().signum()))
            });
            each.zip(errors.pattern.cells.iter().cycle())
                .map(|((term, value), cells)| (name(term, cells[0]), value))
                .collect()
        });
        if fitting.reports {
            packed::cells(sample.assets()).for_each(|(row, column)| {
                fitting.add(
                    label("sigma", &sample.symbols, &[row, column]),
                    constant[(row, column)],
                    f64::NAN,
                )
            });
            let freedom = degrees_of_freedom(&covariances);
            fitting.add("degrees_of_freedom".into(), freedom, f64::NAN);
            if freedom < sample.assets() as f64 {
                fitting.report.notes.push(format!("the degrees of freedom, {freedom:.2}, are below the number of assets, so no Wishart density has them"));
            }
            let whole = (0..terms)
                .map(|term| maps.columns(term * maps.nrows(), maps.nrows()).into_owned())
                .sum();
            fitting
                .report
                .persistence
                .push(("covariance".into(), packed::growth_rate(&whole)));
            fitting.report.log_likelihood = normal_log_likelihood(
                -2.0 * optimum.height * moments.unit.powi(2),
                moments.targets.len(),
            );
        }
        Ok(Self {
            lags: form.lags,
            mixings,
            constant,
            recent: covariances[covariances.len() - form.lags[2]..].to_vec(),
        })
    }
}

impl Fitted for War {
    fn update(&mut self, day: &Day) {
        self.recent.remove(0);
        self.recent.push(super::realized(day).clone());
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let mut path = self.recent.clone();
        for _ in 0..horizon {
            let term = |(mixing, lag): (&Matrix, usize)| {
                mixing * path[path.len() - lag..].iter().sum::<Matrix>() * mixing.transpose()
                    / lag as f64
            };
            path.push(
                linalg::symmetric(&self.mixings.iter().zip(self.lags).map(term).sum())
                    + &self.constant,
            );
        }
        path[self.recent.len()..].iter().sum()
    }
}
