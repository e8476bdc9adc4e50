//! `tickrisk repair`: gets a damaged state going again, and lists what it did.

use anyhow::ensure;
use clap::Args;
use jiff::civil::Date;
use tickrisk_market::wording::printable;
use tickrisk_service::store::repair::repair;

use super::{Common, output};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Options {
    /// Also forget every price and time after this trading day, as after a wrong clock. Positions stay
    #[arg(long, value_name = "DATE")]
    back_to: Option<Date>,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::require(common.config.as_deref())?;
    let spec = config.book(&config.required_symbols(None)?, config.calendar(None)?)?;
    let state_dir = config.state_dir();
    ensure!(
        state_dir.is_dir(),
        "there is no state in {}",
        state_dir.display()
    );
    let done = repair(&state_dir, spec, options.back_to)?;
    if common.json {
        return output::print(&serde_json::json!({"done": done}).to_string());
    }
    for step in &done {
        output::print(&format!("- {}", printable(step)))?;
    }
    output::print(if done.is_empty() {
        "Nothing was damaged."
    } else {
        "The state can be used again."
    })
}
