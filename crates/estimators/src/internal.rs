//! What tickrisk's other crates build on.
//!
//! It is no part of this library's promise, and may change in any release.

pub mod estimate {
    pub use crate::estimate::*;
}

pub mod linalg {
    pub use crate::linalg::*;
}

pub mod measure {
    pub use crate::measure::*;
}

pub mod model {
    pub use crate::model::*;
}

pub mod rearrangement {
    pub use crate::rearrangement::*;
}
