//! One VaR and shortfall, beside the profit that followed.

use jiff::civil::Date;

/// What the VaR tests observe on one day, or over one span of days.
#[derive(Clone, Copy, Debug)]
pub struct VarOutcome {
    /// None for a user's own figures that came without dates.
    pub date: Option<Date>,
    pub profit: f64,
    /// A loss, and so usually positive, in the profit's units.
    pub var: f64,
    /// A loss likewise; NaN where none was given.
    pub shortfall: f64,
}

impl VarOutcome {
    /// Whether the loss passed the VaR.
    pub fn is_breach(&self) -> bool {
        -self.profit > self.var
    }

    /// The loss (1 − level − breach)(profit + VaR), whose mean is least for the true quantile.
    pub fn quantile_loss(&self, level: f64) -> f64 {
        (1.0 - level - f64::from(self.is_breach())) * (self.profit + self.var)
    }
}
