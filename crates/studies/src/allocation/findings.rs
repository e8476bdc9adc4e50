//! An allocation study's verdict, tables and charts. The first strategy is the benchmark.

use serde_json::{Value, json};

use super::AllocationStudy;
use super::fee::AnnualFees;
use super::rebalancing::{Performance, RebalanceRule};
use super::strategy::Strategy;
use crate::dataset::gaps::Gaps;
use crate::findings::{Findings, merged};
use crate::report::chart::{Axis, Chart, Trace, day_number};
use crate::report::table::{p_value, share};
use crate::report::{CsvTable, Document, Section};
use crate::statistics::SIGNIFICANCE;
use crate::statistics::dominance::Dominance;

/// The verdict weighs a switch to this many models. The table has them all.
const MOST_SWITCHES_IN_VERDICT: usize = 3;
const PERFORMANCE_HEADER: &[&str] = &[
    "model",
    "rule",
    "return",
    "volatility",
    "Sharpe",
    "turnover",
    "fee γ=1",
    "γ=10",
    "fee from holding γ=1",
    "γ=10",
];
const DOMINANCE_HEADER: &[&str] = &[
    "model",
    "over",
    "LMW subsampling",
    "bootstrap",
    "KRS subsampling",
    "bootstrap",
    "dominates",
];

/// Sets the strategies, of which there must be some, against each other.
pub fn of(study: &AllocationStudy<'_>, strategies: &[Strategy]) -> Findings {
    let benchmark = &strategies[0];
    let mut results = Vec::new();
    let mut models = Vec::new();
    for strategy in strategies {
        let own = rule_results(study, strategy, benchmark);
        let figures = json!({
            "model": strategy.model,
            "rules": Value::from_iter(own.iter().map(RuleResult::json)),
            "weights": strategy.next_weights,
            "frontier": strategy.next_frontier,
        });
        models.push(merged([json!(strategy.troubles), figures]));
        results.extend(own);
    }
    let mut tests = Vec::new();
    for other in &strategies[1..] {
        tests.push(DominanceTest::of(other, benchmark));
        tests.push(DominanceTest::of(benchmark, other));
    }
    let mut sections = vec![performance_section(study, strategies, &results)];
    if !tests.is_empty() {
        sections.push(dominance_section(&tests));
    }
    sections.push(next_weights_section(study, strategies));

    let mut findings = Findings {
        document: Document {
            title: title(study),
            verdict: verdict(study, strategies),
            warnings: warnings(study),
            sections,
            notes: strategies.iter().flat_map(Strategy::notes).collect(),
            ..Document::default()
        },
        table: CsvTable {
            rows: results.iter().map(RuleResult::json).collect(),
            leading: &["model", "rule"],
        },
        figures: json!({
            "days": study.judged.len(),
            "symbols": study.dataset.symbols,
            "models": models,
            "dominance": Value::from_iter(tests.iter().map(DominanceTest::json)),
        }),
    };
    findings.add_source(study.dataset);
    findings
}

fn title(study: &AllocationStudy<'_>) -> String {
    let aim = match study.settings.target {
        Some(target) => format!("Portfolios that aim for {} a year", share(target)),
        None => "Minimum-variance portfolios".into(),
    };
    let limit = if study.settings.long_only {
        ", long only"
    } else {
        ""
    };
    let days = study.rebalancer.days;
    format!(
        "{aim}{limit}, {} to {}",
        days[0].date,
        days[days.len() - 1].date
    )
}

fn verdict(study: &AllocationStudy<'_>, strategies: &[Strategy]) -> Vec<String> {
    let benchmark = &strategies[0];
    let volatility = |strategy: &Strategy| strategy.under_first_rule().volatility;
    let calmest = strategies
        .iter()
        .min_by(|a, b| volatility(a).total_cmp(&volatility(b)))
        .unwrap_or(benchmark);
    let mut verdict = vec![format!(
        "With {} rebalancing, {} gives the calmest portfolio: {} a year.",
        study.rules[0].name(),
        calmest.model,
        share(volatility(calmest))
    )];
    for other in strategies[1..].iter().take(MOST_SWITCHES_IN_VERDICT) {
        let AnnualFees { gamma_1, gamma_10 } = fees(
            study,
            benchmark.under_first_rule(),
            other.under_first_rule(),
        );
        let worth = match (gamma_1 > 0.0, gamma_10 > 0.0) {
            (true, true) => "is worth it",
            (false, false) => "is not worth it",
            _ => "is worth it to some investors",
        };
        verdict.push(format!(
            "After costs, switching from {} to {} {worth}: {gamma_1:.0} basis points a year \
             at a risk aversion of 1, and {gamma_10:.0} at 10.",
            benchmark.model, other.model
        ));
    }
    verdict
}

fn warnings(study: &AllocationStudy<'_>) -> Vec<String> {
    let gaps = Gaps::within(study.dataset, study.judged.clone());
    let mut warnings = Vec::new();
    if let Some(blanks) = gaps.blanks(|_| true) {
        warnings.push(format!(
            "{blanks}; such an asset stays at its last price, untraded, until its next one"
        ));
    }
    warnings.extend(gaps.long_returns(|_| true));
    warnings
}

fn fees(study: &AllocationStudy<'_>, old: &Performance, new: &Performance) -> AnnualFees {
    AnnualFees::of_switch(&old.returns, &new.returns, study.rebalancer.days_in_a_year)
}

/// One model under one rule, with what an investor would pay to switch to it.
struct RuleResult<'a> {
    model: &'a str,
    rule: RebalanceRule,
    performance: &'a Performance,
    /// From the benchmark, under the same rule.
    from_first_model: AnnualFees,
    /// From the same model, bought and held.
    from_buy_and_hold: AnnualFees,
}

fn rule_results<'a>(
    study: &AllocationStudy<'_>,
    strategy: &'a Strategy,
    benchmark: &Strategy,
) -> Vec<RuleResult<'a>> {
    let result = |place: usize| {
        let performance = &strategy.performances[place];
        RuleResult {
            model: &strategy.model,
            rule: study.rules[place],
            performance,
            from_first_model: fees(study, &benchmark.performances[place], performance),
            from_buy_and_hold: fees(study, strategy.bought_and_held(), performance),
        }
    };
    (0..study.rules.len()).map(result).collect()
}

impl RuleResult<'_> {
    fn row(&self) -> Vec<String> {
        vec![
            self.model.into(),
            self.rule.name().into(),
            share(self.performance.annual_return),
            share(self.performance.volatility),
            format!("{:.2}", self.performance.sharpe),
            format!("{:.1}", self.performance.turnover),
            format!("{:.0}", self.from_first_model.gamma_1),
            format!("{:.0}", self.from_first_model.gamma_10),
            format!("{:.0}", self.from_buy_and_hold.gamma_1),
            format!("{:.0}", self.from_buy_and_hold.gamma_10),
        ]
    }

    fn json(&self) -> Value {
        let own = json!({
            "model": self.model,
            "rule": self.rule.name(),
            "fee_from_first_model": self.from_first_model,
            "fee_from_buy_and_hold": self.from_buy_and_hold,
        });
        merged([json!(self.performance), own])
    }
}

fn performance_section(
    study: &AllocationStudy<'_>,
    strategies: &[Strategy],
    results: &[RuleResult<'_>],
) -> Section {
    let lines = strategies
        .iter()
        .map(|strategy| (strategy.model.as_str(), wealth(study, strategy)));
    let chart = Chart {
        title: format!(
            "Wealth after costs, with {} rebalancing",
            study.rules[0].name()
        ),
        x_axis: Axis::Dates,
        y_axis: Axis::Number,
        traces: Trace::lines(lines),
        ..Chart::default()
    };
    let heading = format!(
        "A year's figures; fees are basis points for switching from {}, and from buy-and-hold",
        strategies[0].model
    );
    let rows = results.iter().map(RuleResult::row);
    Section::new(heading, PERFORMANCE_HEADER, rows).with_charts([chart])
}

/// What one unit of money had become by each day, under the first rule.
fn wealth(study: &AllocationStudy<'_>, strategy: &Strategy) -> Vec<(f64, f64)> {
    let mut wealth = 1.0;
    let mut points = Vec::new();
    for (day, gain) in study
        .rebalancer
        .days
        .iter()
        .zip(&strategy.under_first_rule().returns)
    {
        wealth *= 1.0 + gain;
        points.push((day_number(day.date), wealth));
    }
    points
}

/// Whether one model's returns under the first rule dominate a rival's.
struct DominanceTest<'a> {
    model: &'a str,
    rival: &'a str,
    p_values: Dominance,
}

impl<'a> DominanceTest<'a> {
    fn of(strategy: &'a Strategy, rival: &'a Strategy) -> Self {
        let own_returns = &strategy.under_first_rule().returns;
        Self {
            model: &strategy.model,
            rival: &rival.model,
            p_values: Dominance::of(own_returns, &rival.under_first_rule().returns),
        }
    }

    fn row(&self) -> Vec<String> {
        let p = &self.p_values;
        let dominates = if p.lmw_bootstrap_p < SIGNIFICANCE {
            "no"
        } else if p.krs_bootstrap_p < SIGNIFICANCE {
            "yes"
        } else {
            "not shown"
        };
        vec![
            self.model.into(),
            self.rival.into(),
            p_value(p.lmw_subsampling_p),
            p_value(p.lmw_bootstrap_p),
            p_value(p.krs_subsampling_p),
            p_value(p.krs_bootstrap_p),
            dominates.into(),
        ]
    }

    fn json(&self) -> Value {
        let names = json!({"model": self.model, "rival": self.rival});
        merged([json!(self.p_values), names])
    }
}

fn dominance_section(tests: &[DominanceTest<'_>]) -> Section {
    Section::new(
        "Second-order stochastic dominance: LMW tests that it holds, and KRS that it does not",
        DOMINANCE_HEADER,
        tests.iter().map(DominanceTest::row),
    )
}

fn next_weights_section(study: &AllocationStudy<'_>, strategies: &[Strategy]) -> Section {
    let mut header = vec!["symbol"];
    header.extend(strategies.iter().map(|strategy| strategy.model.as_str()));
    let mut rows = Vec::new();
    for (asset, symbol) in study.dataset.symbols.iter().enumerate() {
        let mut row = vec![symbol.clone()];
        row.extend(
            strategies
                .iter()
                .map(|strategy| share(strategy.next_weights[asset])),
        );
        rows.push(row);
    }
    let frontiers = strategies.iter().map(|strategy| {
        let points = strategy.next_frontier.iter();
        let points = points.map(|point| (point.volatility, point.expected_return));
        (strategy.model.as_str(), points.collect())
    });
    let chart = Chart {
        title: "The efficient frontier for the next day: \
                expected return against volatility, both annual"
            .into(),
        x_axis: Axis::Percent,
        y_axis: Axis::Percent,
        traces: Trace::lines(frontiers),
        ..Chart::default()
    };
    Section::new("Weights for the next day", &header, rows).with_charts([chart])
}
