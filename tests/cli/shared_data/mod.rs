//! The tests that read third-party market data and reference results from `../shared`.
//!
//! That folder is not distributed with the project. So each test here is `#[ignore]`d, and where
//! the folder is missing `.ci/run` leaves this module out by its name. The way to the folder is
//! private, so no other test can come to depend on it. A missing file fails its test.
//!
//! Tolerances are the figures of `docs/measurements.md`: change them together.

mod calendars;
mod correlations;
mod files;
mod findings;
mod frames;
mod futures;
mod global;
mod live_var;
mod models;
mod prices;
mod realized_models;
mod renames;
mod statistics;
mod trades;

use std::io::Read;
use std::path::Path;

use serde_json::Value;

use crate::support::repository;

/// The path of a file or folder in `../shared`, which must be there.
fn shared(name: &str) -> String {
    let path = repository(&format!("../shared/{name}"));
    assert!(Path::new(&path).exists(), "{path} is missing");
    path
}

/// The text of a file in `../shared`, unpacked if its name ends in `.gz` or `.zst`.
fn read(name: &str) -> String {
    let file = std::fs::File::open(shared(name)).unwrap();
    let reader: Box<dyn Read> = match name.rsplit('.').next() {
        Some("gz") => Box::new(flate2::read::MultiGzDecoder::new(file)),
        Some("zst") => Box::new(zstd::Decoder::new(file).unwrap()),
        _ => Box::new(file),
    };
    std::io::read_to_string(reader).unwrap()
}

/// What another implementation computed. The file also names its call and its conventions.
fn reference(name: &str) -> Value {
    serde_json::from_str(&read(&format!("reference/{name}.json"))).unwrap()
}

/// Holds a difference to a tolerance, and prints it for `--nocapture`.
#[track_caller]
fn assert_within(what: &str, difference: f64, tolerance: f64) {
    println!("{what}: {difference:.1e}");
    assert!(
        difference.abs() <= tolerance,
        "{what} is off by {difference:e}, which is more than {tolerance:e}"
    );
}

/// The largest relative difference between two lists of figures, or NaN if any is NaN.
fn largest_relative_error(ours: &[f64], theirs: &[f64]) -> f64 {
    assert_eq!(ours.len(), theirs.len());
    ours.iter()
        .zip(theirs)
        .map(|(ours, theirs)| (ours / theirs - 1.0).abs())
        .max_by(f64::total_cmp)
        .unwrap()
}
