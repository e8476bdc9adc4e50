//! Replays kept journals, each from its checkpoint and under the configuration that it was written
//! with.

use std::path::Path;

use tickrisk_engine::{Engine, Worker};
use tickrisk_service::store::history::History;
use tickrisk_service::store::segments::{Segment, Segments};
use tickrisk_service::store::{StoreError, journal};

use super::Options;
use super::pass::{Origin, Pass};
use crate::config::UsageError;

/// The segments that a path names: one of their files, their folder, or the state folder.
pub(super) fn segments(path: &Path) -> Result<Vec<Segment>, StoreError> {
    if path
        .extension()
        .is_some_and(|extension| extension == "journal" || extension == "checkpoint")
    {
        return Ok(vec![Segment::of(path)]);
    }
    let folder = [path.join("journal"), path.to_owned()]
        .into_iter()
        .find(|folder| folder.is_dir());
    folder.map_or(Ok(Vec::new()), |folder| Segments::new(folder).list())
}

/// Prints what the engine said, with one pass for each run of journals that follow one another.
pub(super) fn replay(segments: &[Segment], json: bool, options: &Options) -> anyhow::Result<()> {
    if options.save || options.history_out.is_some() || options.calendar.is_some() {
        return Err(UsageError(
            "a journal is replayed just as it was, without --save, --history-out or --calendar"
                .into(),
        )
        .into());
    }
    for run in segments.chunk_by(|_, next| next.follows_journal()) {
        let mut checkpoint = run[0].load(Worker::spawn())?;
        if !checkpoint.has_models {
            rebuild_models(&mut checkpoint.engine, &run[0].journal())?;
        }
        let mut pass = Pass::new(checkpoint.engine, Origin::Journal, json, options)?;
        for path in run.iter().map(Segment::journal) {
            let extent = journal::read(&path, |event| pass.take(event))?;
            if extent.lost_bytes > 0 {
                tracing::warn!(
                    "{}: the last {} bytes are cut off or damaged, or still being written",
                    path.display(),
                    extent.lost_bytes
                );
            }
        }
        pass.summary.log_alerts();
        pass.print()?;
    }
    Ok(())
}

/// Gives an engine whose models have changed since its checkpoint the present ones, as they would
/// have stood then. They learn from the state folder that holds the `journal`.
fn rebuild_models(engine: &mut Engine, journal: &Path) -> anyhow::Result<()> {
    let history = History::new(&journal.with_file_name(".."));
    let last_date = engine.last_date();
    let newest = history.newest()?.map(|record| record.day.date);
    anyhow::ensure!(
        newest >= last_date,
        "{} was written by a release whose models this one cannot read, and the history to learn \
         them again is not beside it\n  help: replay it from within its state folder",
        journal.display()
    );
    tracing::warn!(
        "{} was written by a release with other models, so the present ones learn the stored \
         history; forecasts and VaR may differ from those that were published",
        journal.display()
    );
    let days_so_far = history.days().filter(|record| match record {
        Ok(record) => Some(record.day.date) <= last_date,
        Err(_) => true,
    });
    Ok(engine.rebuild_models(days_so_far)?)
}
