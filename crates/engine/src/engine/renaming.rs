//! Carries a book over a change of its symbols' names.

use tickrisk_market::renames::Renames;

use super::Engine;
use crate::spec::BookSpec;

impl Engine {
    /// Gives its symbols the names that `spec` knows them by, as if they had always had them. No
    /// figure changes, so [`Self::reconfigure`] then sees only the other edits.
    pub fn follow_renames(&mut self, spec: &BookSpec) {
        let renames = Renames::of(&spec.instruments);
        for (former, present) in renames.iter() {
            let place = |name: &String| self.spec.symbols.iter().position(|own| own == name);
            let Some(old) = place(former) else {
                continue;
            };
            // Of a book that has had both names, the one with the later close goes on.
            if let Some(new) = place(present) {
                let last_close = |asset| self.book.closes().last(asset).map(|close| close.date);
                if last_close(old) > last_close(new) {
                    self.spec.symbols.swap(old, new);
                } else {
                    continue;
                }
            }
            self.spec.symbols[old].clone_from(present);
            let described = &mut self.spec.instruments.described;
            let instrument = described.remove(former).unwrap_or_default();
            described.insert(present.clone(), instrument);
        }
        self.spec.actions = renames.actions(&self.spec.actions);
        self.book.follow_renames(&renames);
    }
}
