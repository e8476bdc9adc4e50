//! Returns, units and P&L are the same by whatever route the days arrive.
//!
//! Each seed draws a market, and hands it to one book in stretches: as ticks, bars or daily closes,
//! by replays and backfills, with edits of the configuration between. After each, the book must
//! agree with a plain ledger that shares no code with it. A failure prints its seed and steps;
//! `TICKRISK_SEEDS=100..200` runs other seeds.

mod audit;
mod files;
mod ledger;
mod world;

use std::ops::Range;

use jiff::civil::Date;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::audit::Audit;
use self::ledger::{Entry, Ledger, restated};
use self::world::{Action, Exchange, SYMBOLS, Terms, World};
use crate::support::Folder;

const USUAL_SEEDS: Range<u64> = 0..20;

/// The form in which days are handed in.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Ticks,
    Bars {
        minutes: i64,
    },
    WideCloses,
    LongCloses,
    AdjustedCloses,
    /// Exported by another book, which had only these days.
    History,
    /// Cut from the export of a book that had the earlier days too, so that its first day has
    /// returns.
    CutHistory,
}

const REPLAYED: [Form; 7] = [
    Form::Ticks,
    Form::Ticks,
    Form::Bars { minutes: 15 },
    Form::Bars { minutes: 60 },
    Form::WideCloses,
    Form::LongCloses,
    Form::AdjustedCloses,
];
const BACKFILLED: [Form; 5] = [
    Form::WideCloses,
    Form::LongCloses,
    Form::AdjustedCloses,
    Form::History,
    Form::CutHistory,
];

/// One book's life.
struct Run<'a> {
    random: ChaCha8Rng,
    world: World,
    folder: Folder,
    ledger: Ledger,
    audit: &'a mut Audit,
    /// The splits that the user has not heard of yet.
    overlooked: Vec<Action>,
    /// What has been done, for the report of a failure.
    steps: Vec<String>,
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "{}\n{}",
                self.steps.join("\n"),
                self.configuration(&self.ledger.declared)
            );
        }
    }
}

impl<'a> Run<'a> {
    fn new(exchange: Exchange, seed: u64, audit: &'a mut Audit) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(exchange as u64);
        let world = World::draw(exchange, &mut random);
        let splits = world
            .actions
            .iter()
            .filter(|action| matches!(action.terms, Terms::Split(_)));
        // An overlooked split could cancel a declared one, and prices that run on across that are
        // taken to allow for it.
        let is_alone = |split: &&Action| {
            let is_near = |other: &&Action| {
                other.asset == split.asset && (other.date - split.date).get_days().abs() <= 7
            };
            splits.clone().filter(is_near).count() == 1
        };
        let overlooked = splits
            .clone()
            .filter(|_| random.random_bool(0.25))
            .filter(is_alone)
            .copied()
            .collect();
        let steps = vec![format!("{exchange:?}, seed {seed}")];
        let mut run = Self {
            random,
            world,
            folder: Folder::new(),
            ledger: Ledger::default(),
            audit,
            overlooked,
            steps,
        };
        run.ledger.entries = (1..SYMBOLS.len()).map(|_| run.new_entry()).collect();
        run.declare_up_to(Date::MIN);
        run
    }

    fn live(&mut self) {
        let mut holes: Vec<Range<usize>> = Vec::new();
        let mut next = 0;
        while next < self.world.days.len() {
            let days = next..(next + self.random.random_range(2..7)).min(self.world.days.len());
            next = days.end;
            self.edit(self.world.days[days.start].date);
            match self.random.random_range(0..10) {
                0 => holes.push(days),
                1..=3 => self.backfill(days),
                _ => self.replay(days),
            }
            if !holes.is_empty() && self.random.random_bool(0.3) {
                self.backfill(holes.remove(0));
            }
        }
    }

    fn new_entry(&mut self) -> Entry {
        let units = f64::from(self.random.random_range(10..1000));
        Entry {
            units: if self.random.random_bool(0.25) {
                -units
            } else {
                units
            },
            since: None,
        }
    }

    /// Perhaps changes the configuration on the eve of `today`.
    fn edit(&mut self, today: Date) {
        if self.random.random_bool(0.3) {
            let asset = self.random.random_range(0..self.ledger.entries.len());
            let entry = self.new_entry();
            if entry.units != self.ledger.entries[asset].units {
                self.steps
                    .push(format!("set {} to {}", SYMBOLS[asset], entry.units));
                self.ledger.entries[asset] = entry;
            }
        }
        if self.ledger.entries.len() < SYMBOLS.len() && self.random.random_bool(0.15) {
            let entry = self.new_entry();
            self.steps.push(format!(
                "add {} of {}",
                entry.units,
                SYMBOLS[self.ledger.entries.len()]
            ));
            self.ledger.entries.push(entry);
        }
        if self.random.random_bool(0.6) {
            self.declare_up_to(today.yesterday().unwrap());
        }
    }

    /// Declares the overlooked splits up to this date.
    fn declare_up_to(&mut self, date: Date) {
        for split in self.overlooked.extract_if(.., |split| split.date <= date) {
            self.steps.push(format!("declare {split:?}"));
        }
        let known = self
            .world
            .actions
            .iter()
            .filter(|action| !self.overlooked.contains(action));
        self.ledger.declared = known.copied().collect();
    }

    fn configuration(&self, actions: &[Action]) -> String {
        let units: Vec<f64> = self
            .ledger
            .entries
            .iter()
            .map(|entry| entry.units)
            .collect();
        files::configuration(&self.world, &units, actions)
    }

    /// Those of `days` on which any of the book's assets has a price.
    fn dates_with_prices(&self, days: Range<usize>) -> Vec<Date> {
        let assets = self.ledger.entries.len();
        let priced = self.world.days[days]
            .iter()
            .filter(|day| day.traded[..assets].iter().any(Option::is_some));
        priced.map(|day| day.date).collect()
    }

    fn replay(&mut self, days: Range<usize>) {
        let dates = self.dates_with_prices(days.clone());
        let Some(&first) = dates.first() else { return };
        let form = *REPLAYED.choose(&mut self.random).unwrap();
        // A file may repeat a day that the book already has whole.
        let is_known = |day: &usize| {
            let day = &self.world.days[*day];
            (0..self.ledger.entries.len()).all(|asset| {
                day.traded[asset].is_none() || self.ledger.close(asset, day.date).is_some()
            })
        };
        let repeated = days
            .start
            .checked_sub(1)
            .filter(is_known)
            .filter(|_| self.random.random_bool(0.3));
        self.hand_in("replay", form, repeated.unwrap_or(days.start)..days.end);

        let is_edited = self
            .ledger
            .entries
            .iter()
            .any(|entry| entry.since.is_none());
        self.ledger.engine_runs_on(first);
        let messages = self
            .folder
            .replay(&["--save", "--risk-every", "2h", "days.csv"]);
        self.audit
            .replay(&self.ledger, &messages, &dates, is_edited.then_some(first));
        self.audit_history();
    }

    fn backfill(&mut self, days: Range<usize>) {
        let overlap = if self.random.random_bool(0.5) {
            self.random.random_range(1..4)
        } else {
            0
        };
        let days = days.start.saturating_sub(overlap)..days.end;
        if self.dates_with_prices(days.clone()).is_empty() {
            return;
        }
        let form = *BACKFILLED.choose(&mut self.random).unwrap();
        self.hand_in("backfill", form, days);
        self.folder.json(&["backfill", "--from", "days.csv"]);
        self.audit_history();
    }

    /// Writes the configuration and `days.csv`, and gives the ledger the same closes.
    fn hand_in(&mut self, command: &str, form: Form, days: Range<usize>) {
        let last = self.world.days[days.end - 1].date;
        // Whoever made such a file knew of the splits in it, and it says nothing of their terms.
        if matches!(
            form,
            Form::AdjustedCloses | Form::History | Form::CutHistory
        ) {
            self.declare_up_to(last);
        }
        self.steps.push(format!(
            "{command} {form:?} from {} to {last}",
            self.world.days[days.start].date
        ));
        let text = match form {
            Form::Ticks => files::ticks(&self.world, days.clone()),
            Form::Bars { minutes } => files::bars(&self.world, days.clone(), minutes),
            Form::WideCloses => files::wide_closes(&self.world, days.clone()),
            Form::LongCloses => files::long_closes(&self.world, days.clone()),
            Form::AdjustedCloses => files::adjusted_closes(&self.world, days.clone()),
            Form::History => self.exported(days.clone(), days.start),
            Form::CutHistory => self.exported(0..days.end, days.start),
        };
        self.folder
            .write("days.csv", text)
            .write("tickrisk.toml", self.configuration(&self.ledger.declared));

        for index in days {
            let day = &self.world.days[index];
            for asset in 0..self.ledger.entries.len() {
                let Some(traded) = day.traded[asset] else {
                    continue;
                };
                let previous_close = || {
                    let mut earlier = self.world.days[..index].iter().rev();
                    let (date, close) =
                        earlier.find_map(|day| Some((day.date, day.traded[asset]?.close)))?;
                    Some(restated(&self.world.actions, asset, close, date, day.date))
                };
                let own_start = match form {
                    // A replay passes over a day that has closed.
                    _ if command == "replay" && self.ledger.close(asset, day.date).is_some() => {
                        None
                    }
                    Form::Ticks | Form::Bars { .. } => Some(traded.open),
                    Form::CutHistory => previous_close(),
                    _ => None,
                };
                self.ledger.record(asset, day.date, traded.close, own_start);
            }
        }
    }

    /// The export of another book that was given `days`, without the rows before the day `kept`.
    fn exported(&self, days: Range<usize>, kept: usize) -> String {
        let other = Folder::new();
        other.write("tickrisk.toml", self.configuration(&self.world.actions));
        other.write("closes.csv", files::long_closes(&self.world, days));
        other.json(&["backfill", "--from", "closes.csv"]);
        other.json(&["export", "history.csv"]);
        let first = self.world.days[kept].date.to_string();
        let text = other.read("history.csv");
        let rows = text
            .split_inclusive('\n')
            .enumerate()
            .filter(|&(row, line)| row == 0 || line >= first.as_str());
        rows.map(|(_, line)| line).collect()
    }

    fn audit_history(&mut self) {
        self.folder.json(&["export", "stored.csv"]);
        self.audit
            .history(&self.world, &self.ledger, &self.folder.read("stored.csv"));
    }
}

fn agree_on(exchange: Exchange) {
    let seeds = std::env::var("TICKRISK_SEEDS").map_or(USUAL_SEEDS, |text| {
        let (from, to) = text
            .split_once("..")
            .expect("TICKRISK_SEEDS is a range such as 100..200");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let mut audit = Audit::default();
    for seed in seeds.clone() {
        Run::new(exchange, seed, &mut audit).live();
    }
    println!("compared {audit:?}");
    let Audit {
        returns,
        whole_moves,
        values,
        profits,
        breaches,
    } = audit;
    let fewest = [returns, whole_moves, values, profits, breaches]
        .into_iter()
        .min()
        .unwrap();
    assert!(
        seeds != USUAL_SEEDS || fewest >= seeds.count(),
        "too little was compared: {audit:?}"
    );
}

#[test]
fn returns_units_and_profits_agree_with_a_plain_ledger_in_new_york() {
    agree_on(Exchange::NewYork);
}

#[test]
fn returns_units_and_profits_agree_with_a_plain_ledger_round_the_clock() {
    agree_on(Exchange::AlwaysOpen);
}
