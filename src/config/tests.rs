use tickrisk_engine::BookSpec;
use tickrisk_engine::risk::portfolio::Holding;

use super::*;

fn book(keys: &str) -> Result<BookSpec, String> {
    let load = || {
        let config = Config::parse(
            Path::new("t.toml"),
            &format!("symbols = [\"AIG\", \"BRK.B\"]\n{keys}"),
        )?;
        config.serve()?;
        config.book(&config.required_symbols(None)?, config.calendar(None)?)
    };
    load().map_err(|error: UsageError| error.to_string())
}

#[test]
fn each_mistake_is_named_with_its_line() {
    for (keys, line, cause) in [
        ("[measure]\nbandwith = 3", 3, "did you mean `bandwidth`"),
        ("[measure]\nkernel = \"parzan\"", 3, "did you mean `parzen`"),
        ("[measure]\njitter = 0", 3, "`jitter`"),
        ("[measure]\nbandwidth = -1", 3, "whole number"),
        (
            "[forecast]\nmodel = \"hardrd\"",
            3,
            "did you mean `har-drd`",
        ),
        ("[forecast]\nhorizons = [0]", 3, "horizon"),
        ("[forecast]\noptions.rewma = { lambda = 0.9 }", 3, "decay"),
        ("[risk]\nlevels = [99]", 3, "between 0.5 and 1"),
        ("[risk]\nlevels = [nan]", 3, "between 0.5 and 1"),
        ("[calendar]\nname = \"NYSE\"", 3, "XNYS"),
        ("[calendar]\nopen = \"09:00\"", 3, "weekdays"),
        (
            "[calendar]\nname = \"weekdays\"\ntimezone = \"Mars/Olympus\"",
            4,
            "time zone",
        ),
        (
            "[[portfolios]]\nname = \"p\"\n[portfolios.positions]\nAIG = 1\nAGI = 2",
            6,
            "\"AGI\" is not one of the book's symbols; the nearest is \"AIG\"",
        ),
        (
            "[[portfolios]]\nname = \"p\"\npositions = { AIG = inf }",
            4,
            "must be a number",
        ),
        (
            "[[portfolios]]\nname = \"p\"\nweights = { AIG = 1 }",
            3,
            "`weights` and `value`",
        ),
        ("groups = { banks = [\"JPM\"] }", 2, "JPM"),
        ("[serve]\nlisten = \"0.0.0.0:7470\"", 3, "token_env"),
        (
            "[serve]\ntoken_env = \"TICKRISK_NO_SUCH_VARIABLE\"",
            3,
            "TICKRISK_NO_SUCH_VARIABLE is not set",
        ),
        ("book = ", 2, "string"),
    ] {
        let error = book(keys).unwrap_err();
        assert!(
            error.starts_with(&format!("t.toml, line {line}: ")) && error.contains(cause),
            "{keys}: {error}"
        );
    }
}

#[test]
fn lists_are_put_in_order_and_positions_follow_the_symbols() {
    let spec = book(
        "[risk]\nlevels = [0.99, 0.9]\n[forecast]\nhorizons = [10, 5]\n\
         [[portfolios]]\nname = \"p\"\npositions = { \"BRK.B\" = -2 }",
    )
    .unwrap();
    assert_eq!(spec.risk.levels, [0.9, 0.99]);
    assert_eq!(spec.horizons, [1, 5, 10]);
    assert_eq!(spec.portfolios[0].holding, Holding::Units(vec![0.0, -2.0]));
}

#[test]
fn dates_and_times_may_be_strings_or_toml_values() {
    let calendar = |keys: &str| {
        book(&format!(
            "[calendar]\nname = \"weekdays\"\ntimezone = \"Europe/London\"\n{keys}"
        ))
        .unwrap()
        .calendar
    };
    assert_eq!(
        calendar(
            "open = \"8:00\"\nclose = \"16:30\"\nholidays = [\"2024-12-25\"]\nearly_closes = { \
             2024-12-24 = \"12:30\" }"
        ),
        calendar(
            "open = 08:00:00\nclose = 16:30:00\nholidays = [2024-12-25]\nearly_closes = \
             [2024-12-24T12:30:00]"
        ),
    );
}

#[test]
fn each_mistake_in_a_scenario_or_a_limit_is_named_with_its_line() {
    const SCENARIO: &str = "[[scenarios]]\nname = \"s\"\n";
    const GROSS: &str = "[[limits]]\nmeasure = \"gross\"\n";
    const VAR: &str = "[[limits]]\nmeasure = \"var\"\n";
    const RELATIVE: &str = "[[limits]]\nmeasure = \"relative-var\"\n";
    for (table, keys, line, cause) in [
        (SCENARIO, "from = 2008-09-12", 3, "both `from` and `to`"),
        (SCENARIO, "from = 2009-01-02\nto = 2008-01-02", 3, "later"),
        (
            SCENARIO,
            "from = \"Monday\"\nto = 2008-01-02",
            4,
            "2008-09-12",
        ),
        (SCENARIO, "shocks = { AGI = 0.1 }", 4, "nearest is \"AIG\""),
        (SCENARIO, "shocks = { BRK.B = 0.1 }", 4, "in quotes"),
        (SCENARIO, "shocks = { AIG = 30 }", 4, "\"30%\""),
        (SCENARIO, "shocks = { AIG = -30 }", 4, "simple return"),
        (SCENARIO, "shocks = { AIG = nan }", 4, "simple return"),
        (GROSS, "max = 0", 4, "above zero"),
        (GROSS, "max = \"1,000\"", 4, "above zero"),
        (GROSS, "max = 1\nlevel = 0.99", 5, "only a limit on a VaR"),
        (GROSS, "max = 1\nportfolio = \"equal\"", 5, "equal-weight"),
        (GROSS, "max = 1\nname = \"var_limit\"", 3, "another limit"),
        (VAR, "max = 1\nlevel = 0.999", 5, "`levels`"),
        (VAR, "max = 1\nhorizon = 0", 5, "horizon"),
        (RELATIVE, "max = 2", 3, "`benchmark`"),
        (RELATIVE, "max = 2\nbenchmark = \"SPY\"", 5, "no portfolio"),
        (RELATIVE, "max = 5e4\nbenchmark = \"AIG\"", 4, "active-var"),
        ("[[limits]]\nmax = 1\n", "measure = \"los\"", 4, "`loss`"),
        (
            "[[limits]]\nmax = 1\n",
            "measure = \"scenario\"",
            4,
            "needs",
        ),
        (
            "[[limits]]\nmax = 1\n",
            "measure = \"concentration\"\ntag = \"sector\"",
            5,
            "tag",
        ),
    ] {
        let error = book(&format!("{table}{keys}")).unwrap_err();
        assert!(
            error.starts_with(&format!("t.toml, line {line}: ")) && error.contains(cause),
            "{keys}: {error}"
        );
    }
}

#[test]
fn a_second_limit_on_one_measure_is_named_by_its_maximum() {
    let limit = |max| format!("[[limits]]\nmeasure = \"var\"\nhorizon = 20\nmax = \"{max}\"\n");
    let limits = book(&(limit("20%") + &limit("15%")))
        .unwrap()
        .controls
        .limits;
    let names = Vec::from_iter(limits.iter().map(|limit| &limit.name));
    assert_eq!(names, ["var 99% 20d", "var 99% 20d max 15%"]);
}
