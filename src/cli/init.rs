//! `tickrisk init`.

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use clap::Args;

use super::Common;
use super::output::{self, Draft};
use crate::config::{DEFAULT_PATH, UsageError};

const TEMPLATE: &str = include_str!("init.toml");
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
        return Err(UsageError(format!(
            "{} exists already\n  help: pass --force to replace it",
            path.display()
        ))
        .into());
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
    output::print(&match common.json {
        true => serde_json::json!({"written": path.display().to_string()}).to_string(),
        false => format!(
            "Wrote {}. Start the engine with `tickrisk run`, and follow it with `tickrisk tail`.",
            path.display()
        ),
    })
}
