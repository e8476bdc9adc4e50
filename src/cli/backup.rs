//! `tickrisk backup`: a copy of the state, taken while the engine may be running.

use std::path::PathBuf;

use clap::Args;
use tickrisk_market::wording::counted;
use tickrisk_service::store::backup::back_up;

use super::{Common, output};
use crate::config::Config;

#[derive(Args)]
pub(super) struct Options {
    /// The folder to make. To restore it, stop the engine and put it in the place of `state_dir`
    folder: PathBuf,
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let state_dir = Config::find(common.config.as_deref())?.state_dir();
    let days = back_up(&state_dir, &options.folder)?;
    if common.json {
        let report = serde_json::json!({"folder": options.folder, "days": days});
        return output::print(&report.to_string());
    }
    output::print(&format!(
        "Copied {}, with {} of history, to {}.",
        state_dir.display(),
        counted(days as u64, "day"),
        options.folder.display()
    ))
}
