//! The engine with a fund's book: currencies, cash, futures, and markets with their own hours.

mod currencies;
mod hours;
mod limits;
mod margin;
mod stress;
mod support;
