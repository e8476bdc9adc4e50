//! Makes the models that a study names, with options from the configuration and from flags.

use std::collections::BTreeMap;

use clap::Args;
use serde_json::Value;
use tickrisk_estimators::internal::model::catalog;
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use crate::config::{Config, UsageError, model_named, with_suggestion};

/// The flag `--option`, as often as it was given.
#[derive(Args)]
pub(super) struct ModelOptionFlags {
    /// A model's option, such as innovations=student-t; for one of several, MODEL.KEY=VALUE
    #[arg(long = "option", value_name = "KEY=VALUE", value_parser = parse_option)]
    options: Vec<GivenOption>,
}

#[derive(Clone)]
struct GivenOption {
    /// `KEY`, or `MODEL.KEY`.
    key: String,
    value: Value,
}

/// A value is JSON, a word, or a list of either with commas between.
fn parse_option(text: &str) -> Result<GivenOption, &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    let parse = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| text.trim().into());
    let is_list = !value.starts_with('[') && (value.contains(',') || key.ends_with("regressors"));
    Ok(GivenOption {
        key: key.trim().into(),
        value: if is_list {
            value.split(',').map(parse).collect()
        } else {
            parse(value)
        },
    })
}

/// A model by name, and the number of series that it is to forecast.
pub(super) struct WantedModel<'a> {
    pub name: &'a str,
    pub assets: usize,
}

/// What a study sets for every model that takes it.
#[derive(Clone, Copy)]
pub(super) struct StudyOptions {
    pub window: Option<usize>,
    pub refit: Option<usize>,
}

impl ModelOptionFlags {
    /// Makes each model. Its configured options give way to the study's, and those to `--option`.
    pub fn models(
        &self,
        wanted: &[WantedModel<'_>],
        config: &Config,
        of_study: StudyOptions,
    ) -> Result<Vec<ModelSpec>, UsageError> {
        // An average such as har-drd+rewma has options of its own, and so has each of its parts.
        let mut in_use = Vec::new();
        for model in wanted {
            in_use.extend(model.name.split('+').map(str::trim));
            in_use.push(model.name);
        }
        let mut by_name = BTreeMap::new();
        for &name in &in_use {
            by_name.insert(name, self.options_of(name, &in_use, config, of_study)?);
        }
        let options = |name: &str| by_name.get(name).cloned().unwrap_or_default();
        let make = |model: &WantedModel<'_>| {
            model_named(model.name, &config.setting(&options, model.assets)).map_err(UsageError)
        };
        wanted.iter().map(make).collect()
    }

    fn options_of(
        &self,
        name: &str,
        in_use: &[&str],
        config: &Config,
        of_study: StudyOptions,
    ) -> Result<Options, UsageError> {
        let mut options = serde_json::to_value(config.model_options(name)).unwrap_or_default();
        for (key, days) in [("window", of_study.window), ("refit", of_study.refit)] {
            if let Some(days) = days
                && takes(name, key)
            {
                options[key] = days.into();
            }
        }
        for given in &self.options {
            if let Some(key) = given.key_for(name, in_use)? {
                options[key] = given.value.clone();
            }
        }
        serde_json::from_value(options).map_err(|error| {
            let complaint = with_suggestion(&error.to_string());
            UsageError(format!("in --option, {complaint}"))
        })
    }
}

impl GivenOption {
    /// The key that it sets for the model `name`, if it is meant for that one of those in use.
    fn key_for(&self, name: &str, in_use: &[&str]) -> Result<Option<&str>, UsageError> {
        let key = self.key.as_str();
        match key.rsplit_once('.') {
            Some((model, _)) if !in_use.contains(&model) => Err(UsageError(format!(
                "--option {key} names a model that is not in use"
            ))),
            Some((model, own_key)) => Ok((model == name).then_some(own_key)),
            None => {
                // A key that no model takes goes to them all, to be refused.
                let is_stray = !in_use.iter().any(|other| takes(other, key));
                Ok((takes(name, key) || is_stray).then_some(key))
            }
        }
    }
}

/// Whether the model has this option. An average is not in the catalog, and has only `weights`.
fn takes(name: &str, key: &str) -> bool {
    match catalog::entry(name) {
        Some(entry) => entry.option_keys().contains(&key),
        None => key == "weights",
    }
}
