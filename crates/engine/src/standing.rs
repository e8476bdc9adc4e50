//! A book at one moment, with all that is needed to work out what its holdings go on to gain.

use crate::risk::portfolio::{Cash, Position};

/// The marks and the holdings of one moment.
#[derive(Clone, Debug)]
pub struct Standing {
    /// By asset, with NaN for one that has no price.
    pub marks: Vec<f64>,
    /// By asset, as [`Engine::returns_so_far`](crate::Engine::returns_so_far) has them.
    pub returns: Vec<f64>,
    /// In the order of every message.
    pub portfolios: Vec<StandingPortfolio>,
}

/// What one portfolio holds.
#[derive(Clone, Debug)]
pub struct StandingPortfolio {
    /// By asset.
    pub positions: Vec<Position>,
    pub cash: Cash,
    /// Whether these are no longer the holdings that its day VaR is of.
    pub has_changed_today: bool,
}
