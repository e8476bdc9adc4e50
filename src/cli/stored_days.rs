//! The stored history as the configuration sees it, for the commands that only read it.
//!
//! A rename is written into the history when the book next opens its state. Until then it is
//! applied here.

use tickrisk_engine::closes::linker::Linker;
use tickrisk_engine::record::Record;
use tickrisk_engine::renamed::RecordJoiner;
use tickrisk_market::renames::Renames;
use tickrisk_service::store::history::History;

use crate::config::Config;

/// Shows `visit` each day over these symbols, oldest first, and returns any warnings.
pub(super) fn visit(
    config: &Config,
    symbols: &[String],
    mut visit: impl FnMut(Record) -> anyhow::Result<()>,
) -> anyhow::Result<Vec<String>> {
    let instruments = config.instruments()?;
    let renames = Renames::of(&instruments);
    let is_renamed = |&asset: &usize| !instruments.get(&symbols[asset]).former_symbols.is_empty();
    let renamed: Vec<usize> = (0..symbols.len()).filter(is_renamed).collect();
    let calendar = config.calendar(None)?;
    let actions = config.declared_actions()?;
    let mut linker = Linker::new(&calendar, &actions, &actions)
        .with_instruments(&instruments)
        .trusting_spans();
    let mut joiner = RecordJoiner::new(renames);
    for record in History::new(&config.state_dir()).days() {
        let mut record = record?;
        joiner.join(&mut record);
        let mut record = record.over(symbols);
        if !renamed.is_empty() {
            fill_seams(&mut record, &renamed, &mut linker);
        }
        visit(record)?;
    }
    Ok(joiner.clashes.iter().map(ToString::to_string).collect())
}

/// Has a new name's first return start from the former name's last close. The others stand.
fn fill_seams(record: &mut Record, renamed: &[usize], linker: &mut Linker<'_>) {
    let mut linked = record.clone();
    linker.link(&mut linked);
    for &asset in renamed {
        let is_unlinked = record.log_return(asset).is_none() || record.day.span(asset) == 0;
        if is_unlinked && let Some(log_return) = linked.log_return(asset) {
            record.set_return(asset, log_return, linked.day.span(asset));
        }
    }
}
