//! `bekk` (Engle and Kroner 1995): F ← CC′ + A′εε′A + B′FB, and with `-x` plus Γ′ŶΓ for the `rewma` forecast Ŷ.
//! `dvec` (Bollerslev, Engle and Wooldridge 1988): F ← CC′ + A∘εε′ + B∘F, with A and B semi-definite.
//!
//! Each term is a linear map of a packed matrix. A diagonal BEKK is a `dvec` whose A and B have rank one.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::Units;
use crate::estimate::{FitError, Fitting, Likelihood, Named, Optimum, Range, gaussian, label};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;
use crate::model::ewma::REALIZED_DECAY;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum BekkForm {
    Scalar,
    Diagonal,
    Realized,
    Full,
    Dvec,
}

impl BekkForm {
    /// Those of the roots of the constant and of the terms in F, εε′ and Ŷ.
    fn patterns(self, size: usize) -> Vec<Pattern> {
        let term = match self {
            Self::Scalar => Pattern::keyed(size, 1, |_, _| Some(())),
            Self::Diagonal | Self::Realized => Pattern::keyed(size, 1, |row, _| Some(row)),
            Self::Full => Pattern::keyed(size, size, |row, column| Some((row, column))),
            Self::Dvec => Pattern::lower(size),
        };
        [
            vec![Pattern::lower(size)],
            vec![term; if self == Self::Realized { 3 } else { 2 }],
        ]
        .concat()
    }

    /// A term's map: a matrix for the full form, and else one weight for each entry.
    fn map(self, root: &Matrix) -> Matrix {
        if self == Self::Full {
            packed::congruence(root)
        } else {
            square(root)
        }
    }
}

fn square(root: &Matrix) -> Matrix {
    packed::pack_all(std::iter::once(root * root.transpose()))
}

/// Adds the image of `from` to `to`.
fn add_image(map: &Matrix, from: &[f64], to: &mut [f64]) {
    if map.ncols() == 1 {
        to.iter_mut()
            .zip(map.as_slice().iter().zip(from))
            .for_each(|(to, (weight, from))| *to += weight * from);
    } else {
        for (column, from) in map.as_slice().chunks_exact(to.len()).zip(from) {
            to.iter_mut()
                .zip(column)
                .for_each(|(to, weight)| *to += weight * from);
        }
    }
}

pub(in crate::model) struct BekkLikelihood<'a> {
    pub form: BekkForm,
    pub errors: &'a Matrix,
    /// εε′ and perhaps Ŷ, packed, with a column for each day.
    pub inputs: &'a [Matrix],
}

impl BekkLikelihood<'_> {
    fn patterns(&self) -> Vec<Pattern> {
        self.form.patterns(self.errors.nrows())
    }

    fn roots(&self, mut parameters: &[f64]) -> Vec<Matrix> {
        self.patterns()
            .iter()
            .map(|pattern| pattern.matrix(&mut parameters))
            .collect()
    }

    /// F for each day and for the one after the last. It starts at the sample's covariance.
    fn path(&self, roots: &[Matrix]) -> Matrix {
        let (entries, days) = self.inputs[0].shape();
        let mut path = Matrix::from_vec(
            entries,
            days + 1,
            square(&roots[0]).as_slice().repeat(days + 1),
        );
        path.set_column(0, &self.inputs[0].column_mean());
        let maps: Vec<Matrix> = roots[1..].iter().map(|root| self.form.map(root)).collect();
        path.as_mut_slice()
            .chunks_exact_mut(entries)
            .enumerate()
            .reduce(|(before, previous), (day, next)| {
                add_image(&maps[0], previous, next);
                maps[1..].iter().zip(self.inputs).for_each(|(map, input)| {
                    add_image(map, &input.as_slice()[before * entries..][..entries], next)
                });
                (day, next)
            });
        path
    }

    fn density(&self, path: &Matrix) -> gaussian::Density {
        gaussian::density(
            path.columns(0, self.errors.ncols()).into_owned(),
            self.errors,
        )
    }

    /// Starts from the optimum of the form that this one contains.
    fn maximize(&self, warm: Option<&[Matrix]>, fitting: &Fitting) -> Result<Optimum, FitError> {
        let (patterns, size) = (self.patterns(), self.errors.nrows());
        let ranges = vec![Range::Free; patterns.iter().map(|pattern| pattern.cells.len()).sum()];
        let start = |roots: &[Matrix]| {
            patterns
                .iter()
                .zip(roots)
                .flat_map(|(pattern, root)| pattern.parameters(root))
                .collect::<Vec<_>>()
        };
        if let Some(optimum) =
            warm.and_then(|roots| fitting.maximize(self, &ranges, &[start(roots)]).ok())
        {
            return Ok(optimum);
        }
        let even = |value: f64| Matrix::from_element(size, 1, value);
        if self.form == BekkForm::Scalar {
            let constant = linalg::cholesky_factor(&packed::symmetric(
                self.inputs[0].column_mean().as_slice(),
            )) * 0.02_f64.sqrt();
            return fitting.maximize(
                self,
                &ranges,
                &[start(&[constant, even(0.94_f64.sqrt()), even(0.2)])],
            );
        }
        let nested = Self {
            form: if self.form == BekkForm::Diagonal {
                BekkForm::Scalar
            } else {
                BekkForm::Diagonal
            },
            ..*self
        };
        let roots = nested.roots(&nested.maximize(None, fitting)?.parameters);
        // A root of zero has no slope, so the new ones are first nudged off it.
        let widened = |nudge: f64| {
            let widen = |root: &Matrix| match self.form {
                BekkForm::Full => Matrix::from_diagonal(&root.column(0)),
                BekkForm::Dvec => Matrix::from_fn(size, size, |row, column| {
                    if column == 0 {
                        root[row]
                    } else {
                        0.1 * nudge * f64::from(row == column)
                    }
                }),
                _ => root.clone(),
            };
            let kept = if self.form == BekkForm::Realized {
                1.0 - nudge * nudge
            } else {
                1.0
            };
            start(&[
                roots[0].clone(),
                widen(&roots[1]) * kept.sqrt(),
                widen(&roots[2]),
                even(nudge),
            ])
        };
        fitting.maximize(self, &ranges, &[widened(0.3), widened(0.0)])
    }
}

impl Likelihood for BekkLikelihood<'_> {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        self.density(&self.path(&self.roots(parameters))).daily
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (roots, (entries, days)) = (self.roots(parameters), self.inputs[0].shape());
        let path = self.path(&roots);
        let gaussian::Density {
            daily, mut slopes, ..
        } = self.density(&path);
        let is_full = self.form == BekkForm::Full;
        let back = if is_full {
            self.form.map(&roots[1]).transpose()
        } else {
            self.form.map(&roots[1])
        };
        slopes
            .as_mut_slice()
            .chunks_exact_mut(entries)
            .rev()
            .reduce(|later, day| {
                add_image(&back, later, day);
                day
            });
        let later = slopes.columns(1, days - 1);
        let in_root = |(root, input): (&Matrix, &Matrix)| match is_full {
            true => packed::congruence_slopes(
                root,
                &linalg::sum_of_outer_products(
                    &slopes.as_slice()[entries..],
                    &input.as_slice()[..entries * (days - 1)],
                    entries,
                ),
            ),
            false => packed::square_slopes(
                root,
                later
                    .component_mul(&input.columns(0, days - 1))
                    .column_sum()
                    .as_slice(),
            ),
        };
        let in_constant = packed::square_slopes(&roots[0], later.column_sum().as_slice());
        let in_roots = [in_constant].into_iter().chain(
            roots[1..]
                .iter()
                .zip([&path].into_iter().chain(self.inputs))
                .map(in_root),
        );
        (
            daily.iter().sum(),
            self.patterns()
                .iter()
                .zip(in_roots)
                .flat_map(|(pattern, slopes)| pattern.slopes(&slopes))
                .collect(),
        )
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bekk {
    form: BekkForm,
    units: Units,
    roots: Vec<Matrix>,
    /// The next day's F and Ŷ, packed and in the errors' units.
    next: DVector<f64>,
    realized: DVector<f64>,
}

impl Bekk {
    pub fn fit(
        form: BekkForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let (units, errors) = Units::of(sample);
        let mut inputs = vec![packed::pack_all(
            errors.column_iter().map(|error| error * error.transpose()),
        )];
        let mut model = Self {
            form,
            units,
            roots: Vec::new(),
            next: DVector::zeros(0),
            realized: DVector::zeros(0),
        };
        if form == BekkForm::Realized {
            let covariances = sample.covariances();
            model.realized = model.standard(&covariances.iter().sum()) / sample.days() as f64;
            inputs.push(Matrix::from_columns(
                &covariances
                    .iter()
                    .map(|covariance| model.expect_realized(covariance).clone())
                    .collect::<Vec<_>>(),
            ));
        }
        let likelihood = BekkLikelihood {
            form,
            errors: &errors,
            inputs: &inputs,
        };
        let optimum = likelihood.maximize(previous.map(|previous| &previous.roots[..]), fitting)?;
        model.roots = likelihood.roots(&optimum.parameters);
        model.next = likelihood
            .path(&model.roots)
            .column(sample.days())
            .into_owned();

        fitting.explain(&likelihood, &optimum, |parameters| {
            model.named(&likelihood.roots(parameters), &sample.symbols)
        });
        fitting.report.log_likelihood += optimum.height + model.units.log_jacobian(sample.days());
        let both = form.map(&model.roots[1]) + form.map(&model.roots[2]);
        fitting.report.persistence.push((
            "covariance".into(),
            if both.ncols() == 1 {
                both.max()
            } else {
                packed::growth_rate(&both)
            },
        ));
        Ok(model)
    }

    fn named(&self, roots: &[Matrix], symbols: &[String]) -> Named {
        let (scales, lower) = (&self.units.scales, packed::cells(symbols.len()));
        let mut named: Named = lower
            .clone()
            .map(|(i, j)| {
                (
                    label("c", symbols, &[i, j]),
                    roots[0][(i, j)] * roots[0][(j, j)].signum() * scales[i],
                )
            })
            .collect();
        for (name, root) in [("a", 2), ("b", 1), ("g", 3)]
            .into_iter()
            .filter_map(|(name, place)| Some((name, roots.get(place)?)))
        {
            let (assets, sign) = (0..symbols.len(), root[0].signum());
            match self.form {
                BekkForm::Scalar => named.push((name.into(), root[0] * root[0])),
                BekkForm::Diagonal | BekkForm::Realized => {
                    named.extend(assets.map(|i| (label(name, symbols, &[i]), sign * root[i])))
                }
                BekkForm::Dvec => {
                    named.extend(lower.clone().map(|(i, j)| {
                        (label(name, symbols, &[i, j]), root.row(i).dot(&root.row(j)))
                    }))
                }
                BekkForm::Full => {
                    let cells = assets
                        .clone()
                        .flat_map(|i| assets.clone().map(move |j| (i, j)));
                    named.extend(cells.map(|(i, j)| {
                        (
                            label(name, symbols, &[i, j]),
                            sign * root[(j, i)] * scales[j] / scales[i],
                        )
                    }));
                }
            }
        }
        named
    }

    fn standard(&self, covariance: &Matrix) -> DVector<f64> {
        packed::pack(&linalg::scaled(
            covariance,
            &self
                .units
                .scales
                .iter()
                .map(|scale| 1.0 / scale)
                .collect::<Vec<_>>(),
        ))
    }

    fn expect_realized(&mut self, covariance: &Matrix) -> &DVector<f64> {
        self.realized =
            &self.realized * REALIZED_DECAY + self.standard(covariance) * (1.0 - REALIZED_DECAY);
        &self.realized
    }

    fn step(&self, covariance: &DVector<f64>, news: &DVector<f64>) -> DVector<f64> {
        let mut next = square(&self.roots[0]).column(0).into_owned();
        for (root, input) in self.roots[1..]
            .iter()
            .zip([covariance, news, &self.realized])
        {
            add_image(&self.form.map(root), input.as_slice(), next.as_mut_slice());
        }
        next
    }
}

impl Fitted for Bekk {
    fn update(&mut self, day: &Day) {
        if let (Some(covariance), BekkForm::Realized) = (&day.covariance, self.form) {
            self.expect_realized(covariance);
        }
        let errors = self.units.errors(&day.returns);
        self.next = self.step(&self.next, &packed::pack(&(&errors * errors.transpose())));
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let days = std::iter::successors(Some(self.next.clone()), |day| Some(self.step(day, day)));
        linalg::scaled(
            &packed::symmetric(days.take(horizon).sum::<DVector<f64>>().as_slice()),
            &self.units.scales,
        )
    }
}
