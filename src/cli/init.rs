//! `tickrisk init`: writes a first configuration.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, bail};
use clap::Args;

use super::Common;
use super::output::{self, Draft};
use crate::config::{DEFAULT_PATH, UsageError};

const TEMPLATE: &str = include_str!("init.toml");
/// The part of the template that `--symbols` replaces.
const TEMPLATE_SYMBOLS: &str = r#"["BTC-USD", "ETH-USD", "SOL-USD"]"#;

#[derive(Args)]
pub(super) struct Options {
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let path = common.config.as_deref().unwrap_or(Path::new(DEFAULT_PATH));
    if path.exists() && !options.force {
        bail!(UsageError(format!(
            "{} exists already\n  help: pass --force to replace it",
            path.display()
        )));
    }
    // JSON's strings and arrays are TOML's too.
    let text = match &common.symbols {
        Some(symbols) => TEMPLATE.replace(TEMPLATE_SYMBOLS, &serde_json::to_string(symbols)?),
        None => TEMPLATE.to_owned(),
    };
    let mut draft = Draft::new(path)?;
    draft
        .write_all(text.as_bytes())
        .with_context(|| format!("cannot write {}", path.display()))?;
    draft.keep()?;
    let written = path.display().to_string();
    if common.json {
        return output::print(&serde_json::json!({"written": written}).to_string());
    }
    output::print(&format!(
        "Wrote {written}. Start the engine with `tickrisk run`, and follow it with `tickrisk tail`."
    ))
}
