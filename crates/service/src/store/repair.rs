//! Gets a damaged state going again with what is left. Nothing is deleted: what cannot be used is
//! set aside.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use tickrisk_engine::{BookSpec, Engine, Worker};

use super::error::At;
use super::history::Precedence;
use super::inventory::Inventory;
use super::journal::StreamCursor;
use super::recovery::{Purpose, Recovered, load_newest};
use super::{StateDir, StoreError, files};

const LOST_POSITIONS: &str =
    "ticks and changes of position since then are lost, so check the positions";

/// Where the files that one repair takes out of use go.
struct Shelf(PathBuf);

impl Shelf {
    fn new(state_dir: &Path) -> Self {
        let mut folders = (1..).map(|number| state_dir.join("set-aside").join(number.to_string()));
        let unused = folders.find(|folder| !folder.exists());
        Self(unused.expect("the numbers never end"))
    }

    fn place_for(&self, path: &Path) -> Result<PathBuf, StoreError> {
        files::create_folder(&self.0).at(&self.0)?;
        Ok(self.0.join(path.file_name().unwrap_or_default()))
    }

    fn take(&self, path: &Path) -> Result<(), StoreError> {
        if path.exists() {
            std::fs::rename(path, self.place_for(path)?).at(path)
        } else {
            Ok(())
        }
    }
}

/// Repairs the state in a folder, and takes it back to the close of `last_day` if one is given.
/// Returns what was done.
pub fn repair(
    path: &Path,
    spec: BookSpec,
    last_day: Option<Date>,
) -> Result<Vec<String>, StoreError> {
    let shelf = Shelf::new(path);
    let mut done = Vec::new();
    let state = open_without_damaged_databases(path, &shelf, &mut done)?;
    let inventory = match Inventory::read(path) {
        Err(StoreError::Damaged { path, .. }) => {
            shelf.take(&path)?;
            done.push(format!("{} is made anew", path.display()));
            None
        }
        inventory => inventory?,
    };
    state.shelve_months(inventory.as_ref(), &shelf, &mut done)?;
    state.shelve_segments(inventory.as_ref(), &shelf, &mut done)?;
    let cursors = inventory
        .map(|inventory| inventory.cursors)
        .unwrap_or_default();
    Inventory::new(None, state.history.month_names()?, cursors).write(path)?;

    let Recovered {
        mut engine,
        cursor,
        findings,
        ..
    } = state.recover_for(Purpose::Repair, spec, Worker::spawn())?;
    done.extend(findings.into_iter().map(|(_, text)| text));
    if let Some(last_day) = last_day {
        done.push(state.cut_back(last_day, &mut engine, &shelf)?);
    }
    let newest = state.history.newest()?.map(|newest| newest.day.date);
    if let Some(closed) = engine
        .last_date()
        .filter(|&closed| Some(closed) > newest && last_day.is_none())
    {
        done.push(format!(
            "the history lacked {closed}, and now has its closing prices alone"
        ));
    }
    state.finish_repair(&mut engine, cursor)?;
    if shelf.0.exists() {
        done.push(format!("what was set aside is in {}", shelf.0.display()));
    }
    Ok(done)
}

/// Sets each damaged database aside, with the files that SQLite keeps beside it, until the state
/// opens.
fn open_without_damaged_databases(
    state_dir: &Path,
    shelf: &Shelf,
    done: &mut Vec<String>,
) -> Result<StateDir, StoreError> {
    loop {
        match StateDir::open(state_dir) {
            Err(StoreError::Damaged { path, cause }) => {
                for suffix in ["", "-wal", "-shm"] {
                    shelf.take(Path::new(&format!("{}{suffix}", path.display())))?;
                }
                done.push(format!("{} is set aside: {cause}", path.display()));
            }
            opened => return opened,
        }
    }
}

impl StateDir {
    /// Sets aside the history's files that are damaged or not its own, and tells of those that are
    /// gone.
    fn shelve_months(
        &self,
        inventory: Option<&Inventory>,
        shelf: &Shelf,
        done: &mut Vec<String>,
    ) -> Result<(), StoreError> {
        const WAY_BACK: &str = "`backfill` can fill its days again";
        let present = self.history.month_names()?;
        for month in inventory
            .iter()
            .flat_map(|inventory| &inventory.months)
            .filter(|month| !present.contains(month))
        {
            done.push(format!("the history goes on without {month}; {WAY_BACK}"));
        }
        for (path, cause) in self.history.damaged_months()? {
            shelf.take(&path)?;
            done.push(format!(
                "{} is set aside, as {cause}; {WAY_BACK}",
                path.display()
            ));
        }
        for stray in self.history.strays()? {
            shelf.take(&stray)?;
            done.push(format!(
                "{} is set aside, as it is not named for a month",
                stray.display()
            ));
        }
        Ok(())
    }

    /// Sets the newest segments aside until the rest can be read.
    fn shelve_segments(
        &self,
        inventory: Option<&Inventory>,
        shelf: &Shelf,
        done: &mut Vec<String>,
    ) -> Result<(), StoreError> {
        let mut segments = self.segments.list()?;
        let expected = inventory
            .and_then(|inventory| inventory.segment.as_ref())
            .map(|name| self.segments.named(name));
        if let Some(expected) = expected.filter(|expected| {
            segments
                .last()
                .is_none_or(|last| last.name() < expected.name())
        }) {
            segments.push(expected);
        }
        while let Err(error) = load_newest(&segments, &Worker::inline(), &mut Vec::new()) {
            let (StoreError::Damaged { .. } | StoreError::Missing { .. }, Some(newest)) =
                (&error, segments.pop())
            else {
                return Err(error);
            };
            shelf.take(newest.checkpoint())?;
            shelf.take(&newest.journal())?;
            done.push(format!(
                "the book goes back to before {}; {LOST_POSITIONS}",
                newest.name()
            ));
        }
        // A journal without its checkpoint is found only through the inventory, which is about to
        // forget it.
        if let Some(newest) = segments
            .last()
            .filter(|newest| !newest.checkpoint().exists())
        {
            files::replace(newest.checkpoint(), &[])?;
        }
        Ok(())
    }

    /// Makes the history and the engine forget all after `last_day`, and says so.
    fn cut_back(
        &self,
        last_day: Date,
        engine: &mut Engine,
        shelf: &Shelf,
    ) -> Result<String, StoreError> {
        let removed = self.history.cut_after(last_day, |month| {
            std::fs::copy(month, shelf.place_for(month)?)
                .map(drop)
                .at(month)
        })?;
        engine.forget_after(last_day);
        let days = tickrisk_market::wording::counted(removed, "stored day");
        Ok(format!(
            "the book has forgotten all after {last_day}, with {days}; the messages that have \
             gone out stand"
        ))
    }

    /// Saves the engine as a state that a start will find nothing wrong with.
    fn finish_repair(
        &self,
        engine: &mut Engine,
        cursor: Option<StreamCursor>,
    ) -> Result<(), StoreError> {
        // Months may have gone since the inventory was taken.
        Inventory::new(None, self.history.month_names()?, self.cursors.all()?).write(&self.path)?;
        // The engine still knows the last closes of a month that is lost, and the next returns
        // start from them.
        let newest = self.history.newest()?.map(|newest| newest.day.date);
        let closes = engine
            .last_closes()
            .filter(|closes| Some(closes.day.date) > newest);
        self.history
            .store(closes.map(Ok::<_, StoreError>), Precedence::Stored)?;
        self.learn_new_days(engine)?;
        self.checkpoint(engine, cursor)
    }
}
