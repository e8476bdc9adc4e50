//! The names and options that give no model, and what is said of them.

use super::market::spec;
use crate::model::spec::SpecError;

#[test]
fn an_unknown_name_comes_with_the_closest() {
    let expected = SpecError::UnknownModel {
        name: "riskmetric".into(),
        closest: "riskmetrics",
    };
    assert_eq!(spec("dcc+riskmetric", 3, 1000), Err(expected));
}

#[test]
fn too_many_assets_come_with_a_model_that_bears_them() {
    let expected = SpecError::TooManyAssets {
        model: "bekk".into(),
        most: 6,
        assets: 30,
        alternative: "dcc",
    };
    assert_eq!(spec("bekk", 30, 1000), Err(expected));
}

#[test]
fn a_wrong_option_is_named_with_its_model() {
    for (named, cause) in [
        (
            r#"har {"decay": 0.5}"#,
            "there is no option `decay`; the model's options are window, refit, lags",
        ),
        (r#"rewma {"decay": 1}"#, "`decay` must lie between 0 and 1"),
        (
            r#"dcc {"margins": "ccc"}"#,
            "`margins` must be a univariate model",
        ),
        (
            r#"realized-dcc {"mean": "ar"}"#,
            "realized GARCH margins have no",
        ),
        (
            r#"varfima {"regressors": ["rain"]}"#,
            r#"the regressor "rain" is not `leverage`"#,
        ),
    ] {
        let (name, _) = named.split_once(' ').unwrap();
        let text = spec(named, 3, 1000).unwrap_err().to_string();
        let start = format!("in the options of `{name}`, {cause}");
        assert!(text.starts_with(&start), "{text}");
    }
}
