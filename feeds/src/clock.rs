//! The machine's clock, which the pure crates have no way to read.

use std::time::{SystemTime, UNIX_EPOCH};

use tickrisk_market::Timestamp;

/// What the machine's clock says now. It may step in either direction.
pub fn wall_time() -> Timestamp {
    let elapsed = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    Timestamp(i64::try_from(elapsed.as_nanos()).unwrap_or(i64::MAX))
}
