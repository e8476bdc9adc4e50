//! Which symbols a venue has accepted or refused on one connection.

use std::collections::BTreeSet;

use tickrisk_market::wording::{list, quoted};
use tickrisk_market::{SymbolId, SymbolTable};

use super::FrameError;

/// How the subscription of each symbol stands. Symbols are numbered as in the subscription.
#[derive(Debug, Default)]
pub struct Requests {
    symbols: SymbolTable,
    unanswered: BTreeSet<usize>,
    refused: BTreeSet<usize>,
    has_accepted: bool,
    /// What the operator has yet to be told of the symbols that the feed goes on without.
    pub(super) complaints: Vec<String>,
}

impl Requests {
    /// Requests for all of `symbols`, with none answered yet.
    pub fn of(symbols: &SymbolTable) -> Self {
        Self {
            symbols: symbols.clone(),
            unanswered: (0..symbols.names().len()).collect(),
            ..Self::default()
        }
    }

    /// Whether the venue has accepted any symbol.
    pub fn has_accepted(&self) -> bool {
        self.has_accepted
    }

    /// Whether no symbol is still waiting to be accepted or refused.
    pub fn are_answered(&self) -> bool {
        self.unanswered.is_empty()
    }

    /// Takes an acceptance that names no symbols.
    pub fn accept_all(&mut self) {
        self.has_accepted = true;
        self.unanswered.clear();
    }

    /// Takes the acceptance of one symbol.
    pub fn accept(&mut self, symbol: SymbolId) {
        self.has_accepted = true;
        self.unanswered.remove(&symbol.index());
    }

    /// Takes an acceptance that names its symbols as the venue writes them, or none if it is for
    /// all.
    pub fn accept_named<'a>(&mut self, names: impl IntoIterator<Item = &'a str>) {
        let symbols: Vec<SymbolId> = names
            .into_iter()
            .filter_map(|name| self.symbols.get(name.as_bytes()))
            .collect();
        if symbols.is_empty() {
            self.accept_all();
        }
        for symbol in symbols {
            self.accept(symbol);
        }
    }

    /// Goes on without one symbol. Fails with `complaint` if that is the last, or is not one that
    /// was asked for.
    pub fn refuse(&mut self, name: &str, complaint: String) -> Result<(), FrameError> {
        let Some(symbol) = self.symbols.get(name.as_bytes()) else {
            return Err(FrameError::Fatal(complaint));
        };
        self.unanswered.remove(&symbol.index());
        self.refused.insert(symbol.index());
        if self.refused.len() == self.symbols.names().len() {
            return Err(FrameError::Fatal(complaint));
        }
        self.complaints
            .push(format!("{complaint}. The feed goes on without it"));
        Ok(())
    }

    /// The names of the symbols that have not been refused.
    pub fn remaining(&self) -> Vec<&str> {
        let names = self.symbols.names().iter().enumerate();
        names
            .filter(|(index, _)| !self.refused.contains(index))
            .map(|(_, name)| name.as_str())
            .collect()
    }

    /// Stops waiting for answers, and complains of any that have not come.
    pub(super) fn give_up(&mut self) {
        let unanswered = std::mem::take(&mut self.unanswered);
        if unanswered.is_empty() {
            return;
        }
        let names = unanswered
            .iter()
            .map(|&index| quoted(&self.symbols.names()[index]));
        self.complaints.push(format!(
            "there is no answer to the subscription of {}",
            list(names, ", ")
        ));
    }
}
