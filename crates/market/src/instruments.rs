//! What a book's symbols stand for: their kind, currency, size, hours and tags.

use std::collections::BTreeMap;
use std::str::FromStr;

use crate::calendar::Calendar;
use crate::currency::Currency;

/// What a symbol that nobody has described is taken for.
static PLAIN: Instrument = Instrument::plain();

/// How holding an instrument turns its price into money.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Kind {
    /// It is paid for, and is worth its price: a share, a fund or a coin.
    #[default]
    Spot,
    /// Nothing is paid for it, and its gains and losses are settled at each close.
    Future,
    /// An exchange rate: the price of one `base` in the instrument's currency.
    Fx { base: Currency },
}

/// A kind without its details, as files name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KindName {
    Spot,
    Future,
    Fx,
}

/// A kind of instrument that cannot be valued.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UnknownKind {
    /// Its worth is not in proportion to a price, so any figure for it would be false.
    #[error("tickrisk cannot value {0}, and would misstate their risk; leave them out of the book")]
    NotValued(&'static str),
    /// It is no kind at all.
    #[error("there is no kind {}; the kinds are spot, future and fx", crate::wording::quoted(.0))]
    Other(String),
}

impl FromStr for KindName {
    type Err = UnknownKind;

    fn from_str(name: &str) -> Result<Self, UnknownKind> {
        match name.trim().to_ascii_lowercase().as_str() {
            "spot" => Ok(Self::Spot),
            "future" | "futures" => Ok(Self::Future),
            "fx" => Ok(Self::Fx),
            "option" | "options" | "call" | "put" => Err(UnknownKind::NotValued("options")),
            "bond" | "bonds" => Err(UnknownKind::NotValued("bonds")),
            _ => Err(UnknownKind::Other(name.to_owned())),
        }
    }
}

/// A kind and a base currency that do not go together.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BaseError {
    /// An exchange rate has none.
    #[error("an exchange rate needs its `base`, the currency of which it prices one")]
    Missing,
    /// Something else has one.
    #[error("only the kind \"fx\" has a `base`")]
    Needless,
    /// An exchange rate is of one currency against itself.
    #[error("it would be the price of {0} in itself; give the `currency` that it is quoted in")]
    SameAsQuote(Currency),
}

impl Kind {
    /// The kind of an instrument that is priced in `quote`. It is spot unless it has a `name`.
    pub fn new(
        name: Option<KindName>,
        base: Option<Currency>,
        quote: &Currency,
    ) -> Result<Self, BaseError> {
        match (name.unwrap_or(KindName::Spot), base) {
            (KindName::Spot, None) => Ok(Self::Spot),
            (KindName::Future, None) => Ok(Self::Future),
            (KindName::Fx, None) => Err(BaseError::Missing),
            (KindName::Fx, Some(base)) if base.whole().0 == quote.whole().0 => {
                Err(BaseError::SameAsQuote(base))
            }
            (KindName::Fx, Some(base)) => Ok(Self::Fx { base }),
            (KindName::Spot | KindName::Future, Some(_)) => Err(BaseError::Needless),
        }
    }

    /// As a configuration writes it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Spot => "spot",
            Self::Future => "future",
            Self::Fx { .. } => "fx",
        }
    }
}

/// Something that has a price.
#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    pub kind: Kind,
    /// What its price is in; none for the book's.
    pub currency: Option<Currency>,
    /// The money that one of it gains when its price rises by one.
    pub multiplier: f64,
    /// When it trades; none for the book's hours.
    pub calendar: Option<Calendar>,
    /// The user's own labels, such as a sector or a region.
    pub tags: BTreeMap<String, String>,
    /// The symbols that it had before its present one.
    pub former_symbols: Vec<String>,
}

impl Instrument {
    /// A spot instrument in the book's currency and hours.
    pub const fn plain() -> Self {
        Self {
            kind: Kind::Spot,
            currency: None,
            multiplier: 1.0,
            calendar: None,
            tags: BTreeMap::new(),
            former_symbols: Vec::new(),
        }
    }

    /// Its value of a tag, whose name may be in any case, as files' headers are.
    pub fn tag(&self, name: &str) -> Option<&str> {
        let mut tags = self.tags.iter();
        let (_, value) = tags.find(|(own, _)| own.eq_ignore_ascii_case(name))?;
        Some(value)
    }
}

impl Default for Instrument {
    fn default() -> Self {
        Self::plain()
    }
}

/// All that a book knows of its instruments. It may describe symbols that the book lacks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Instruments {
    /// The book's: NAV, P&L and VaR are in it.
    pub currency: Currency,
    /// By symbol. Any other is [plain](Instrument::plain).
    pub described: BTreeMap<String, Instrument>,
    /// What one of each of these is always worth in the book's currency.
    pub fixed_rates: BTreeMap<Currency, f64>,
}

impl Instruments {
    /// What the symbol stands for.
    pub fn get(&self, symbol: &str) -> &Instrument {
        self.described.get(symbol).unwrap_or(&PLAIN)
    }

    /// The same, to be changed.
    pub fn describe(&mut self, symbol: &str) -> &mut Instrument {
        self.described.entry(symbol.to_owned()).or_default()
    }

    /// What the symbol's price is in.
    pub fn currency_of(&self, symbol: &str) -> &Currency {
        self.get(symbol).currency.as_ref().unwrap_or(&self.currency)
    }

    /// How many units of the underlying one of the symbol is.
    pub fn multiplier(&self, symbol: &str) -> f64 {
        self.get(symbol).multiplier
    }

    /// Whether the symbol is a future's.
    pub fn is_future(&self, symbol: &str) -> bool {
        self.get(symbol).kind == Kind::Future
    }
}
