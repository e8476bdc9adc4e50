//! One history under two names.

use serde_json::json;

use super::{read, shared};
use crate::support::{Folder, of_type};

#[test]
#[ignore = "needs ../shared"]
fn a_renamed_symbol_gives_the_messages_of_one_that_always_had_its_name() {
    let file = shared("faults/renamed.csv.gz");
    let folder = Folder::new();
    let log = folder.run(&["replay", &file, "--calendar", "XNYS"]).stderr;
    assert!(
        log.contains("[instruments.NEW] formerly = [\"OLD\"]"),
        "{log}"
    );

    folder.write(
        "one.csv",
        read("faults/renamed.csv.gz").replace("OLD", "NEW"),
    );
    let expected = folder.replay(&["one.csv", "--calendar", "XNYS"]);
    folder.write("tickrisk.toml", "[instruments.NEW]\nformerly = [\"OLD\"]\n");
    let found = folder.replay(&[&file, "--calendar", "XNYS"]);
    assert_eq!(
        of_type(&found, "close")[0]["symbols"],
        json!(["LIVE", "NEW"])
    );
    assert_eq!(found, expected);
}
