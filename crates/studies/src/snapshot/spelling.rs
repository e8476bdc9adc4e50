//! Finds a holding's symbol among those of the prices, which may spell it in another way.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_market::wording::nearest;

/// What vendors put between a share and its class, or between two currencies.
pub(super) const SEPARATORS: [char; 5] = ['-', '.', '/', '_', ' '];

/// The symbols that have prices.
#[derive(Clone, Debug)]
pub struct Spellings {
    symbols: BTreeSet<String>,
    by_plain_form: BTreeMap<String, Vec<String>>,
}

impl Spellings {
    /// Their order does not matter.
    pub fn new(symbols: impl IntoIterator<Item = String>) -> Self {
        let symbols: BTreeSet<String> = symbols.into_iter().collect();
        let mut by_plain_form = BTreeMap::<_, Vec<_>>::new();
        for symbol in &symbols {
            let namesakes = by_plain_form.entry(plain_form(symbol)).or_default();
            namesakes.push(symbol.clone());
        }
        Self {
            symbols,
            by_plain_form,
        }
    }

    /// The symbol itself, or else the only one that differs from it just in case or separator.
    pub(super) fn find(&self, written: &str) -> Option<&String> {
        let only_namesake = || match self.by_plain_form.get(&plain_form(written))?.as_slice() {
            [only] => Some(only),
            _ => None,
        };
        self.symbols.get(written).or_else(only_namesake)
    }

    /// As the prices spell it, or as it is written if they lack it.
    pub(super) fn respell(&self, written: &str) -> String {
        self.find(written)
            .map_or(written, String::as_str)
            .to_owned()
    }

    pub(super) fn contains(&self, symbol: &str) -> bool {
        self.symbols.contains(symbol)
    }

    pub(super) fn nearest(&self, written: &str) -> Option<&str> {
        nearest(written, self.iter().map(String::as_str))
    }

    /// In alphabetical order.
    pub(super) fn iter(&self) -> impl Iterator<Item = &String> {
        self.symbols.iter()
    }
}

fn plain_form(symbol: &str) -> String {
    symbol.to_uppercase().replace(SEPARATORS, "-")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spelling_that_fits_two_symbols_finds_neither() {
        let spellings = Spellings::new(["BRK-B", "BAC-p", "BAC-P"].map(String::from));
        assert_eq!(spellings.respell("brk.b"), "BRK-B");
        assert_eq!(spellings.respell("BAC-p"), "BAC-p");
        assert_eq!(spellings.find("bac.p"), None);
        assert_eq!(spellings.find("BRKB"), None);
    }
}
