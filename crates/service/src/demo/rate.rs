//! The demo's exchange rate.

use tickrisk_market::calendar::Session;
use tickrisk_market::simulator::{Settings, Simulator};
use tickrisk_market::{SymbolId, Tick};

const FIRST_RATE: f64 = 1.08;
/// Brings a simulated share's daily volatility down to a major currency's, of about half a percent.
const DAMPING: f64 = 0.35;
/// Any but the shares' seed, so that the rate moves on its own.
const SEED: u64 = 2;
/// Rates are quoted to a tenth of a pip.
const STEPS_IN_ONE: f64 = 1e5;

/// A simulated share's path, scaled to look like the euro's in dollars.
#[derive(Clone)]
pub(super) struct DemoRate {
    symbol: SymbolId,
    simulator: Simulator,
    first_price: Option<f64>,
}

impl DemoRate {
    pub fn new(symbol: SymbolId) -> Self {
        let simulator = Simulator::new(Settings {
            seed: SEED,
            assets: 1,
            shock_chance: 0.0,
            ..Settings::default()
        });
        Self {
            symbol,
            simulator,
            first_price: None,
        }
    }

    /// About `ticks` prices, in time order.
    pub fn trade_a_day(&mut self, session: &Session, ticks: usize) -> Vec<Tick> {
        let as_rate = |share: Tick| {
            let growth = share.price / *self.first_price.get_or_insert(share.price);
            let rate = FIRST_RATE * growth.powf(DAMPING);
            Tick::trade(
                share.time,
                self.symbol,
                (rate * STEPS_IN_ONE).round() / STEPS_IN_ONE,
            )
        };
        let day = self.simulator.day(session.open, session.close, ticks);
        day.map(as_rate).collect()
    }
}
