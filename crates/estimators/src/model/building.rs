//! From a spec to a running model: a new one, or one that goes on from a checkpoint.

use super::Model;
use super::auto::Auto;
use super::blend::Blend;
use super::catalog::Needs;
use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har_drd::HarDrd;
use super::har_market::{HarMarket, Structure};
use super::market_factor::MarketFactor;
use super::spec::ModelSpec;
use super::windowed::Windowed;

impl ModelSpec {
    /// A model of these symbols that has seen no day yet.
    pub fn build(&self, symbols: &[String]) -> Box<dyn Model> {
        match self {
            Self::Auto(options) => Box::new(Auto::new(symbols, *options)),
            Self::HarDrd(options) => Box::new(HarDrd::new(symbols, *options)),
            Self::HarMarket(options) => {
                Box::new(HarMarket::new(symbols, *options, Structure::Dense))
            }
            Self::HarFactor(options) => {
                Box::new(HarMarket::new(symbols, *options, Structure::Factored))
            }
            Self::MarketFactor(options) => Box::new(MarketFactor::new(symbols, *options)),
            Self::Rewma(options) => {
                let decay = options.decay.unwrap_or(REALIZED_DECAY);
                Box::new(Ewma::realized(symbols.len(), decay))
            }
            Self::Riskmetrics(options) => {
                let decay = options.decay.unwrap_or(RISKMETRICS_DECAY);
                Box::new(Ewma::riskmetrics(symbols.len(), decay))
            }
            Self::Windowed(spec) => Box::new(Windowed::new((**spec).clone(), symbols)),
            Self::Blend(members) => Box::new(Blend::new(members, |member| member.build(symbols))),
        }
    }

    /// The model that [saved](super::Save::save) these bytes.
    ///
    /// None if they are not the state of this model in its present version. The model must then be
    /// built anew, and learn the history again.
    pub fn restore(&self, saved: &[u8]) -> Option<Box<dyn Model>> {
        Some(match self {
            Self::Auto(options) => Box::new(Auto::restore(*options, saved)?),
            Self::HarDrd(_) => Box::new(HarDrd::restore(saved)?),
            Self::HarMarket(_) => Box::new(HarMarket::restore(saved, Structure::Dense)?),
            Self::HarFactor(_) => Box::new(HarMarket::restore(saved, Structure::Factored)?),
            Self::MarketFactor(_) => Box::new(MarketFactor::restore(saved)?),
            Self::Rewma(_) | Self::Riskmetrics(_) => Box::new(Ewma::restore(saved)?),
            Self::Windowed(spec) => Box::new(Windowed::restore(spec, saved)?),
            Self::Blend(members) => Box::new(Blend::restore(members, saved, Self::restore)?),
        })
    }

    /// Whether the model can learn nothing from days that have only returns.
    pub fn needs_realized(&self) -> bool {
        match self {
            Self::Auto(_) | Self::MarketFactor(_) | Self::Riskmetrics(_) => false,
            Self::HarDrd(_) | Self::HarMarket(_) | Self::HarFactor(_) | Self::Rewma(_) => true,
            Self::Windowed(spec) => spec.needs() != Needs::Returns,
            Self::Blend(members) => members.iter().any(|(spec, _)| spec.needs_realized()),
        }
    }
}
