//! The Ljung–Box and ARCH-LM tests of `fit`. Their arithmetic is checked in `tests/independent`.

use crate::fit::fit;
use crate::support::{Folder, csv, market, number};

fn with_history(days: i64) -> Folder {
    let folder = Folder::new();
    folder
        .write("t.csv", csv(&market(days, 200)))
        .replay(&["t.csv", "--history-out", "h.csv"]);
    folder
}

#[test]
fn every_kind_of_model_has_its_returns_and_residuals_tested() {
    let folder = with_history(260);
    for (model, keeps_residuals) in [
        ("dcc", true),
        ("realized-garch", true),
        ("auto", false),
        ("rewma", false),
        ("market-factor", false),
        ("har-drd+garch", false),
    ] {
        let found = fit(&folder, "h.csv", model, &["--test-lags", "3"]);
        let tests = &found["diagnostics"];
        assert_eq!(tests["remark"].is_null(), keeps_residuals, "{model}");
        for series in ["returns", "residuals"] {
            for name in ["ljung_box", "ljung_box_squared", "arch_lm"] {
                let test = &tests[series]["BBB"][name];
                assert_eq!(test["degrees_of_freedom"], 3, "{model}: {tests}");
                assert!(
                    (0.0..=1.0).contains(&number(&test["p"])),
                    "{model}: {tests}"
                );
            }
        }
    }
    let text = folder.run(&["fit", "h.csv", "--model", "garch"]).stdout;
    for words in ["tests to lag 5", "Ljung–Box", "ARCH-LM", "\nAAA residuals "] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn too_few_days_give_no_test_and_no_lags_are_refused() {
    let folder = with_history(8);
    let tests = &fit(&folder, "h.csv", "auto", &[])["diagnostics"];
    for series in ["returns", "residuals"] {
        let test = &tests[series]["AAA"]["arch_lm"];
        assert!(test.is_object() && test["p"].is_null(), "{tests}");
    }
    let refused = folder.run(&["fit", "h.csv", "--test-lags", "0"]);
    refused.assert_refused(2, &["--test-lags"]);
}
