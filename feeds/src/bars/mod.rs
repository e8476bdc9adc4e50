//! A venue's past five-minute bars. Each venue is a pure [`BarApi`]; one [`BarClient`] pages, paces
//! and retries for all.

pub(crate) mod alpaca;
mod api;
pub(crate) mod binance;
mod client;
pub(crate) mod coinbase;
pub(crate) mod massive;

pub use api::BarApi;
pub use client::{BarClient, BarError};
