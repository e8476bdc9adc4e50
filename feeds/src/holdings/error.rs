//! Why a file of positions or instruments is refused.

use tickrisk_market::instruments::UnknownKind;
use tickrisk_market::wording::quoted;

use crate::file::{FileError, Place};

/// Why a file of positions or instruments is refused. No part of such a file is used.
#[derive(Debug, thiserror::Error)]
pub enum HoldingsError {
    /// Its bytes could not be had or unpacked.
    #[error(transparent)]
    File(#[from] FileError),
    /// Something in it is wrong, or could be read in two ways.
    #[error("{place}: {cause}\n  help: {help}")]
    Unusable {
        place: Place,
        cause: String,
        help: String,
    },
    /// It has an option, a bond, or a kind that is none.
    #[error("{place}: {}: {kind}{}", quoted(.symbol), help_with(.kind))]
    Kind {
        place: Place,
        symbol: String,
        kind: UnknownKind,
    },
}

fn help_with(kind: &UnknownKind) -> &'static str {
    match kind {
        UnknownKind::NotValued("bonds") => {
            "\n  help: a listed fund of bonds can be valued; write spot in a column called \"kind\""
        }
        _ => "",
    }
}

pub(super) fn unusable(
    place: Place,
    cause: impl Into<String>,
    help: impl Into<String>,
) -> HoldingsError {
    HoldingsError::Unusable {
        place,
        cause: cause.into(),
        help: help.into(),
    }
}
