//! The program as its users meet it.

mod access;
mod commands;
mod crashes;
mod delivery;
mod files;
mod fit;
mod formats;
mod history;
mod live;
mod nats;
mod real_data;
mod replay;
mod studies;
mod support;
mod venues;
mod warm_start;
