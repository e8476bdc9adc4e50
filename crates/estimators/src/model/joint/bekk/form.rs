//! The shapes that a BEKK's terms can have, and each term as a linear map of a packed matrix.

use crate::linalg::pattern::Pattern;
use crate::linalg::{Matrix, packed};
use crate::model::stored::fitted::joint as stored;
use crate::model::stored::versions::{self, Version};

/// The shape of a BEKK's terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum BekkForm {
    /// One weight for each term.
    Scalar,
    /// One weight for each term and asset.
    Diagonal,
    /// The diagonal form, with a further term in the `arfima` forecast Ŷ.
    Realized,
    /// A full matrix for each term.
    Full,
    /// One weight for each term and entry of F.
    Dvec,
}

/// The parameters: the root of the constant, and then of each term. Squaring them keeps F positive
/// semi-definite.
///
/// In the full form a root M makes the term M X M′ of its input X. In the others it makes
/// MM′ ∘ X, and in all but `dvec` it is one column.
#[derive(Clone, Debug)]
pub struct Roots(pub Vec<Matrix>);

impl Roots {
    /// The lower triangular C.
    pub fn constant(&self) -> &Matrix {
        &self.0[0]
    }

    /// Those of the terms in the last F, in εε′ and perhaps in Ŷ, in that order.
    pub fn of_terms(&self) -> &[Matrix] {
        &self.0[1..]
    }

    /// That of the term in the last F.
    pub fn of_lagged(&self) -> &Matrix {
        &self.of_terms()[0]
    }

    /// That of the term in εε′.
    pub fn of_errors(&self) -> &Matrix {
        &self.of_terms()[1]
    }

    /// That of the term in Ŷ, if the form has one.
    pub fn of_realized(&self) -> Option<&Matrix> {
        self.of_terms().get(2)
    }
}

impl BekkForm {
    /// The versions of its stored parts.
    pub fn versions(self) -> &'static [Version] {
        match self {
            Self::Realized => &[
                versions::BEKK,
                versions::REALIZED_FORECAST,
                versions::ARFIMA,
            ],
            _ => &[versions::BEKK],
        }
    }

    /// Which cells of each root are free, in the order of [`Roots`].
    pub(super) fn patterns(self, size: usize) -> Vec<Pattern> {
        let term = match self {
            Self::Scalar => Pattern::keyed(size, 1, |_, _| Some(())),
            Self::Diagonal | Self::Realized => Pattern::keyed(size, 1, |row, _| Some(row)),
            Self::Full => Pattern::keyed(size, size, |row, column| Some((row, column))),
            Self::Dvec => Pattern::lower(size),
        };
        let terms = if self == Self::Realized { 3 } else { 2 };
        let mut patterns = vec![Pattern::lower(size)];
        patterns.resize(1 + terms, term);
        patterns
    }

    /// A term's map: a square matrix for the full form, and else one column of weights.
    pub(super) fn map(self, root: &Matrix) -> Matrix {
        if self == Self::Full {
            packed::congruence(root)
        } else {
            packed_square(root)
        }
    }
}

/// MM′, packed into one column.
pub fn packed_square(root: &Matrix) -> Matrix {
    packed::pack_all(std::iter::once(root * root.transpose()))
}

/// Adds to `to` the image of `from` under a term's [map](BekkForm::map).
pub fn add_image(map: &Matrix, from: &[f64], to: &mut [f64]) {
    if map.ncols() == 1 {
        for (to, (weight, from)) in to.iter_mut().zip(map.as_slice().iter().zip(from)) {
            *to += weight * from;
        }
    } else {
        for (column, from) in map.as_slice().chunks_exact(to.len()).zip(from) {
            for (to, weight) in to.iter_mut().zip(column) {
                *to += weight * from;
            }
        }
    }
}

impl From<BekkForm> for stored::BekkForm {
    fn from(form: BekkForm) -> Self {
        match form {
            BekkForm::Scalar => Self::Scalar,
            BekkForm::Diagonal => Self::Diagonal,
            BekkForm::Realized => Self::Realized,
            BekkForm::Full => Self::Full,
            BekkForm::Dvec => Self::Dvec,
        }
    }
}

impl From<stored::BekkForm> for BekkForm {
    fn from(form: stored::BekkForm) -> Self {
        match form {
            stored::BekkForm::Scalar => Self::Scalar,
            stored::BekkForm::Diagonal => Self::Diagonal,
            stored::BekkForm::Realized => Self::Realized,
            stored::BekkForm::Full => Self::Full,
            stored::BekkForm::Dvec => Self::Dvec,
        }
    }
}
