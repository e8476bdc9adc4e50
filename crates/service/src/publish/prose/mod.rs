//! Messages as a colleague would write them in a chat.

mod summary;

use serde_json::Value;
use tickrisk_market::wording::{counted, list, printable};

use super::human::{items, level, limit_figure, losers, money, money_in, names, text};
use super::limits;

const LARGEST_MOVES_TOLD: usize = 3;
/// Where `HH:MM` is in a message's time.
const HOUR_AND_MINUTE: std::ops::Range<usize> = 11..16;

/// A message in a few sentences, with any doubts about it last. What is not a message comes back as
/// it is.
pub fn sentences(json: &str) -> String {
    let message: Value = serde_json::from_str(json).unwrap_or_default();
    let mut sentences = match text(&message["type"]) {
        "breach" => breach(&message),
        "close" => close(&message),
        "forecast" => forecast(&message),
        "alert" => vec![alert(&message)],
        "summary" => return summary::lines(&message),
        _ => return printable(json),
    };
    sentences.extend(doubts(&message));
    let with_stop = |sentence: &String| format!("{}.", sentence.trim_end_matches('.'));
    printable(&Vec::from_iter(sentences.iter().map(with_stop)).join(" "))
}

fn breach(message: &Value) -> Vec<String> {
    let portfolio = text(&message["portfolio"]);
    let date = text(&message["date"]);
    let loss = money_in(message, &message["loss"]);
    let var = money_in(message, &message["var"]);
    let level = level(message);
    let minute = text(&message["time"])
        .get(HOUR_AND_MINUTE)
        .unwrap_or_default();
    let mut sentences = vec![match text(&message["kind"]) {
        "limit" if !limits::is_var_limit(message) => format!(
            "{portfolio} is over its limit \"{}\": at {minute} UTC, {} is {}, and the limit is \
             {}",
            limits::name(message),
            limits::description(message),
            limit_figure(message, "value"),
            limit_figure(message, "limit")
        ),
        "limit" => format!(
            "{portfolio} is over its limit: at {minute} UTC its {level} VaR is {var}, and the \
             limit is {}",
            money_in(message, &message["limit"])
        ),
        "close" => format!("{portfolio} lost {loss} on {date}, more than its {level} VaR of {var}"),
        _ => format!(
            "{portfolio} is down {loss} at {minute} UTC on {date}, more than its {level} VaR of \
             {var}"
        ),
    }];
    let losers = losers(message);
    if !losers.is_empty() {
        let loser =
            |loser: &Value| format!("{} ({})", text(&loser["symbol"]), money(&loser["loss"]));
        sentences.push(format!(
            "It lost most on {}",
            list(losers.iter().map(loser), ", ")
        ));
    }
    if message["positions_changed"] == true {
        sentences.push(
            "That is on the positions of the previous close, which have changed since".into(),
        );
    }
    sentences
}

fn close(message: &Value) -> Vec<String> {
    let moves = items(&message["symbols"])
        .iter()
        .zip(items(&message["returns"]));
    let mut moves: Vec<(&str, f64)> = moves
        .filter_map(|(symbol, log_return)| Some((text(symbol), log_return.as_f64()?.exp_m1())))
        .collect();
    moves.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
    let mut sentences = vec![format!("{} has closed", text(&message["date"]))];
    if !moves.is_empty() {
        let largest: Vec<String> = moves
            .iter()
            .take(LARGEST_MOVES_TOLD)
            .map(|(symbol, change)| format!("{symbol} {:+.2}%", 100.0 * change))
            .collect();
        sentences.push(format!("The largest moves were {}", largest.join(", ")));
    }
    let portfolios = items(&message["portfolios"]);
    if !portfolios.is_empty() {
        let result = |portfolio: &Value| {
            let unpriced = names(&portfolio["unpriced"], ", ")
                .map(|symbols| format!(", not counting {symbols}"));
            format!(
                "{} has a P&L of {} and a NAV of {}{}",
                text(&portfolio["name"]),
                money_in(message, &portfolio["pnl"]),
                money_in(message, &portfolio["nav"]),
                unpriced.unwrap_or_default()
            )
        };
        sentences.push(format!(
            "For the day, {}",
            list(portfolios.iter().map(result), "; ")
        ));
    }
    sentences
}

fn forecast(message: &Value) -> Vec<String> {
    let date = text(&message["for_date"]);
    let period = match message["horizon"].as_u64() {
        Some(days @ 2..) => format!("the {days} days from {date}"),
        _ => date.to_owned(),
    };
    let risk = |portfolio: &Value| {
        let highest = items(&portfolio["risk"]).last().unwrap_or(&Value::Null);
        let uncovered =
            names(&portfolio["uncovered"], ", ").map(|symbols| format!(", not counting {symbols}"));
        let approximate = names(&portfolio["approximate"], ", ")
            .map(|symbols| format!(", which is rough with {symbols} near or below zero"));
        format!(
            "{} has a {} VaR of {} and an expected shortfall of {}{}{}",
            text(&portfolio["name"]),
            level(highest),
            money_in(message, &highest["var"]),
            money_in(message, &highest["es"]),
            uncovered.unwrap_or_default(),
            approximate.unwrap_or_default()
        )
    };
    let challenger = if message["primary"] == true {
        String::new()
    } else {
        format!(" by {}", text(&message["model"]))
    };
    let risks = match items(&message["portfolios"]) {
        [] => "the book has no portfolios".to_owned(),
        portfolios => list(portfolios.iter().map(risk), "; "),
    };
    vec![format!("For {period}{challenger}, {risks}")]
}

fn alert(message: &Value) -> String {
    let subject = text(&message["subject"]);
    let details = text(&message["text"]);
    let headline = match text(&message["kind"]) {
        "feed-lost" => format!("The feed {subject} is down"),
        "feed-back" => format!("The feed {subject} is back"),
        "feed-failed" => format!("The feed {subject} has stopped for good"),
        "feed-silent" => format!("The feed {subject} has gone quiet"),
        "feed-gap" => format!("The feed {subject} has a gap"),
        kind if kind.starts_with("feed-") => format!("About the feed {subject}"),
        "sink-lost" => format!("Messages are not reaching {subject}"),
        "sink-back" => format!("Messages are reaching {subject} again"),
        "disk-full" => "The disk is full".to_owned(),
        "disk-back" => "The disk has room again".to_owned(),
        "suspected-split" => format!("{subject} may have split"),
        "suspected-roll" | "roll-without-size" => format!("About a roll of {subject}"),
        "price-near-zero" => format!("{subject} is near or below zero"),
        "doubtful-close" | "price-dropped" | "split-not-seen" => {
            format!("A price of {subject} is in doubt")
        }
        "clock-jump" | "mistimed-ticks" | "book-ahead" => "About the time".to_owned(),
        _ => format!("About {subject}"),
    };
    let says_no_more = matches!(details, "connected again" | "delivering again");
    if says_no_more {
        headline
    } else {
        format!("{headline}: {details}")
    }
}

/// The reasons not to take the figures at their word.
fn doubts(message: &Value) -> Vec<String> {
    let flag = |name: &str, sentence: &str| (message[name] == true).then(|| sentence.to_owned());
    let listed = |name: &str, lead: &str| {
        names(&message[name], ", ").map(|symbols| format!("{lead} {symbols}"))
    };
    let disturbed = &message["disturbed"];
    let fault = (disturbed["date"] == message["date"] && !disturbed.is_null()).then(|| {
        format!(
            "The day's prices were disturbed ({})",
            names(&disturbed["causes"], ", ").unwrap_or_default()
        )
    });
    let doubts = [
        flag("partial", "Only part of the day was seen"),
        listed(
            "estimated",
            "With their markets shut, this rests on estimates for",
        ),
        listed("closed", "The market had already shut for"),
        listed("doubtful", "The close is in doubt for"),
        listed("missing", "There were too few prices for"),
        listed("halted", "Trading paused in"),
        listed("stale", "There is no recent price for"),
        listed("short_history", "The history is short for"),
        flag(
            "warming",
            "The VaR is rough, as there are under 250 days of history",
        ),
        fault,
    ];
    doubts.into_iter().flatten().collect()
}

/// All the reasons to doubt a day's `close` and the `forecast` that follows it.
pub(super) fn doubts_of_a_day(close: &Value, forecast: &Value) -> Vec<String> {
    let mut all = doubts(close);
    if let Some(days @ 1..) = close["missed_days"].as_u64() {
        let missed = counted(days, "trading day");
        all.push(format!("The P&L also covers {missed} without a close"));
    }
    for doubt in doubts(forecast) {
        if !all.contains(&doubt) {
            all.push(doubt);
        }
    }
    let disturbed = &close["disturbed"];
    if !disturbed.is_null() && disturbed["date"] != close["date"] {
        all.push(format!(
            "The VaR rests on the prices of {}, which were disturbed ({})",
            text(&disturbed["date"]),
            names(&disturbed["causes"], ", ").unwrap_or_default()
        ));
    }
    if let Some(fallback) = forecast["fallback"].as_str() {
        all.push(format!("A simpler model stands in: {fallback}"));
    }
    if forecast["repaired"] == true {
        all.push("The model's correlations had to be repaired".to_owned());
    }
    all
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_breach_names_its_currency_and_the_estimates_that_it_rests_on() {
        let breach = json!({
            "type": "breach", "kind": "close", "portfolio": "fund", "date": "2024-03-05",
            "level": 0.99, "currency": "EUR", "loss": 31204.0, "var": 24810.0,
            "estimated": ["DAX", "SAP"],
        });
        assert_eq!(
            sentences(&breach.to_string()),
            "fund lost 31,204 EUR on 2024-03-05, more than its 99% VaR of 24,810 EUR. With their \
             markets shut, this rests on estimates for DAX, SAP."
        );
    }

    #[test]
    fn a_limit_is_told_in_its_own_measure_and_blames_losers_only_for_a_loss() {
        let told = |measure: &str, subject: Option<&str>, value: f64, limit: f64| {
            let breach = json!({
                "type": "breach", "kind": "limit", "portfolio": "fund", "name": "cap",
                "time": "2024-03-05T15:42:07Z", "currency": "EUR", "level": 0.99, "horizon": 20,
                "measure": measure, "subject": subject, "value": value, "limit": limit,
                "var": 1.0, "loss": 2.0, "losers": [{"symbol": "SAP", "loss": 700.0}],
            });
            let lead = "fund is over its limit \"cap\": at 15:42 UTC, ";
            sentences(&breach.to_string()).replace(lead, "")
        };
        assert_eq!(
            told("relative-var", Some("index"), 2.125, 2.0),
            "20-day 99% VaR over that of index is 212.5%, and the limit is 200.0%."
        );
        assert_eq!(
            told("scenario", Some("Lehman"), 1200.0, 1000.0),
            "loss in the scenario Lehman is 1,200 EUR, and the limit is 1,000 EUR."
        );
        assert_eq!(
            told("loss", None, 1200.0, 1000.0),
            "the day's loss is 1,200 EUR, and the limit is 1,000 EUR. It lost most on SAP (700)."
        );
    }

    #[test]
    fn a_forecast_for_no_portfolio_is_still_a_sentence() {
        let forecast = json!({
            "type": "forecast", "for_date": "2024-03-06", "primary": true, "portfolios": [],
        });
        assert_eq!(
            sentences(&forecast.to_string()),
            "For 2024-03-06, the book has no portfolios."
        );
    }
}
