//! The library as its users see it, with plain arithmetic as the reference.

mod forecast;
mod matrix;
mod realized;

/// Holds that `result` failed, with exactly this message.
#[track_caller]
fn assert_fails<T>(result: Result<T, impl std::error::Error>, message: &str) {
    assert_eq!(
        result.err().map(|error| error.to_string()).as_deref(),
        Some(message)
    );
}
