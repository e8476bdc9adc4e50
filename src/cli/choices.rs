//! Flags that choose one of a few values.
//!
//! The pure crates own the values and know no flag parser, so their names and help are here.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use tickrisk_engine::risk::Method;
use tickrisk_studies::allocation::RebalanceRule;
use tickrisk_studies::backtest::Loss;

/// One value of a flag, with the name that a user types for it.
#[derive(Clone)]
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

/// A parser that takes the choices' names, lists them in the help, and gives their values.
fn one_of<T: Copy + Send + Sync + 'static>(
    choices: Vec<Choice<T>>,
) -> impl TypedValueParser<Value = T> {
    let listed = choices.iter().map(|choice| match choice.help {
        Some(help) => PossibleValue::new(choice.name).help(help),
        None => PossibleValue::new(choice.name),
    });
    PossibleValuesParser::new(listed).map(move |given| {
        let chosen = choices.iter().find(|choice| choice.name == given);
        chosen.expect("the parser passes only listed names").value
    })
}

/// Parses `--method`.
pub(super) fn method() -> impl TypedValueParser<Value = Method> {
    one_of(vec![
        plain("filtered", Method::Filtered),
        plain("student-t", Method::StudentT),
        plain("normal", Method::Normal),
        plain("historical", Method::Historical),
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
pub(super) fn rule() -> impl TypedValueParser<Value = RebalanceRule> {
    one_of(vec![
        plain("daily", RebalanceRule::Daily),
        plain("weekly", RebalanceRule::Weekly),
        plain("monthly", RebalanceRule::Monthly),
        explained(
            "threshold",
            RebalanceRule::Threshold,
            "When the weights are, on average, --threshold from the wanted ones",
        ),
        explained(
            "volume",
            RebalanceRule::Volume,
            "After a day whose volume is above --volume-quantile of those before --start",
        ),
        plain("buy-and-hold", RebalanceRule::BuyAndHold),
    ])
}
