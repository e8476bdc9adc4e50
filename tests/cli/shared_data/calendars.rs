//! Markets whose week is their own.

use super::shared;
use crate::calendars::{RIYADH, assert_unbroken};
use crate::support::{Folder, of_type};

#[test]
#[ignore = "needs ../shared"]
fn six_weeks_in_riyadh_are_thirty_days() {
    let messages = Folder::new()
        .write("tickrisk.toml", RIYADH)
        .replay(&[&shared("faults/sunday-thursday.csv.gz")]);
    let closes = of_type(&messages, "close");
    assert_eq!(closes.len(), 30);
    assert_unbroken(&closes);
}
