//! An allocation study's verdict, tables and charts.

use serde_json::{Value, json};
use tickrisk_studies::coverage::SIGNIFICANCE;
use tickrisk_studies::dominance::Dominance;
use tickrisk_studies::gaps::Gaps;
use tickrisk_studies::rebalancing::{Performance, switching_fee};
use tickrisk_studies::report::chart::{Chart, Scale, Series, day_number};
use tickrisk_studies::report::table::{chance, share};
use tickrisk_studies::report::{Document, Section};

use super::{Strategy, Study};
use crate::cli::backtest::sections::MOST_DRAWN;
use crate::cli::study::{Findings, merged};

const RISK_AVERSIONS: [f64; 2] = [1.0, 10.0];

/// In basis points a year, for each risk aversion.
fn fees(study: &Study<'_>, old: &Performance, new: &Performance) -> [f64; 2] {
    RISK_AVERSIONS.map(|aversion| {
        1e4 * study.market.days_in_a_year * switching_fee(&old.returns, &new.returns, aversion)
    })
}

fn verdict(study: &Study<'_>, strategies: &[Strategy]) -> Vec<String> {
    let (first, (rule, benchmark)) = (&strategies[0], &strategies[0].performances[0]);
    let calmest = strategies
        .iter()
        .min_by(|a, b| {
            a.performances[0]
                .1
                .volatility
                .total_cmp(&b.performances[0].1.volatility)
        })
        .unwrap_or(first);
    let (own, rule) = (&calmest.performances[0].1, rule.name());
    let mut verdict = vec![format!(
        "With {rule} rebalancing, {} gives the calmest portfolio: {} a year.",
        calmest.model,
        share(own.volatility)
    )];
    for other in &strategies[1..strategies.len().min(4)] {
        let [low, high] = fees(study, benchmark, &other.performances[0].1);
        let worth = [
            "is not worth it",
            "is worth it to some investors",
            "is worth it",
        ][usize::from(low > 0.0) + usize::from(high > 0.0)];
        verdict.push(format!("After costs, switching from {} to {} {worth}: {low:.0} basis points a year at a risk aversion of 1, and {high:.0} at 10.", first.model, other.model));
    }
    verdict
}

/// The table, and each of its rows as JSON.
fn performance(study: &Study<'_>, strategies: &[Strategy]) -> (Section, Vec<Vec<Value>>) {
    let (mut rows, mut all) = (Vec::new(), Vec::new());
    for strategy in strategies {
        let held = &strategy.performances[strategy.performances.len() - 1].1;
        let each = strategy.performances.iter().zip(&strategies[0].performances).map(|((rule, own), (_, benchmark))| {
            let (from_first, from_held) = (fees(study, benchmark, own), fees(study, held, own));
            let figures = [strategy.model.clone(), rule.name().into(), share(own.annual_return), share(own.volatility), format!("{:.2}", own.sharpe), format!("{:.1}", own.turnover)];
            rows.push(figures.into_iter().chain(from_first.iter().chain(&from_held).map(|fee| format!("{fee:.0}"))).collect());
            let by_aversion = |[low, high]: [f64; 2]| json!({"gamma_1": low, "gamma_10": high});
            merged([json!(own), json!({"model": strategy.model, "rule": rule.name(), "fee_from_first_model": by_aversion(from_first), "fee_from_buy_and_hold": by_aversion(from_held)})])
        });
        all.push(each.collect());
    }
    let wealth = |(index, strategy): (usize, &Strategy)| {
        let growth = strategy.performances[0]
            .1
            .returns
            .iter()
            .scan(1.0, |wealth, gain| {
                Some(*wealth * (1.0 + gain)).inspect(|&next| *wealth = next)
            });
        Series::line(
            index,
            &*strategy.model,
            study
                .market
                .days
                .iter()
                .map(|day| day_number(day.date))
                .zip(growth),
        )
    };
    let series = strategies
        .iter()
        .take(MOST_DRAWN)
        .enumerate()
        .map(wealth)
        .collect();
    let chart = Chart {
        title: format!(
            "Wealth after costs, with {} rebalancing",
            study.rules[0].name()
        ),
        scales: (Scale::Dates, Scale::Number),
        series,
    };
    let header = [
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
    let heading = format!(
        "A year's figures; fees are basis points for switching from {}, and from buy-and-hold",
        strategies[0].model
    );
    (Section::new(heading, &header, rows).with([chart]), all)
}

fn dominance(strategies: &[Strategy]) -> (Section, Vec<Value>) {
    let pairs = strategies[1..]
        .iter()
        .flat_map(|other| [(other, &strategies[0]), (&strategies[0], other)]);
    let tested = pairs.map(|(a, b)| {
        let test = Dominance::of(&a.performances[0].1.returns, &b.performances[0].1.returns);
        let reading = match (
            test.lmw_bootstrap_p < SIGNIFICANCE,
            test.krs_bootstrap_p < SIGNIFICANCE,
        ) {
            (true, _) => "no",
            (false, true) => "yes",
            (false, false) => "not shown",
        };
        let p_values = [
            test.lmw_subsampling_p,
            test.lmw_bootstrap_p,
            test.krs_subsampling_p,
            test.krs_bootstrap_p,
        ]
        .map(chance);
        (
            [
                &[a.model.clone(), b.model.clone()][..],
                &p_values,
                &[reading.into()],
            ]
            .concat(),
            merged([json!(test), json!({"model": a.model, "rival": b.model})]),
        )
    });
    let (rows, json): (Vec<_>, _) = tested.unzip();
    let header = [
        "model",
        "over",
        "LMW subsampling",
        "bootstrap",
        "KRS subsampling",
        "bootstrap",
        "dominates",
    ];
    (
        Section::new(
            "Second-order stochastic dominance: LMW tests that it holds, and KRS that it does not",
            &header,
            rows,
        ),
        json,
    )
}

fn next_weights(study: &Study<'_>, strategies: &[Strategy]) -> Section {
    let header: Vec<&str> = ["symbol"]
        .into_iter()
        .chain(strategies.iter().map(|strategy| strategy.model.as_str()))
        .collect();
    let row = |(asset, symbol): (usize, &String)| {
        [symbol.clone()]
            .into_iter()
            .chain(
                strategies
                    .iter()
                    .map(|strategy| share(strategy.weights[asset])),
            )
            .collect()
    };
    let series = strategies
        .iter()
        .take(MOST_DRAWN)
        .enumerate()
        .map(|(index, strategy)| Series::line(index, &*strategy.model, strategy.frontier.clone()));
    let title =
        "The efficient frontier for the next day: expected return against volatility, both annual"
            .into();
    let chart = Chart {
        title,
        scales: (Scale::Percent, Scale::Percent),
        series: series.collect(),
    };
    Section::new(
        "Weights for the next day",
        &header,
        study.history.symbols.iter().enumerate().map(row),
    )
    .with([chart])
}

fn warnings(study: &Study<'_>) -> Vec<String> {
    let symbols = &study.history.symbols;
    let gaps = Gaps::of(&study.history.days, study.judged.clone());
    let blank = gaps.blanks(symbols, |_| true);
    let blank = blank
        .map(|text| text + "; such an asset stays at its last price, untraded, until its next one");
    blank
        .into_iter()
        .chain(gaps.long_returns(symbols, |_| true))
        .collect()
}

pub(super) fn of(study: &Study<'_>, strategies: &[Strategy]) -> Findings {
    let ((performance, rows), (dominance, tests), days) = (
        performance(study, strategies),
        dominance(strategies),
        study.market.days,
    );
    let aim = study
        .options
        .target
        .map_or("Minimum-variance portfolios".into(), |target| {
            format!("Portfolios that aim for {} a year", share(target))
        });
    let title = format!(
        "{aim}{}, {} to {}",
        if study.options.long_only {
            ", long only"
        } else {
            ""
        },
        days[0].date,
        days[days.len() - 1].date
    );
    let sections = [performance]
        .into_iter()
        .chain((!tests.is_empty()).then_some(dominance))
        .chain([next_weights(study, strategies)])
        .collect();
    let notes =
        strategies.iter().flat_map(|Strategy { model, unsolved_days, short_of_target_days, troubles, .. }| {
            let unsolved = (*unsolved_days > 0).then(|| {
                format!("{model}: there were no weights on {unsolved_days} of the days, so the holdings stayed")
            });
            let short = (*short_of_target_days > 0)
                .then(|| format!("{model}: the target was out of reach on {short_of_target_days} of the days"));
            troubles.describe(model).chain(unsolved).chain(short)
        });
    let models = strategies.iter().zip(&rows).map(|(strategy, rules)| {
        let frontier = strategy.frontier.iter().map(|(volatility, earned)| json!({"volatility": volatility, "expected_return": earned}));
        merged([json!(strategy.troubles), json!({"model": strategy.model, "rules": rules, "weights": strategy.weights, "frontier": Value::from_iter(frontier)})])
    });
    Findings {
        document: Document { title, verdict: verdict(study, strategies), sections, notes: notes.collect(), warnings: warnings(study), ..Document::default() },
        json: json!({"days": days.len(), "symbols": study.history.symbols, "models": Value::from_iter(models), "dominance": tests}),
        rows: rows.concat(),
        leading: &["model", "rule"],
    }
    .on(study.history)
}
