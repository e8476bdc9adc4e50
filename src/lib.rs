//! A streaming risk engine: ticks in, covariance forecasts and value-at-risk breaches out.
//!
//! The product is the `tickrisk` program, with its configuration, messages and routes. The
//! library offers just its entry point, [`main`].

mod cli;
mod config;

pub use cli::main;

/// For this repository's own benchmarks and tests. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use tickrisk_engine::record::Record;
    pub use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
    pub use tickrisk_engine::{BookSpec, Engine, Event, Worker};
    pub use tickrisk_estimators::internal::linalg::sum_of_outer_products;
    pub use tickrisk_estimators::internal::measure::kernel::{
        Kernel, RunningKernel, realized_kernel,
    };
    pub use tickrisk_estimators::internal::measure::refresh::{RefreshClock, synchronize};
    pub use tickrisk_estimators::internal::measure::tape::Tape;
    pub use tickrisk_estimators::internal::model::Day;
    pub use tickrisk_estimators::internal::model::options::Options;
    pub use tickrisk_estimators::internal::model::spec::{ModelSpec, Setting};
    pub use tickrisk_market::calendar::{Calendar, Market};
    pub use tickrisk_service::store::StateDir;
    pub use tickrisk_service::store::history_file::HistoryFile;
    pub use tickrisk_service::store::recorder::{Recorder, Urgency};
}
