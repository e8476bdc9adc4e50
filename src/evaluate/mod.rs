//! Judging forecasts after the fact. Like the core, it touches no file and no clock.

pub mod holdings;
