//! A streaming risk engine: ticks in, covariance forecasts and value-at-risk breaches out.
//!
//! The product is the `tickrisk` program, with its configuration, messages and routes. The
//! library offers just its entry point, [`main`].

mod bus;
mod calendar;
mod cli;
mod closes;
mod config;
mod engine;
mod estimate;
mod evaluate;
mod linalg;
mod measure;
mod model;
mod parallel;
mod publish;
mod rearrangement;
mod record;
mod risk;
mod store;
#[cfg(test)]
mod testing;

pub use cli::main;

/// For this repository's own benchmarks and tests. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::calendar::{Calendar, Market};
    pub use crate::engine::{BookSpec, Engine, Event, Worker};
    pub use crate::linalg::sum_of_outer_products;
    pub use crate::measure::kernel::{Kernel, RunningKernel, realized_kernel};
    pub use crate::measure::refresh::{RefreshClock, synchronize};
    pub use crate::measure::tape::Tape;
    pub use crate::model::Day;
    pub use crate::model::options::Options;
    pub use crate::model::spec::{ModelSpec, Setting};
    pub use crate::record::Record;
    pub use crate::risk::portfolio::{Holding, PortfolioSpec};
    pub use crate::store::StateDir;
    pub use crate::store::history_file::HistoryFile;
    pub use crate::store::recorder::{Recorder, Urgency};
}
