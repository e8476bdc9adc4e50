//! The stored state, which is only read, and which a running engine may hold.

use std::path::PathBuf;

use anyhow::bail;
use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::review::{Moment, Review};
use tickrisk_market::actions::Actions;
use tickrisk_service::store::history::History;
use tickrisk_service::store::peek::{Peek, peek};
use tickrisk_studies::snapshot::{Account, Size};

use crate::config::{Config, UsageError};

/// The book as its next start would find it.
pub(super) struct Stored {
    folder: PathBuf,
    peek: Peek,
}

impl Stored {
    pub fn open(config: &Config) -> anyhow::Result<Self> {
        let folder = config.state_dir();
        let Some(mut peek) = peek(&folder)? else {
            bail!(UsageError(format!(
                "no prices are named, and {} holds no book's state\n  \
                 help: name them, as in `tickrisk risk prices.csv --positions holdings.csv`",
                folder.display()
            )));
        };
        if config.is_from_a_file() {
            let stored = config.renames()?.present_names(&peek.engine.spec().symbols);
            let symbols = config.symbols()?.unwrap_or(stored);
            let spec = config.book(&symbols, config.calendar(None)?)?;
            peek.engine.follow_renames(&spec);
            if let Some((portfolio, symbol)) = peek.engine.positions_lost_by(&spec).first() {
                bail!(UsageError(format!(
                    "{portfolio:?} holds {symbol:?}, which the configuration lacks\n  \
                     help: list it among the symbols"
                )));
            }
            peek.engine.reconfigure(spec);
        }
        Ok(Self { folder, peek })
    }

    pub fn spec(&self) -> &BookSpec {
        self.peek.engine.spec()
    }

    pub fn actions(&self) -> &Actions {
        self.peek.engine.actions()
    }

    pub fn history(&self) -> History {
        History::new(&self.folder)
    }

    /// What is held now, in the shares of `date`: any split since is undone.
    pub fn accounts(&self, date: Date) -> Vec<Account> {
        let engine = &self.peek.engine;
        let today = self.today().unwrap_or(date);
        let reports = engine.holdings();
        let mut accounts: Vec<Account> = reports.iter().map(Account::running).collect();
        for line in accounts.iter_mut().flat_map(|account| &mut account.lines) {
            if let Size::Quantity(quantity) = &mut line.size {
                *quantity *= self.actions().shares_for_one(&line.symbol, today, date);
            }
        }
        accounts
    }

    /// The book at the close of `date`, if that was its last.
    pub fn review_of(&self, date: Date) -> Option<Review> {
        let engine = &self.peek.engine;
        (engine.last_date() == Some(date)).then(|| engine.review(Moment::LastClose, &[]))
    }

    /// The date on whose terms the engine counts its shares.
    fn today(&self) -> Option<Date> {
        let engine = &self.peek.engine;
        // The instant of a close still belongs to its day.
        let now = Some(engine.now()).filter(|now| now.is_plausible());
        let by_the_clock = now.map(|now| self.spec().calendar.date_at(now.plus(-1)));
        by_the_clock
            .max(engine.day_under_way())
            .max(engine.last_date())
    }

    /// What sets the figures apart from those of the running engine.
    pub fn warnings(&self, as_of: Option<Date>, uses_its_portfolios: bool) -> Vec<String> {
        let engine = &self.peek.engine;
        let mut warnings = Vec::new();
        if let Some(today) = engine.day_under_way()
            && as_of.is_none_or(|date| date >= today)
        {
            warnings.push(format!(
                "{today} has not closed, so its prices are not in the figures"
            ));
        }
        if uses_its_portfolios && as_of.is_some_and(|date| Some(date) < engine.last_date()) {
            warnings
                .push("the positions are those that are held now, and not those of then".into());
        }
        if uses_its_portfolios && self.peek.is_cut_short {
            let text =
                "the journal's end could not be read, so a change of position may be missing";
            warnings.push(text.into());
        }
        warnings
    }
}
