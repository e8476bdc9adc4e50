//! What was computed, and how.

use tickrisk_engine::review::Review;
use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_market::wording::counted;

use crate::report::markup::{Html, element, glossary};

const BASIS: &str = "What is held now, valued at the last close. Nothing that prices have done \
    since is in this report.";
const STRESSED: &str = "Today's holdings are put through every run of 250 days in the history, \
    as those days were, and the highest figure is shown. For a longer period, each day's move is \
    scaled by the square root of its length.";
const CHANGE: &str = "Prices, holdings, volatilities and correlations are brought up to date one \
    at a time, in that order, and each is credited with the step that it makes. Another order \
    would share out the change a little differently.";
const PARTS: &str = "A position's part of the VaR is in proportion to its covariance with the \
    portfolio. Incremental VaR and the VaR after a hedge are worked out in full.";
const SCENARIOS: &str = "A past scenario applies each price's change between two closes. In a \
    shock, the instruments that are not named stand still, or follow as the forecast expects.";
const LEFT_OUT: &str = "Only moves of prices and exchange rates are counted: not the cost or the \
    time of selling, and not a counterparty's default. VaR is not the most that can be lost.";
const CLAIM: &str = "This report states what tickrisk computed. It makes no claim of compliance \
    with any regulation.";

pub fn section(review: &Review) -> Html {
    let spec = review.spec();
    let forecast = format!(
        "How far prices move, and how much together, is forecast by the model “{}”. The \
         history has {} of {}.",
        review.model(),
        counted(review.days() as u64, "day"),
        counted(spec.symbols.len() as u64, "instrument")
    );
    let terms = glossary([
        ("Holdings and prices", BASIS),
        ("Forecast", &forecast),
        ("VaR and shortfall", &var_method(&spec.risk)),
        ("Stressed figures", STRESSED),
        ("Change in VaR", CHANGE),
        ("Parts of the risk", PARTS),
        ("Scenarios", SCENARIOS),
        ("What is left out", LEFT_OUT),
    ]);
    let heading = element("h2", "How this was worked out");
    element("footer", heading + terms + element("p.note", CLAIM))
}

fn var_method(risk: &RiskSpec) -> String {
    match risk.method {
        Method::Filtered => "Filtered historical simulation: past days' moves are rescaled to the \
            present forecast, and applied to the holdings. A longer period is simulated as paths \
            of such days. With under 250 of them, a Student t distribution stands in."
            .to_owned(),
        Method::Historical => format!(
            "Historical simulation: the moves of up to the last {} are applied to the holdings as \
             they were. For a longer period, each is scaled by the square root of its length.",
            counted(risk.window as u64, "day")
        ),
        Method::StudentT => "Read from a Student t distribution with the forecast's volatility, \
            which makes large moves likelier than the normal distribution does."
            .to_owned(),
        Method::Normal => "Read from a normal distribution with the forecast's volatility. Real \
            markets have more large moves than it allows."
            .to_owned(),
    }
}
