//! A portfolio's risk beside that of a benchmark: another portfolio, or one instrument.

use super::{Appraiser, Subject};
use crate::message::{Relative, RelativeRisk};
use crate::risk::portfolio::{Cash, Holding};
use crate::risk::tail::Tail;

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
        let (of_benchmark, of_difference) = match self.at_the_same_nav(benchmark, subject) {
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
    fn at_the_same_nav(&self, benchmark: &str, subject: &Subject<'_>) -> Option<Vec<f64>> {
        let other = self.benchmark(benchmark)?;
        let nav = subject.whole_nav();
        let other_nav = other.whole_nav();
        let scaled = |money: &f64| money * (nav / other_nav);
        (nav > 0.0 && other_nav > 0.0).then(|| other.worth.at_risk.iter().map(scaled).collect())
    }

    fn benchmark(&self, benchmark: &str) -> Option<Subject<'_>> {
        if let Some(account) = self.ledger.account(benchmark) {
            return Some(self.subject(account));
        }
        let symbols = &self.spec.symbols;
        let mut weights = vec![0.0; symbols.len()];
        weights[symbols.iter().position(|symbol| symbol == benchmark)?] = 1.0;
        let all_in_one = Holding::Weights {
            weights,
            value: 1.0,
        };
        let worth = self.ledger.worth_of(&all_in_one, &Cash::default());
        Some(Subject::new(None, worth))
    }
}
