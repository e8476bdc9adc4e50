//! A limit, as it is configured.

use tickrisk_market::wording::percent;

use super::amount::Amount;
use crate::stored;

/// The name of the limit that a portfolio's own `var_limit` stands for.
pub const VAR_LIMIT: &str = "var_limit";

/// The most that one measure of a portfolio may be.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub name: String,
    /// None for each portfolio, be it configured or added while running.
    pub portfolio: Option<String>,
    pub measure: Measure,
    /// For [`Measure::RelativeVar`], a share of the benchmark's VaR.
    pub max: Amount,
}

/// How far into the tail, and how far ahead, a VaR or a shortfall looks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    /// One of the book's levels.
    pub level: f64,
    pub horizon: usize,
}

/// What can be limited.
#[derive(Clone, Debug, PartialEq)]
pub enum Measure {
    Var(Reach),
    /// The expected shortfall.
    Es(Reach),
    /// Since the previous close, through all trades.
    Loss,
    /// The fall from the portfolio's best close.
    Drawdown,
    /// Long and short exposures together.
    Gross,
    /// The largest exposure to one instrument, or the largest net exposure to one value of a tag.
    Concentration {
        tag: Option<String>,
    },
    /// The loss in one configured scenario, or in the worst of them.
    Scenario {
        name: Option<String>,
    },
    /// VaR over that of the benchmark at the same NAV.
    RelativeVar {
        reach: Reach,
        benchmark: String,
    },
    /// The VaR of the portfolio less the benchmark at the same NAV.
    ActiveVar {
        reach: Reach,
        benchmark: String,
    },
}

impl Measure {
    /// As the configuration and the messages write it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Var(_) => "var",
            Self::Es(_) => "es",
            Self::Loss => "loss",
            Self::Drawdown => "drawdown",
            Self::Gross => "gross",
            Self::Concentration { .. } => "concentration",
            Self::Scenario { .. } => "scenario",
            Self::RelativeVar { .. } => "relative-var",
            Self::ActiveVar { .. } => "active-var",
        }
    }

    /// None for a measure that needs no forecast of the tail.
    pub fn reach(&self) -> Option<Reach> {
        match *self {
            Self::Var(reach)
            | Self::Es(reach)
            | Self::RelativeVar { reach, .. }
            | Self::ActiveVar { reach, .. } => Some(reach),
            _ => None,
        }
    }

    /// The portfolio or the symbol that it compares with.
    pub fn benchmark(&self) -> Option<&str> {
        match self {
            Self::RelativeVar { benchmark, .. } | Self::ActiveVar { benchmark, .. } => {
                Some(benchmark)
            }
            _ => None,
        }
    }

    /// The name of a limit that has been given none, such as `var 99% 20d`.
    pub fn label(&self) -> String {
        let name = self.name();
        if let Some(Reach { level, horizon }) = self.reach() {
            return format!("{name} {} {horizon}d", percent(level));
        }
        match self {
            Self::Concentration { tag: Some(detail) } | Self::Scenario { name: Some(detail) } => {
                format!("{name} {detail}")
            }
            _ => name.to_owned(),
        }
    }

    fn store(&self) -> stored::Measure {
        match self.clone() {
            Self::Var(reach) => stored::Measure::Var(reach.store()),
            Self::Es(reach) => stored::Measure::Es(reach.store()),
            Self::Loss => stored::Measure::Loss,
            Self::Drawdown => stored::Measure::Drawdown,
            Self::Gross => stored::Measure::Gross,
            Self::Concentration { tag } => stored::Measure::Concentration { tag },
            Self::Scenario { name } => stored::Measure::Scenario { name },
            Self::RelativeVar { reach, benchmark } => stored::Measure::RelativeVar {
                reach: reach.store(),
                benchmark,
            },
            Self::ActiveVar { reach, benchmark } => stored::Measure::ActiveVar {
                reach: reach.store(),
                benchmark,
            },
        }
    }

    fn restore(stored: stored::Measure) -> Self {
        match stored {
            stored::Measure::Var(reach) => Self::Var(Reach::restore(reach)),
            stored::Measure::Es(reach) => Self::Es(Reach::restore(reach)),
            stored::Measure::Loss => Self::Loss,
            stored::Measure::Drawdown => Self::Drawdown,
            stored::Measure::Gross => Self::Gross,
            stored::Measure::Concentration { tag } => Self::Concentration { tag },
            stored::Measure::Scenario { name } => Self::Scenario { name },
            stored::Measure::RelativeVar { reach, benchmark } => Self::RelativeVar {
                reach: Reach::restore(reach),
                benchmark,
            },
            stored::Measure::ActiveVar { reach, benchmark } => Self::ActiveVar {
                reach: Reach::restore(reach),
                benchmark,
            },
        }
    }
}

impl Reach {
    fn store(self) -> stored::Reach {
        stored::Reach {
            level: self.level,
            horizon: self.horizon,
        }
    }

    fn restore(stored: stored::Reach) -> Self {
        Self {
            level: stored.level,
            horizon: stored.horizon,
        }
    }
}

impl Limit {
    /// A limit on each portfolio, under its measure's own name.
    pub fn new(measure: Measure, max: Amount) -> Self {
        Self {
            name: measure.label(),
            portfolio: None,
            measure,
            max,
        }
    }

    /// What a portfolio's `var_limit` stands for, in a book whose highest level is `level`.
    pub(crate) fn of_var_limit(var_limit: f64, level: f64) -> Self {
        let measure = Measure::Var(Reach { level, horizon: 1 });
        Self {
            name: VAR_LIMIT.to_owned(),
            ..Self::new(measure, Amount::Money(var_limit))
        }
    }

    /// Whether this portfolio is held to it.
    pub fn applies_to(&self, portfolio: &str) -> bool {
        self.portfolio.as_ref().is_none_or(|own| own == portfolio)
    }

    pub(super) fn store(&self) -> stored::Limit {
        stored::Limit {
            name: self.name.clone(),
            portfolio: self.portfolio.clone(),
            measure: self.measure.store(),
            max: self.max.figure(),
            is_share: self.max.share().is_some(),
        }
    }

    pub(super) fn restore(stored: stored::Limit) -> Self {
        Self {
            name: stored.name,
            portfolio: stored.portfolio,
            measure: Measure::restore(stored.measure),
            max: if stored.is_share {
                Amount::Share(stored.max)
            } else {
                Amount::Money(stored.max)
            },
        }
    }
}
