//! Models by name, with complaints in the program's words.

use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting};

/// The model of this name, or what is wrong with the name or its options.
pub fn model_named(name: &str, setting: &Setting<'_>) -> Result<ModelSpec, String> {
    ModelSpec::named(name, setting)
}
