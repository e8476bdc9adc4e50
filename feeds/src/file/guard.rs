//! Turns the panics of other crates' readers, which a damaged file can cause, into errors.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::{FileError, Input, Place};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `read`, and gives its failure or its panic as an error of `input`. Such a panic prints
/// nothing.
pub(super) fn guarded<T, E: Display>(
    input: &Input,
    read: impl FnOnce() -> Result<T, E>,
) -> Result<T, FileError> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let usual_hook = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                usual_hook(panic);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(was_guarded);
    match outcome {
        Ok(result) => result.map_err(|error| Place::file(&input.name).unusable(error)),
        Err(_) => Err(Place::file(&input.name).unusable("the file is damaged")),
    }
}
