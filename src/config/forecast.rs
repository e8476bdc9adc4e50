//! The `[forecast]` table: which models run, with what options, and how far ahead they look.

use std::collections::BTreeSet;
use std::iter::once;

use tickrisk_engine::check_horizon;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting};
use toml::Spanned;

use super::models::model_named;
use super::{Config, UsageError};

const DEFAULT_MODEL: &str = "auto";

impl Config {
    /// The options that the file gives a model.
    ///
    /// Without options of its own, `auto` takes those of `har-market`, or else of `har-drd`.
    pub fn model_options(&self, name: &str) -> Options {
        let all = &self.file.forecast.options;
        let options = match all.get(name) {
            None if name == "auto" => all.get("har-market").or(all.get("har-drd")),
            own => own,
        };
        options.cloned().unwrap_or_default()
    }

    /// The primary model, then its challengers.
    pub fn model_names(&self) -> Vec<String> {
        self.listed_models().map(Spanned::into_inner).collect()
    }

    fn listed_models(&self) -> impl Iterator<Item = Spanned<String>> {
        let keys = &self.file.forecast;
        let default = || Spanned::new(0..0, DEFAULT_MODEL.to_owned());
        let primary = keys.model.clone().unwrap_or_else(default);
        once(primary).chain(keys.challengers.iter().cloned())
    }

    /// What a model's name does not say: its options, the book's groups and its number of assets.
    pub fn setting<'a>(&self, options: &'a dyn Fn(&str) -> Options, assets: usize) -> Setting<'a> {
        let members =
            |group: &Vec<Spanned<String>>| group.iter().cloned().map(Spanned::into_inner).collect();
        Setting {
            options,
            groups: self.file.groups.values().map(members).collect(),
            assets,
        }
    }

    pub(super) fn models(&self, assets: usize) -> Result<Vec<ModelSpec>, UsageError> {
        // Options are checked even for a model that is not in use.
        for name in self.file.forecast.options.keys() {
            self.model(name, 1)?;
        }
        let mut models = Vec::new();
        for name in self.listed_models() {
            let model = self.model(&name, assets)?;
            if models.contains(&model) {
                let cause = format!("the model {:?} is listed twice", name.get_ref());
                return Err(self.error_at(&name, cause));
            }
            models.push(model);
        }
        Ok(models)
    }

    fn model(&self, name: &Spanned<String>, assets: usize) -> Result<ModelSpec, UsageError> {
        let options = |name: &str| self.model_options(name);
        model_named(name.get_ref(), &self.setting(&options, assets))
            .map_err(|cause| self.error_at(name, cause))
    }

    pub(super) fn horizons(&self) -> Result<Option<Vec<usize>>, UsageError> {
        self.convert(&self.file.forecast.horizons, |horizons| {
            check_horizons(horizons)
        })
    }
}

/// Puts horizons in order, and adds that of one day, since the day VaR rests on it.
pub fn check_horizons(horizons: &[usize]) -> Result<Vec<usize>, String> {
    let mut ordered = BTreeSet::from([1]);
    for &horizon in horizons {
        ordered.insert(check_horizon(horizon)?);
    }
    Ok(ordered.into_iter().collect())
}
