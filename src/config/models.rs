//! Models by name, with complaints in the program's words.

use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting, SpecError};

/// The model of this name, or what is wrong with the name or its options.
pub fn model_named(name: &str, setting: &Setting<'_>) -> Result<ModelSpec, String> {
    ModelSpec::named(name, setting).map_err(|error| match help(&error) {
        Some(help) => format!("{error}\n  help: {help}"),
        None => error.to_string(),
    })
}

/// The way out, where the error does not give it itself.
fn help(error: &SpecError) -> Option<String> {
    match error {
        SpecError::UnknownModel { closest, .. } => Some(format!(
            "did you mean `{closest}`? `tickrisk models` lists them"
        )),
        SpecError::TooManyAssets { alternative, .. } => Some(format!(
            "`{alternative}` bears any number; or choose some with --symbols"
        )),
        _ => None,
    }
}
