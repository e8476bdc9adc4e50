//! Symbols that have had other names, and how prices under those become the present symbol's.
//!
//! No date is declared. A former name counts until the present one has a price of its own. From
//! then on it may be another instrument's, so it is left out, and reported as a [`Clash`].

mod handovers;
mod series;
mod ticks;

use std::collections::BTreeMap;
use std::fmt;

use jiff::civil::Date;

pub use self::handovers::{Handover, Lifespans};
pub use self::ticks::{ListJoiner, TickJoiner};
use crate::actions::{Actions, CorporateAction};
use crate::instruments::Instruments;
use crate::wording::quoted;

/// The present symbol of each former one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Renames(BTreeMap<String, String>);

/// A former name that would stand for two things.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} cannot be a former name of {}: {cause}", quoted(.former), quoted(.present))]
pub struct RenameError {
    pub former: String,
    pub present: String,
    cause: String,
}

/// A former name that has prices beside the present one's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clash {
    pub former: String,
    pub present: String,
    /// That of the first price that was left out.
    pub date: Date,
}

impl Renames {
    /// Those that the instruments declare.
    pub fn of(instruments: &Instruments) -> Self {
        claims(instruments).collect()
    }

    /// Fails if a former name is one of a book's `symbols`, or is described, or is claimed twice.
    pub fn check(instruments: &Instruments, symbols: &[String]) -> Result<(), RenameError> {
        let mut claimants = BTreeMap::new();
        for (former, present) in claims(instruments) {
            let rival = claimants.insert(former.clone(), present.clone());
            let cause = if former == present {
                "that is its present name".to_owned()
            } else if let Some(rival) = rival.filter(|rival| *rival != present) {
                format!("{} claims it too; keep it for one of them", quoted(&rival))
            } else if symbols.contains(&former) {
                "it is among the symbols too; list only the present name".to_owned()
            } else if instruments.described.contains_key(&former) {
                "it has a description or a multiplier of its own; give that to the present name"
                    .to_owned()
            } else {
                continue;
            };
            return Err(RenameError {
                former,
                present,
                cause,
            });
        }
        Ok(())
    }

    /// Whether no symbol has had another name.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each former name, with the present one.
    pub fn iter(&self) -> impl Iterator<Item = (&String, &String)> {
        self.0.iter()
    }

    /// What goes by this name today, which is the name itself unless it is a former one.
    pub fn present<'a>(&'a self, name: &'a str) -> &'a str {
        self.0.get(name).map_or(name, String::as_str)
    }

    /// The present names of these, each once, in order of meeting.
    pub fn present_names(&self, names: &[String]) -> Vec<String> {
        let mut seen = std::collections::BTreeSet::new();
        let present = names.iter().map(|name| self.present(name));
        present
            .filter(|name| seen.insert(*name))
            .map(str::to_owned)
            .collect()
    }

    /// The same actions, each under its symbol's present name.
    pub fn actions(&self, actions: &Actions) -> Actions {
        let renamed = |action: &CorporateAction| CorporateAction {
            symbol: self.present(&action.symbol).to_owned(),
            ..action.clone()
        };
        actions.iter().map(renamed).collect()
    }
}

/// From pairs of a former name and the present one.
impl FromIterator<(String, String)> for Renames {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

fn claims(instruments: &Instruments) -> impl Iterator<Item = (String, String)> {
    instruments
        .described
        .iter()
        .flat_map(|(present, instrument)| {
            let formers = instrument.former_symbols.iter();
            formers.map(move |former| (former.clone(), present.clone()))
        })
}

impl fmt::Display for Clash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let former = quoted(&self.former);
        let present = quoted(&self.present);
        write!(
            formatter,
            "both {present} and its former name {former} have prices, so those of {former} are \
             LEFT OUT from {} on; check that the two were one instrument before then",
            self.date
        )
    }
}

#[cfg(test)]
mod tests;
