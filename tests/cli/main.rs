//! The program as its users meet it.

mod access;
mod actions;
mod commands;
mod crashes;
mod daily;
mod delivery;
mod files;
mod fit;
mod formats;
mod history;
mod live;
mod moves;
mod nats;
mod reading;
mod real_data;
mod real_prices;
mod replay;
mod routes_agree;
mod studied_holdings;
mod studies;
mod support;
mod true_var;
mod venues;
mod warm_start;
