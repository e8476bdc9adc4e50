//! Why there is no snapshot.

use tickrisk_engine::named_holding::HoldingError;
use tickrisk_market::conversion::MissingRate;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::BaseError;

/// Why holdings cannot be valued.
#[derive(Debug, thiserror::Error)]
pub enum SnapshotError {
    /// Two sources say different things of one instrument.
    #[error(transparent)]
    Conflict(Box<Conflict>),
    /// An instrument's kind and base currency do not go together.
    #[error("{place}: {symbol:?}: {cause}")]
    Base {
        place: String,
        symbol: String,
        cause: BaseError,
    },
    /// No symbol with prices leads from a holding's currency to the book's.
    #[error(
        "{holding:?} is in {currency}, and there is no exchange rate from {from} to {to}, the \
         book's currency\n  help: add prices named {from}{to} or {to}{from}, or describe the rate \
         as an instrument of the kind \"fx\", or peg it in `fixed_rates`",
        from = .missing.from,
        to = .missing.to
    )]
    MissingRate {
        holding: String,
        currency: Currency,
        missing: MissingRate,
    },
    /// A rate is known by its returns alone, or none of its prices could be used.
    #[error(
        "the rate {rate:?} has no price at which to convert {holding:?} from {currency}\n  \
         help: give prices of the rate, or the holding's value in the book's currency"
    )]
    UnpricedRate {
        rate: String,
        holding: String,
        currency: Currency,
    },
    /// As a position, it would have the risk of its base currency and none of the other.
    #[error(
        "{symbol:?} is an exchange rate that is not quoted in the book's currency, so a position \
         in it would have only one leg\n  help: give two rows in its place: cash:{base} and \
         cash:{quote}, with a minus on the one that is owed"
    )]
    OneLeggedRate {
        symbol: String,
        base: Currency,
        quote: Currency,
    },
    /// Not one holding has a price. The text says why.
    #[error("nothing can be valued: {0}")]
    NothingPriced(String),
    /// The history has no day with a usable price of the symbols.
    #[error("no day has a usable price of {0}\n  help: check the calendar and the zone")]
    NoDays(String),
    /// An engine has room for only so many portfolios, of which their total takes one.
    #[error("there are more than {most} portfolios\n  help: split them over several files")]
    TooManyPortfolios { most: usize },
    /// A benchmark is neither a portfolio nor a symbol that has prices.
    #[error("there is no portfolio or symbol {benchmark:?} to compare with{hint}")]
    NoBenchmark { benchmark: String, hint: String },
    /// An amount is absurd.
    #[error("in the portfolio {portfolio:?}, {cause}")]
    Holding {
        portfolio: String,
        cause: HoldingError,
    },
}

/// A row that contradicts what is known of an instrument.
#[derive(Debug, thiserror::Error)]
#[error(
    "{place}: the {what} of {symbol:?} is {stated} here, but is described elsewhere as {known}\n  \
     help: make the two agree, or leave one out"
)]
pub struct Conflict {
    pub(super) place: String,
    pub(super) symbol: String,
    pub(super) what: String,
    pub(super) stated: String,
    pub(super) known: String,
}
