//! What a summary picks from a day's messages, and how it reads.

use serde_json::json;

use super::*;

fn limit(name: &str, used: Value, status: &str) -> Value {
    json!({"name": name, "measure": "gross", "use": used, "status": status})
}

/// A calm day of portfolios with these names.
fn day_of(names: &[String]) -> Sources {
    let result = |name| json!({"name": name, "nav": 50_000.0, "pnl": -700.0});
    let forecast = |var: f64| {
        let risk = json!([{"level": 0.95, "var": 1.0}, {"level": 0.99, "var": var}]);
        let portfolio = |name| json!({"name": name, "risk": risk});
        json!({"portfolios": Value::from_iter(names.iter().map(portfolio))})
    };
    Sources {
        previous_forecast: forecast(600.0),
        breaches: Vec::new(),
        close: json!({
            "date": "2024-03-05", "currency": "USD",
            "portfolios": Value::from_iter(names.iter().map(result)),
        }),
        forecast: forecast(900.0),
    }
}

fn exception(portfolio: &str, level: f64) -> Value {
    json!({"portfolio": portfolio, "kind": "close", "level": level, "loss": 700.0, "var": 600.0})
}

#[test]
fn a_portfolio_is_told_with_its_exception_its_limits_its_worst_scenario_and_its_doubts() {
    let mut day = day_of(&["fund".into()]);
    day.close["doubtful"] = json!(["AAA"]);
    day.forecast["warming"] = true.into();
    let fund = &mut day.forecast["portfolios"][0];
    fund["uncovered"] = json!(["NEW"]);
    fund["limits"] = json!([
        limit("calm", 0.5.into(), "within"),
        limit("close", 0.93.into(), "within"),
        limit("blind", Value::Null, "unknown"),
        limit("size", 1.2.into(), "over"),
    ]);
    fund["scenarios"] = json!([
        {"name": "rally", "pnl": 9000.0, "estimated": 0},
        {"name": "1987", "pnl": null, "estimated": 0},
        {"name": "Lehman", "pnl": -8000.0, "estimated": 2},
    ]);
    let passed = |name| json!({"portfolio": "fund", "kind": "limit", "name": name});
    day.breaches = vec![
        passed("stop"),
        passed("size"),
        passed("stop"),
        exception("fund", 0.95),
        exception("fund", 0.99),
    ];
    assert_eq!(
        prose::sentences(&write(&day)),
        "Summary of 2024-03-05, for 1 portfolio: 1 over a limit.\n\
         Doubts: The close is in doubt for AAA. The VaR is rough, as there are under 250 days of \
         history.\n\
         fund: NAV 50,000, P&L -700, 99% VaR 900 (was 600). Exception: it lost 700, more than its \
         99% VaR of 600. Limits: \"size\" is over, at 120%; \"blind\" cannot be evaluated; \
         \"close\" is near, at 93%. Passed during the day: \"stop\". Worst scenario: Lehman, P&L \
         -8,000, with 2 holdings estimated. The VaR leaves out NEW. There is no figure for the \
         scenarios 1987."
    );
}

#[test]
fn the_gravest_of_many_portfolios_come_first_and_the_rest_are_counted() {
    let names: Vec<String> = (0..150).map(|number| format!("p{number}")).collect();
    let mut day = day_of(&names);
    let portfolios = &mut day.forecast["portfolios"];
    portfolios[140]["limits"] = json!([limit("size", 0.95.into(), "within")]);
    portfolios[141]["risk"][1]["var"] = Value::Null;
    portfolios[142]["limits"] = json!([limit("size", 3.0.into(), "over")]);
    // Its NAV is gone, so its use is infinite.
    portfolios[143]["limits"] = json!([limit("size", Value::Null, "over")]);
    day.breaches = vec![exception("p144", 0.99), exception("p145", 0.95)];

    let json = write(&day);
    let summary: Value = serde_json::from_str(&json).unwrap();
    let told = items(&summary["portfolios"]);
    let first: Vec<&str> = told[..6].iter().map(|each| text(&each["name"])).collect();
    assert_eq!(first, ["p143", "p142", "p144", "p141", "p140", "p0"]);
    assert_eq!(told.len(), 100);
    assert_eq!(
        summary["counts"],
        json!({"over": 2, "exception": 1, "unknown": 1, "near": 1, "well": 145})
    );
    let chat = prose::sentences(&json);
    assert!(chat.contains("99% VaR unknown (was 600)"), "{chat}");
    assert!(chat.ends_with("And 140 more, none graver than these."));
}

#[test]
fn long_names_and_many_limits_keep_a_chat_message_short_and_start_no_line() {
    let long = |number: usize| format!("{number}\n{}", "é".repeat(500));
    let names: Vec<String> = (0..100).map(long).collect();
    let mut day = day_of(&names);
    day.close["missing"] = json!(names);
    for portfolio in day.forecast["portfolios"].as_array_mut().unwrap() {
        let over = |number| limit(&long(number), 2.0.into(), "over");
        portfolio["limits"] = (0..20).map(over).collect();
        portfolio["uncovered"] = json!(names[..9]);
    }
    let chat = prose::sentences(&write(&day));
    assert!(chat.chars().count() <= 3000, "{chat}");
    assert!(chat.contains("; and 15 more."), "{chat}");
    assert!(chat.lines().all(|line| !line.starts_with('é')), "{chat}");
    assert!(chat.ends_with("none graver than these."), "{chat}");
}
