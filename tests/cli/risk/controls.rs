//! Scenarios, limits and benchmarks, where the holdings need not be the configured ones.

use super::*;

const PLAIN_MODEL: &str = "[forecast]\nmodel = \"riskmetrics\"\n";

fn configured(prices: &Prices, holdings: &str, tables: &str) -> Folder {
    let folder = prices.beside(holdings);
    folder.write("tickrisk.toml", format!("{PLAIN_MODEL}{tables}"));
    folder
}

#[test]
fn a_symbol_that_is_not_held_is_modelled_if_the_holdings_follow_it() {
    let mut prices = Prices::of(&["AAA", "OIL", "OTHER"], 60);
    let oil = prices.closes("OIL").to_vec();
    for (price, oil) in prices.closes("AAA").iter_mut().zip(oil) {
        *price = oil * oil / 100.0;
    }
    let scenarios = "[[scenarios]]\nname = \"oil\"\nshocks = { OIL = 0.1 }\n\
        [[scenarios]]\nname = \"other\"\nshocks = { OTHER = 0.1 }\nothers = \"still\"\n";
    let snapshot = configured(&prices, "symbol,value\nAAA,1000\n", scenarios).json(&call(&[]));
    assert_eq!(snapshot["symbols"], json!(["AAA", "OIL"]));
    let scenarios = &snapshot["portfolios"][0]["scenarios"];
    // Twins' correlation is repaired to just under one.
    assert!((number(&scenarios[0]["pnl"]) - 210.0).abs() < 0.1);
    assert_eq!(scenarios[1]["pnl"], 0.0);
}

#[test]
fn a_scenario_names_what_it_leaves_out_what_never_moved_and_what_follows_wildly() {
    let mut prices = Prices::of(&["AAA", "FILLED", "PEG"], 60);
    let first = prices.closes("FILLED")[20];
    prices.closes("FILLED")[..20].fill(first);
    let shares = prices.closes("AAA").to_vec();
    for (price, share) in prices.closes("PEG").iter_mut().zip(shares) {
        *price = price.powf(0.002) * share.powf(0.001);
    }
    let (from, to) = (prices.dates[2], prices.dates[12]);
    let scenarios = format!(
        "[[scenarios]]\nname = \"early\"\nfrom = {from}\nto = {to}\n\
         [[scenarios]]\nname = \"break\"\nshocks = {{ PEG = -0.05 }}\n"
    );
    let holdings = "symbol,quantity\nAAA,10\nFILLED,10\nGONE,10\n";
    let snapshot = configured(&prices, holdings, &scenarios).json(&call(&[]));
    let early = &snapshot["portfolios"][0]["scenarios"][0];
    assert_eq!(early["left_out"], json!(["GONE"]));
    assert!(warns(&snapshot, &["\"early\"", "never moved", "FILLED"]));
    assert!(warns(&snapshot, &["\"break\"", "AAA follows by"]));
}

#[test]
fn a_future_below_zero_leaves_its_scenario_without_a_figure_and_is_named() {
    let mut prices = Prices::of(&["AAA", "OIL"], 80);
    prices.closes("OIL")[40] = -37.0;
    let scenario = |name: &str, to: usize| {
        let (from, to) = (prices.dates[38], prices.dates[to]);
        format!("[[scenarios]]\nname = \"{name}\"\nfrom = {from}\nto = {to}\n")
    };
    let tables = scenario("into", 40) + &scenario("across", 45);
    let holdings = "symbol,quantity,kind,multiplier\nOIL,2,future,1000\nAAA,1,,\n";
    let snapshot = configured(&prices, holdings, &tables).json(&call(&[]));
    let scenarios = &snapshot["portfolios"][0]["scenarios"];
    assert!(scenarios[0]["pnl"].is_null());
    let mut gain = |symbol: &str, units: f64| {
        let closes = prices.closes(symbol);
        units * closes[79] * (closes[45] / closes[38] - 1.0)
    };
    assert_near(
        number(&scenarios[1]["pnl"]),
        gain("OIL", 2000.0) + gain("AAA", 1.0),
    );
    assert!(warns(&snapshot, &["\"into\" has NO FIGURE", "OIL"]));
    assert!(warns(&snapshot, &["NOT IN the worst day", "OIL at -37"]));
}

#[test]
fn a_listing_of_a_few_days_does_not_lead_the_market_and_is_said_to_follow_badly() {
    let mut prices = Prices::of(&["AAA", "BBB", "NEW"], 140);
    prices.closes("NEW")[..137].fill(f64::NAN);
    let holdings = "account,symbol,value\nold,AAA,1000\nold,BBB,1000\nyoung,NEW,1000\n";
    let snapshot = configured(&prices, holdings, "").json(&call(&[]));
    let mut scenarios = items(&snapshot["portfolios"][0]["scenarios"]).iter();
    let market = scenarios.find(|own| own["name"] == "market -10%").unwrap();
    assert_near(number(&market["pnl"]), -200.0);
    assert!(warns(&snapshot, &["market -10%", "FAR OFF: NEW"]));
}

#[test]
fn a_limit_on_each_portfolio_is_none_on_their_total_and_an_idle_one_is_told_of() {
    let tables = "[[portfolios]]\nname = \"index\"\nweights = { BBB = 1 }\nvalue = 5\n\
        [[limits]]\nmeasure = \"relative-var\"\nbenchmark = \"index\"\nmax = \"150%\"\n\
        [[limits]]\nportfolio = \"index\"\nmeasure = \"gross\"\nmax = 1\n";
    let holdings = "account,symbol,value\nplain,BBB,1000\ngeared,BBB,2000\ngeared,cash:USD,-1000\n";
    let folder = configured(&Prices::of(&["AAA", "BBB"], 60), holdings, tables);
    let snapshot = folder.json(&call(&["--benchmark", "BBB"]));
    let portfolios = items(&snapshot["portfolios"]);
    assert_eq!(portfolios.len(), 2);
    for (portfolio, ratio, status) in [
        (&portfolios[0], 1.0, "within"),
        (&portfolios[1], 2.0, "over"),
    ] {
        assert_eq!(items(&portfolio["limits"]).len(), 1);
        assert_eq!(portfolio["limits"][0]["status"], status);
        assert_near(number(&portfolio["limits"][0]["value"]), ratio);
        assert_near(number(&portfolio["relative"]["risk"][2]["ratio"]), ratio);
    }
    assert_eq!(snapshot["total"]["limits"], json!([]));
    assert_near(number(&snapshot["total"]["nav"]), 2000.0);
    assert!(warns(&snapshot, &["limits of index are NOT CHECKED"]));
    assert!(folder.run(&call(&[])).stdout.contains("OVER"));

    let refusal = folder.run(&call(&["--benchmark", "BB"]));
    refusal.assert_refused(2, &["no portfolio or symbol \"BB\"", "BBB"]);
}

#[test]
fn a_share_of_a_nav_that_lacks_a_holding_is_not_checked() {
    let limits = "[[limits]]\nmeasure = \"gross\"\nmax = \"200%\"\n\
        [[limits]]\nmeasure = \"gross\"\nmax = 1e6\n";
    let holdings = "account,symbol,quantity\npart,AAA,10\npart,GONE,10\nnone,GONE,10\n";
    let snapshot = configured(&Prices::of(&["AAA"], 60), holdings, limits).json(&call(&[]));
    let statuses = |portfolio: &Value| {
        let limits = items(&portfolio["limits"]).iter();
        Value::from_iter(limits.map(|limit| limit["status"].clone()))
    };
    assert_eq!(
        Value::from_iter(items(&snapshot["portfolios"]).iter().map(statuses)),
        json!([["unknown", "within"], ["unknown", "unknown"]])
    );
    assert!(warns(&snapshot, &["limits NOT CHECKED"]));
}

#[test]
fn a_stored_book_gives_its_own_record_and_the_same_scenarios_as_its_files() {
    let prices = Prices::of(&["AAA", "BBB"], 80);
    let (from, to) = (prices.dates[2], prices.dates[12]);
    let tables = format!(
        "[[portfolios]]\nname = \"fund\"\npositions = {{ AAA = 10, BBB = -3 }}\n\
         [[scenarios]]\nname = \"early\"\nfrom = {from}\nto = {to}\n\
         [[limits]]\nmeasure = \"drawdown\"\nmax = \"50%\"\n"
    );
    let folder = configured(&prices, "", &tables);
    let messages = folder.replay(&["prices.csv", "--save"]);
    let published = &last_forecast(&messages)["portfolios"][0];
    let of_files = folder.json(&["risk", "prices.csv", "--report", "files.html"]);
    let of_state = folder.json(&["risk"]);
    for (snapshot, as_if_held) in [(&of_files, true), (&of_state, false)] {
        let fund = &snapshot["portfolios"][0];
        assert_eq!(fund["track_record"]["as_if_held"], as_if_held);
        for figure in ["/scenarios/0/pnl", "/limits/0/value"] {
            let [ours, theirs] = [fund, published].map(|own| number(own.pointer(figure).unwrap()));
            assert_near(ours, theirs);
        }
    }
    for figure in [
        "exceptions",
        "judged_days",
        "last_day/pnl",
        "last_day/var_change/volatility",
    ] {
        let pointer = format!("/portfolios/0/track_record/{figure}");
        let [files, state] =
            [&of_files, &of_state].map(|own| number(own.pointer(&pointer).unwrap()));
        assert_near(files, state);
    }
}
