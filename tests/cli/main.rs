//! The program as its users meet it.

mod commands;
mod live;
mod real_data;
mod replay;
mod support;
