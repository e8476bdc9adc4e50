//! The live page: its files, and the two routes that it polls.

mod assets;
mod holdings;
mod live;
mod market;

pub(super) use self::assets::{file, index};
pub(super) use self::holdings::holdings;
pub(super) use self::live::state;
