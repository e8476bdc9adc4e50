//! The portfolios under study: valued into constant weights, and followed as single series.

mod converted;
mod pricing;
pub(crate) mod returns;
pub(crate) mod single_index;
mod stake;
mod statement;
mod subject;
mod valuation;
mod weights;

pub use self::converted::in_book_currency;
pub use self::pricing::{Pricing, assets_to_price};
pub use self::subject::{NoCommonDays, Subject};
pub use self::valuation::{Valuation, ValuationError};
pub(crate) use self::weights::Weights;
pub use self::weights::{EQUAL_WEIGHT, equal_weight};
