//! Adds what files say of instruments to what is known already.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use tickrisk_market::calendar::Calendar;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instrument, Instruments, Kind, KindName};

use super::error::{Conflict, SnapshotError};
use super::pairs::Pair;
use super::spelling::Spellings;

/// What one source says of one instrument.
#[derive(Clone, Debug, Default)]
pub struct Description {
    /// The file and the line, as an error names them.
    pub place: String,
    pub symbol: String,
    pub kind: Option<KindName>,
    pub base: Option<Currency>,
    pub currency: Option<Currency>,
    pub multiplier: Option<f64>,
    pub calendar: Option<Calendar>,
    pub former_symbols: Vec<String>,
    pub tags: BTreeMap<String, String>,
}

/// Adds each description in turn, under the prices' spelling of its symbol. It is an error for one
/// to contradict what is known, or an earlier one.
pub fn describe(
    instruments: &mut Instruments,
    descriptions: &[Description],
    spellings: &Spellings,
) -> Result<(), SnapshotError> {
    for (written, instrument) in instruments.described.clone() {
        let entry = instruments.described.entry(spellings.respell(&written));
        entry.or_insert(instrument);
    }
    let home = instruments.currency.clone();
    let mut explicit = BTreeMap::<String, Explicit>::new();
    for description in descriptions {
        let symbol = spellings.respell(&description.symbol);
        let instrument = instruments.describe(&symbol);
        description.add_to(instrument, explicit.entry(symbol).or_default(), &home)?;
    }
    Ok(())
}

/// Which of an instrument's defaults have been said in so many words, and so can be contradicted.
#[derive(Default)]
struct Explicit {
    kind: bool,
    multiplier: bool,
}

impl Description {
    fn add_to(
        &self,
        instrument: &mut Instrument,
        explicit: &mut Explicit,
        home: &Currency,
    ) -> Result<(), SnapshotError> {
        match (&self.currency, &instrument.currency) {
            // A broker counts in pounds what the prices have in pence.
            (Some(stated), Some(known)) if stated.whole().0 == known.whole().0 => {}
            (Some(stated), Some(known)) => return Err(self.conflict("currency", stated, known)),
            (Some(stated), None) => instrument.currency = Some(stated.clone()),
            (None, _) => {}
        }
        if let Some(stated) = self.multiplier {
            let is_known = explicit.multiplier || instrument.multiplier != 1.0;
            if is_known && stated != instrument.multiplier {
                return Err(self.conflict("multiplier", stated, instrument.multiplier));
            }
            instrument.multiplier = stated;
            explicit.multiplier = true;
        }
        if self.kind.is_some() || self.base.is_some() {
            let stated = self.stated_kind(instrument, home)?;
            let is_known = explicit.kind || instrument.kind != Kind::Spot;
            if is_known && stated != instrument.kind {
                return Err(self.conflict("kind", kind_name(&stated), kind_name(&instrument.kind)));
            }
            instrument.kind = stated;
            explicit.kind = true;
        }
        if let Some(stated) = &self.calendar {
            let known = instrument.calendar.get_or_insert_with(|| stated.clone());
            if known != stated {
                return Err(self.conflict("calendar", stated.name(), known.name()));
            }
        }
        for former in &self.former_symbols {
            if !instrument.former_symbols.contains(former) {
                instrument.former_symbols.push(former.clone());
            }
        }
        self.add_tags(&mut instrument.tags)
    }

    /// An exchange rate that lacks its currencies takes them from its name.
    fn stated_kind(
        &self,
        instrument: &mut Instrument,
        home: &Currency,
    ) -> Result<Kind, SnapshotError> {
        let mut base = self.base.clone();
        if self.kind == Some(KindName::Fx) {
            if let Kind::Fx { base: known } = &instrument.kind {
                base.get_or_insert_with(|| known.clone());
            } else if let Some(pair) = Pair::named(&self.symbol, &BTreeSet::new()) {
                // Any other base shows that the name is not to be taken at its word.
                if *base.get_or_insert_with(|| pair.base.clone()) == pair.base {
                    instrument.currency.get_or_insert(pair.quote);
                }
            }
        }
        let quote = instrument.currency.as_ref().unwrap_or(home);
        Kind::new(self.kind, base, quote).map_err(|cause| SnapshotError::Base {
            place: self.place.clone(),
            symbol: self.symbol.clone(),
            cause,
        })
    }

    fn add_tags(&self, tags: &mut BTreeMap<String, String>) -> Result<(), SnapshotError> {
        for (name, stated) in &self.tags {
            match tag_named(tags, name) {
                Some(known) if known.to_lowercase() == stated.to_lowercase() => {}
                Some(known) => {
                    return Err(self.conflict(name, format!("{stated:?}"), format!("{known:?}")));
                }
                None => drop(tags.insert(name.clone(), stated.clone())),
            }
        }
        Ok(())
    }

    fn conflict(&self, what: &str, stated: impl Display, known: impl Display) -> SnapshotError {
        SnapshotError::Conflict(Box::new(Conflict {
            place: self.place.clone(),
            symbol: self.symbol.clone(),
            what: what.to_owned(),
            stated: stated.to_string(),
            known: known.to_string(),
        }))
    }
}

fn kind_name(kind: &Kind) -> String {
    match kind {
        Kind::Fx { base } => format!("a rate of {base}"),
        other => other.name().to_owned(),
    }
}

/// Spreadsheets' headers come in any case.
fn tag_named<'a>(tags: &'a BTreeMap<String, String>, name: &str) -> Option<&'a String> {
    let is_it = |own: &&String| own.to_lowercase() == name.to_lowercase();
    tags.get(tags.keys().find(is_it)?)
}
