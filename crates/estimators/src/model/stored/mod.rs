//! What a checkpoint holds of each model: plain types, apart from those that run.
//!
//! A running type converts itself to and from its twin here, so its private fields are free to
//! change. The twins' names and meanings are the format on disk: to change one, raise its number
//! in [`versions`]. They borrow what is large, so that saving copies no window.
//!
//! A saved state is two MessagePack values in a row: a header with the version of each of the
//! model's parts, and then the twin.

mod auto;
mod days;
pub mod fitted;
mod market_factor;
mod models;
pub mod versions;

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::auto::{Auto, AutoOfReturns};
pub use self::days::{Day, KEPT_VARIANCES, Proxies, ProxyAsset};
pub use self::market_factor::{FactorBond, FactorFit, FactorLevels, FactorState, MarketFactor};
pub use self::models::{
    BlendMember, Ewma, HarDrd, HarMarket, HarMarketFit, PanelHar, PooledBlock, PooledHar, Windowed,
    WindowedFit,
};
use self::versions::Version;

/// What stands before a model's state.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// By the name of each part of the model.
    pub versions: BTreeMap<String, u32>,
}

impl Header {
    fn of(versions: &[Version]) -> Self {
        let versions = versions
            .iter()
            .map(|version| (version.part.to_owned(), version.number))
            .collect();
        Self { versions }
    }

    /// The header that `saved` starts with, if any, and the bytes after it.
    pub fn split_from(mut saved: &[u8]) -> Option<(Self, &[u8])> {
        let header = rmp_serde::from_read(&mut saved).ok()?;
        Some((header, saved))
    }
}

/// The bytes of a state whose parts have these versions.
pub fn write(versions: &[Version], state: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    rmp_serde::encode::write_named(&mut bytes, &Header::of(versions))
        .expect("a header is plain data");
    rmp_serde::encode::write_named(&mut bytes, state).expect("a model's state is plain data");
    bytes
}

/// The state in `saved`, unless it is damaged or the version of some part is not the `present` one.
pub fn read<T: DeserializeOwned>(saved: &[u8], present: &[Version]) -> Option<T> {
    let (header, state) = Header::split_from(saved)?;
    if header != Header::of(present) {
        return None;
    }
    rmp_serde::from_slice(state).ok()
}
