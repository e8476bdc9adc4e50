//! The stored form of a book's instruments. Currencies are written as their codes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments as market;

/// All but the multipliers, which have a place of their own.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Instruments {
    currency: Option<String>,
    described: BTreeMap<String, Instrument>,
    fixed_rates: BTreeMap<String, f64>,
}

#[derive(Serialize, Deserialize)]
struct Instrument {
    kind: Kind,
    currency: Option<String>,
    calendar: Option<Calendar>,
    tags: BTreeMap<String, String>,
    former_symbols: Vec<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Spot,
    Future,
    Fx { base: String },
}

/// By symbol, where it is not 1.
pub(crate) fn multipliers_of(instruments: &market::Instruments) -> BTreeMap<String, f64> {
    let described = instruments.described.iter();
    described
        .filter(|(_, instrument)| instrument.multiplier != 1.0)
        .map(|(symbol, instrument)| (symbol.clone(), instrument.multiplier))
        .collect()
}

/// Amounts by their currency's code.
pub(crate) fn by_code(amounts: &BTreeMap<Currency, f64>) -> BTreeMap<String, f64> {
    let coded = |(currency, &amount): (&Currency, &f64)| (currency.to_string(), amount);
    amounts.iter().map(coded).collect()
}

/// The reverse of [`by_code`].
pub(crate) fn by_currency(amounts: BTreeMap<String, f64>) -> BTreeMap<Currency, f64> {
    let named = |(code, amount)| (Currency::stored(code), amount);
    amounts.into_iter().map(named).collect()
}

impl Instruments {
    pub fn of(instruments: &market::Instruments) -> Self {
        let described = instruments.described.iter();
        Self {
            currency: Some(instruments.currency.to_string()),
            described: described
                .map(|(symbol, instrument)| (symbol.clone(), Instrument::of(instrument)))
                .collect(),
            fixed_rates: by_code(&instruments.fixed_rates),
        }
    }

    pub fn with(self, multipliers: BTreeMap<String, f64>) -> market::Instruments {
        let described = self.described.into_iter();
        let mut instruments = market::Instruments {
            currency: self.currency.map(Currency::stored).unwrap_or_default(),
            described: described
                .map(|(symbol, instrument)| (symbol, instrument.restore()))
                .collect(),
            fixed_rates: by_currency(self.fixed_rates),
        };
        for (symbol, multiplier) in multipliers {
            instruments.describe(&symbol).multiplier = multiplier;
        }
        instruments
    }
}

impl Instrument {
    fn of(instrument: &market::Instrument) -> Self {
        Self {
            kind: match &instrument.kind {
                market::Kind::Spot => Kind::Spot,
                market::Kind::Future => Kind::Future,
                market::Kind::Fx { base } => Kind::Fx {
                    base: base.to_string(),
                },
            },
            currency: instrument.currency.as_ref().map(Currency::to_string),
            calendar: instrument.calendar.clone(),
            tags: instrument.tags.clone(),
            former_symbols: instrument.former_symbols.clone(),
        }
    }

    fn restore(self) -> market::Instrument {
        market::Instrument {
            kind: match self.kind {
                Kind::Spot => market::Kind::Spot,
                Kind::Future => market::Kind::Future,
                Kind::Fx { base } => market::Kind::Fx {
                    base: Currency::stored(base),
                },
            },
            currency: self.currency.map(Currency::stored),
            multiplier: 1.0,
            calendar: self.calendar,
            tags: self.tags,
            former_symbols: self.former_symbols,
        }
    }
}
