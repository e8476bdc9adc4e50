//! The program as its users meet it.

mod access;
mod commands;
mod crashes;
mod delivery;
mod formats;
mod history;
mod live;
mod nats;
mod real_data;
mod replay;
mod support;
