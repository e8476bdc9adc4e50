//! The BEKK likelihood, with its gradient by one pass back through the days, and the search for
//! its maximum.

use super::form::{BekkForm, Roots, add_image, packed_square};
use crate::estimate::{FitError, Fitting, Likelihood, Optimum, Range, gaussian};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, packed};

/// A root of zero has no slope, so the cells that a wider form adds start this far from it.
const NUDGE: f64 = 0.3;
/// A root with no larger cell has next to no slope, so a refit would leave it there whatever the
/// new days say.
const VANISHED: f64 = 0.01;

/// The normal likelihood of the errors, as a function of the free cells of the [`Roots`].
pub(in crate::model) struct BekkLikelihood<'a> {
    pub form: BekkForm,
    /// With a column for each day.
    pub errors: &'a Matrix,
    /// εε′ and perhaps Ŷ, packed, with a column for each day.
    pub inputs: &'a [Matrix],
}

impl BekkLikelihood<'_> {
    fn patterns(&self) -> Vec<Pattern> {
        self.form.patterns(self.errors.nrows())
    }

    /// The packed εε′ of each day.
    fn error_products(&self) -> &Matrix {
        &self.inputs[0]
    }

    pub(super) fn roots(&self, mut parameters: &[f64]) -> Roots {
        let patterns = self.patterns();
        Roots(
            patterns
                .iter()
                .map(|pattern| pattern.matrix(&mut parameters))
                .collect(),
        )
    }

    /// The parameters that come closest to these roots. A root that the form lacks is left out.
    fn parameters(&self, roots: &Roots) -> Vec<f64> {
        self.patterns()
            .iter()
            .zip(&roots.0)
            .flat_map(|(pattern, root)| pattern.parameters(root))
            .collect()
    }

    /// The packed F of each day, and of the one after the last. It starts at the sample's
    /// covariance.
    pub(super) fn path(&self, roots: &Roots) -> Matrix {
        let (entries, days) = self.error_products().shape();
        let constants = packed_square(roots.constant()).as_slice().repeat(days + 1);
        let mut path = Matrix::from_vec(entries, days + 1, constants);
        path.set_column(0, &self.error_products().column_mean());

        let maps: Vec<Matrix> = roots
            .of_terms()
            .iter()
            .map(|root| self.form.map(root))
            .collect();
        let (lagged_map, input_maps) = maps.split_first().expect("every form has a term in F");
        let (mut today, later) = path.as_mut_slice().split_at_mut(entries);
        for (day, next) in later.chunks_exact_mut(entries).enumerate() {
            add_image(lagged_map, today, next);
            for (map, input) in input_maps.iter().zip(self.inputs) {
                add_image(map, &input.as_slice()[day * entries..][..entries], next);
            }
            today = next;
        }
        path
    }

    fn density(&self, path: &Matrix) -> gaussian::Density {
        let covariances = path.columns(0, self.errors.ncols()).into_owned();
        gaussian::density(covariances, self.errors)
    }

    /// Adds to the slopes in each day's F all that it does through the later days.
    fn carry_back(&self, roots: &Roots, slopes: &mut Matrix) {
        let mut adjoint = self.form.map(roots.of_lagged());
        if self.form == BekkForm::Full {
            adjoint = adjoint.transpose();
        }
        let (entries, days) = slopes.shape();
        let (earlier, mut later) = slopes.as_mut_slice().split_at_mut(entries * (days - 1));
        for day in earlier.chunks_exact_mut(entries).rev() {
            add_image(&adjoint, later, day);
            later = day;
        }
    }

    /// The slopes in a term's root, from those in each day's F. A day's `input` acts on the next.
    fn slopes_in_root(&self, root: &Matrix, input: &Matrix, slopes: &Matrix) -> Matrix {
        let (entries, days) = slopes.shape();
        if self.form == BekkForm::Full {
            let in_map = linalg::sum_of_outer_products(
                &slopes.as_slice()[entries..],
                &input.as_slice()[..entries * (days - 1)],
                entries,
            );
            packed::congruence_slopes(root, &in_map)
        } else {
            let by_day = slopes
                .columns(1, days - 1)
                .component_mul(&input.columns(0, days - 1));
            packed::square_slopes(root, by_day.column_sum().as_slice())
        }
    }

    /// Searches from a `warm` start. Failing that, it starts from the optimum of the form that
    /// this one contains, so that it never ends below it.
    pub(super) fn maximize(
        &self,
        warm: Option<&Roots>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        if let Some(warm) = warm
            && !warm
                .of_realized()
                .is_some_and(|root| root.amax() < VANISHED)
            && let Ok(optimum) = self.search_from(&[warm], fitting)
        {
            return Ok(optimum);
        }
        let form = match self.form {
            BekkForm::Scalar => return self.search_from(&[&self.usual_start()], fitting),
            BekkForm::Diagonal => BekkForm::Scalar,
            BekkForm::Realized | BekkForm::Full | BekkForm::Dvec => BekkForm::Diagonal,
        };
        let nested = Self { form, ..*self };
        let roots = nested.roots(&nested.maximize(None, fitting)?.parameters);
        self.search_from(
            &[&self.widened(&roots, NUDGE), &self.widened(&roots, 0.0)],
            fitting,
        )
    }

    fn search_from(&self, starts: &[&Roots], fitting: &Fitting) -> Result<Optimum, FitError> {
        let starts: Vec<Vec<f64>> = starts.iter().map(|roots| self.parameters(roots)).collect();
        fitting.maximize(self, &vec![Range::Free; starts[0].len()], &starts)
    }

    /// A root with one weight for all assets.
    fn even_root(&self, value: f64) -> Matrix {
        Matrix::from_element(self.errors.nrows(), 1, value)
    }

    /// F ← 0.02 F̄ + 0.94 F + 0.04 εε′, with F̄ the sample's covariance.
    fn usual_start(&self) -> Roots {
        let covariance = packed::symmetric(self.error_products().column_mean().as_slice());
        Roots(vec![
            linalg::cholesky_factor(&covariance) * 0.02_f64.sqrt(),
            self.even_root(0.94_f64.sqrt()),
            self.even_root(0.2),
        ])
    }

    /// The `nested` form's roots in this form's shape. With a `nudge` of zero it is the same model.
    fn widened(&self, nested: &Roots, nudge: f64) -> Roots {
        let size = self.errors.nrows();
        let widen = |root: &Matrix| match self.form {
            BekkForm::Full => Matrix::from_diagonal(&root.column(0)),
            BekkForm::Dvec => Matrix::from_fn(size, size, |row, column| match column {
                0 => root[row],
                _ => 0.1 * nudge * f64::from(row == column),
            }),
            BekkForm::Scalar | BekkForm::Diagonal | BekkForm::Realized => root.clone(),
        };
        // The term in Ŷ takes its weight from the term in F.
        let kept = match self.form {
            BekkForm::Realized => 1.0 - nudge * nudge,
            _ => 1.0,
        };
        Roots(vec![
            nested.constant().clone(),
            widen(nested.of_lagged()) * kept.sqrt(),
            widen(nested.of_errors()),
            self.even_root(nudge),
        ])
    }
}

impl Likelihood for BekkLikelihood<'_> {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        self.density(&self.path(&self.roots(parameters))).daily
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let roots = self.roots(parameters);
        let path = self.path(&roots);
        let gaussian::Density {
            daily, mut slopes, ..
        } = self.density(&path);
        self.carry_back(&roots, &mut slopes);

        // The first day's F does not depend on the parameters.
        let in_constant = slopes.columns(1, slopes.ncols() - 1).column_sum();
        let mut in_roots = vec![packed::square_slopes(
            roots.constant(),
            in_constant.as_slice(),
        )];
        let inputs = std::iter::once(&path).chain(self.inputs);
        for (root, input) in roots.of_terms().iter().zip(inputs) {
            in_roots.push(self.slopes_in_root(root, input, &slopes));
        }
        let gradient = self
            .patterns()
            .iter()
            .zip(&in_roots)
            .flat_map(|(pattern, in_root)| pattern.slopes(in_root))
            .collect();
        (daily.iter().sum(), gradient)
    }
}
