//! The portfolios under study: valued into constant weights, and followed as single series.

pub(crate) mod returns;
pub(crate) mod single_index;
mod subject;
mod valuation;
mod weights;

pub use self::subject::{NoCommonDays, Subject};
pub use self::valuation::{Pricing, UnpricedHoldings, Valuation, assets_in_units};
pub(crate) use self::weights::Weights;
pub use self::weights::{EQUAL_WEIGHT, equal_weight};
