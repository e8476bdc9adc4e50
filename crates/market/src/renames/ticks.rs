//! Joins the ticks of a symbol's names.

use jiff::tz::TimeZone;

use super::{Clash, Renames};
use crate::{SymbolId, SymbolTable, Tick, Timestamp};

/// Renumbers a stream's ticks from the names that it writes to the symbols' present ones.
#[derive(Debug)]
pub struct TickJoiner {
    renames: Renames,
    /// By the stream's own id.
    names: Vec<WrittenName>,
    /// By joined id, the time of the first tick under the present name.
    starts: Vec<Option<Timestamp>>,
}

#[derive(Debug)]
struct WrittenName {
    joined: SymbolId,
    is_former: bool,
    has_clashed: bool,
}

impl TickJoiner {
    /// None if there is nothing to join, so that such a stream's ticks cost no more.
    pub fn new(renames: &Renames) -> Option<Self> {
        (!renames.is_empty()).then(|| Self {
            renames: renames.clone(),
            names: Vec::new(),
            starts: Vec::new(),
        })
    }

    /// Takes the next ticks from the ids of `written`, which may only grow, to those of `joined`.
    /// Each clash is given once.
    pub fn join(
        &mut self,
        ticks: &mut Vec<Tick>,
        written: &[String],
        joined: &mut SymbolTable,
    ) -> Vec<Clash> {
        for name in &written[self.names.len()..] {
            let present = self.renames.present(name);
            self.names.push(WrittenName {
                joined: joined.intern(present),
                is_former: present != name,
                has_clashed: false,
            });
        }
        self.starts.resize(joined.names().len(), None);
        // This comes first, so that the present name also wins a tie.
        for tick in ticks.iter() {
            if let Some(name) = self.names.get(tick.symbol.index())
                && !name.is_former
                && let Some(start) = self.starts.get_mut(name.joined.index())
            {
                start.get_or_insert(tick.time);
            }
        }
        let mut clashes = Vec::new();
        ticks.retain_mut(|tick| {
            let place = tick.symbol.index();
            let Some(name) = self.names.get_mut(place) else {
                return true;
            };
            tick.symbol = name.joined;
            let start = self.starts.get(name.joined.index()).copied().flatten();
            let is_superseded = name.is_former && start.is_some_and(|start| start <= tick.time);
            if is_superseded && !name.has_clashed {
                name.has_clashed = true;
                clashes.push(Clash {
                    former: written[place].clone(),
                    present: self.renames.present(&written[place]).to_owned(),
                    date: TimeZone::UTC.to_datetime(tick.time.to_jiff()).date(),
                });
            }
            !is_superseded
        });
        clashes
    }
}

/// The same for a stream of a fixed list of symbols, such as a subscription.
#[derive(Debug)]
pub struct ListJoiner {
    joiner: TickJoiner,
    written: Vec<String>,
    joined: SymbolTable,
}

impl ListJoiner {
    /// None if none of the symbols has had another name.
    pub fn new(renames: &Renames, symbols: &[String]) -> Option<Self> {
        let own: Renames = (renames.iter())
            .filter(|(former, present)| symbols.contains(present) && !symbols.contains(former))
            .map(|(former, present)| (former.clone(), present.clone()))
            .collect();
        let formers = own.iter().map(|(former, _)| former);
        Some(Self {
            joiner: TickJoiner::new(&own)?,
            written: symbols.iter().chain(formers).cloned().collect(),
            joined: SymbolTable::new(symbols),
        })
    }

    /// The names by which ticks are to be numbered: the symbols, and then their former names.
    pub fn names(&self) -> &[String] {
        &self.written
    }

    /// Leaves only the symbols' own numbers among the next ticks. Each clash is given once.
    pub fn join(&mut self, ticks: &mut Vec<Tick>) -> Vec<Clash> {
        self.joiner.join(ticks, &self.written, &mut self.joined)
    }
}
