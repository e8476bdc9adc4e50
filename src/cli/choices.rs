//! Flags that choose one of a few values. The pure crates own the values, and know no flag parser.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tickrisk_engine::risk::Method;
use tickrisk_studies::losses::Loss;
use tickrisk_studies::rebalancing::Rule;

/// One value of a flag.
struct Choice<T> {
    name: &'static str,
    value: T,
    help: Option<&'static str>,
}

fn plain<T>(name: &'static str, value: T) -> Choice<T> {
    Choice {
        name,
        value,
        help: None,
    }
}

fn explained<T>(name: &'static str, value: T, help: &'static str) -> Choice<T> {
    Choice {
        name,
        value,
        help: Some(help),
    }
}

fn one_of<T: Copy + Send + Sync + 'static>(
    choices: Vec<Choice<T>>,
) -> impl TypedValueParser<Value = T> {
    let listed = choices.iter().map(|choice| match choice.help {
        Some(help) => PossibleValue::new(choice.name).help(help),
        None => PossibleValue::new(choice.name),
    });
    let parser = PossibleValuesParser::new(listed);
    let by_name: Vec<(&str, T)> = choices
        .iter()
        .map(|choice| (choice.name, choice.value))
        .collect();
    parser.map(move |given| {
        let chosen = by_name.iter().find(|(name, _)| *name == given);
        chosen.expect("the parser passes only listed names").1
    })
}

/// Parses `--method`.
pub(super) fn method() -> impl TypedValueParser<Value = Method> {
    one_of(vec![
        plain("filtered", Method::Filtered),
        plain("student-t", Method::StudentT),
        plain("normal", Method::Normal),
    ])
}

/// Parses `--loss`.
pub(super) fn loss() -> impl TypedValueParser<Value = Loss> {
    one_of(vec![
        plain("qlike", Loss::Qlike),
        plain("frobenius", Loss::Frobenius),
        plain("mse", Loss::Mse),
        plain("mae", Loss::Mae),
        plain("amape", Loss::Amape),
        explained(
            "log-score",
            Loss::LogScore,
            "Minus the normal log density of the returns",
        ),
        explained(
            "portfolio-qlike",
            Loss::PortfolioQlike,
            "QLIKE of the first portfolio's variance",
        ),
        explained(
            "quantile",
            Loss::Quantile,
            "The first portfolio's quantile loss at the highest level",
        ),
    ])
}

/// Parses `--rebalance`.
pub(super) fn rule() -> impl TypedValueParser<Value = Rule> {
    one_of(vec![
        plain("daily", Rule::Daily),
        plain("weekly", Rule::Weekly),
        plain("monthly", Rule::Monthly),
        explained(
            "threshold",
            Rule::Threshold,
            "When the weights are, on average, --threshold from the wanted ones",
        ),
        explained(
            "volume",
            Rule::Volume,
            "After a day whose volume is above --volume-quantile of those before --start",
        ),
        plain("buy-and-hold", Rule::BuyAndHold),
    ])
}
