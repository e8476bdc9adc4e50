//! A portfolio's risk beside that of a benchmark: another portfolio, or one instrument.

use super::{Appraiser, Subject};
use crate::message::{Relative, RelativeRisk};
use crate::risk::portfolio::{Cash, Holding};
use crate::risk::tail::Tail;
use crate::risk::valuation::Worth;

impl Appraiser<'_> {
    /// None for a portfolio without a benchmark.
    pub(super) fn relative(&self, subject: &Subject<'_>, horizons: &[usize]) -> Option<Relative> {
        let benchmark = self.spec.controls.benchmarks.get(subject.account?.name())?;
        let over = |&horizon| self.relative_risk(subject, benchmark, horizon);
        Some(Relative {
            benchmark: benchmark.clone(),
            risk: horizons.iter().flat_map(over).collect(),
        })
    }

    /// One for each level.
    pub(super) fn relative_risk(
        &self,
        subject: &Subject<'_>,
        benchmark: &str,
        horizon: usize,
    ) -> Vec<RelativeRisk> {
        let worth = &subject.worth;
        let levels = &self.spec.risk.levels;
        let unknown = || vec![Tail::unknown(&worth.at_risk); levels.len()];
        let (of_benchmark, of_difference) = match self.at_the_same_nav(benchmark, worth) {
            Some(at_risk) => {
                let pairs = worth.at_risk.iter().zip(&at_risk);
                let difference = Vec::from_iter(pairs.map(|(own, other)| own - other));
                (
                    self.tails_or_unknown(&at_risk, horizon),
                    self.tails_or_unknown(&difference, horizon),
                )
            }
            None => (unknown(), unknown()),
        };
        let own = self.tails_of(subject, horizon);
        let at_level = |(place, &level): (usize, &f64)| RelativeRisk {
            level,
            horizon,
            benchmark_var: of_benchmark[place].var,
            ratio: own[place].var / of_benchmark[place].var,
            active_var: of_difference[place].var,
            active_es: of_difference[place].shortfall,
        };
        levels.iter().enumerate().map(at_level).collect()
    }

    /// The benchmark's money at risk, if it were worth as much as the portfolio. None unless both
    /// NAVs are wholly known and positive.
    fn at_the_same_nav(&self, benchmark: &str, worth: &Worth) -> Option<Vec<f64>> {
        let other = self.benchmark_worth(benchmark)?;
        let has_a_nav = |worth: &Worth| worth.is_priced() && worth.nav > 0.0;
        let scaled = |money: &f64| money * (worth.nav / other.nav);
        (has_a_nav(worth) && has_a_nav(&other)).then(|| other.at_risk.iter().map(scaled).collect())
    }

    fn benchmark_worth(&self, benchmark: &str) -> Option<Worth> {
        if let Some(account) = self.ledger.account(benchmark) {
            return Some(self.ledger.worth(account));
        }
        let symbols = &self.spec.symbols;
        let mut weights = vec![0.0; symbols.len()];
        weights[symbols.iter().position(|symbol| symbol == benchmark)?] = 1.0;
        let all_in_one = Holding::Weights {
            weights,
            value: 1.0,
        };
        Some(self.ledger.worth_of(&all_in_one, &Cash::default()))
    }
}
