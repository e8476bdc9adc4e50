//! Gives a history's columns their symbols' present names.

use tickrisk_market::renames::{Clash, Renames};

use crate::record::Record;

/// Takes a history's days in order of date. The first return under a new name is left for a
/// [`Linker`](crate::closes::linker::Linker) to work out.
///
/// A former name counts until the first day on which the two differ. A history that has been joined
/// in part can therefore be joined again.
pub struct RecordJoiner {
    renames: Renames,
    /// The former names whose columns are left as they are, each from some day on.
    pub clashes: Vec<Clash>,
}

impl RecordJoiner {
    /// Starts before the first day.
    pub fn new(renames: Renames) -> Self {
        Self {
            renames,
            clashes: Vec::new(),
        }
    }

    /// Returns whether the day has changed.
    pub fn join(&mut self, record: &mut Record) -> bool {
        let mut has_changed = false;
        for (former, present) in self.renames.iter() {
            let place = |name: &String| record.symbols.iter().position(|own| own == name);
            let Some(old) = place(former) else {
                continue;
            };
            if self.clashes.iter().any(|clash| clash.former == *former) {
                continue;
            }
            match place(present).filter(|&new| has_figures(record, new)) {
                Some(new) if has_figures(record, old) && !is_repeated(record, old, new) => {
                    self.clashes.push(Clash {
                        former: former.clone(),
                        present: present.clone(),
                        date: record.day.date,
                    });
                    continue;
                }
                Some(_) => remove(record, former),
                None => {
                    remove(record, present);
                    for symbol in record.symbols.iter_mut().filter(|symbol| *symbol == former) {
                        symbol.clone_from(present);
                    }
                }
            }
            has_changed = true;
        }
        has_changed
    }
}

fn has_figures(record: &Record, asset: usize) -> bool {
    let figure = record
        .price(asset)
        .or(record.log_return(asset))
        .or(record.mark(asset));
    figure.is_some() || record.day.is_measured(asset)
}

/// Whether two columns have the same close, or without closes the same return.
fn is_repeated(record: &Record, one: usize, other: usize) -> bool {
    let figure = |asset| record.price(asset).or(record.log_return(asset));
    figure(one) == figure(other)
}

fn remove(record: &mut Record, symbol: &String) {
    let mut others = record.symbols.clone();
    others.retain(|other| other != symbol);
    *record = record.clone().over(&others);
}
