//! What people are told, and where.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::crashes::{days_of_ticks, morning_of_a_breach, send_all, unbroken_run};
use crate::live::start;
use crate::support::engine::{Engine, Process};
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{
    Folder, PORTFOLIOS, SYMBOLS, eventually, items, number, numbered_symbols, of_type, string,
};

fn slack_sink(receiver: &TcpListener) -> String {
    format!(
        "[[sinks]]\nkind = \"webhook\"\nurl = \"http://{}\"\nformat = \"slack\"\n",
        receiver.local_addr().unwrap()
    )
}

fn next_line(receiver: &TcpListener) -> String {
    let call = Call::next(receiver);
    call.answer(200, "", "ok");
    let post: Value = serde_json::from_str(&call.body).unwrap();
    string(&post["text"]).to_owned()
}

#[test]
fn slack_gets_sentences_in_which_names_stay_text() {
    let venue = Venue::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let portfolios = PORTFOLIOS
        .replace("core", "<!channel>")
        .replace("var_limit = 4000\n", "");
    let sink = slack_sink(&receiver) + "types = [\"breach\"]\n";
    let (_folder, _engine) = start(&(venue.config("json", &SYMBOLS, "feed") + &portfolios + &sink));
    let mut socket = venue.accept();
    socket.send_ticks(&days_of_ticks(2));
    let line = next_line(&receiver);
    assert!(
        line.starts_with("[default] &lt;!channel&gt; is down "),
        "{line}"
    );
    assert!(line.contains("It lost most on AAA ("), "{line}");
}

#[test]
fn slack_hears_of_a_dead_feed_of_its_return_and_of_the_engines_end() {
    let venue = Venue::new();
    let receiver = TcpListener::bind("127.0.0.1:0").unwrap();
    let (_folder, mut engine) =
        start(&(venue.config("coinbase", &["BTC-USD"], "wall") + &slack_sink(&receiver)));
    let connect = || {
        let mut socket = venue.accept();
        socket.next();
        socket.send(json!({"type": "subscriptions"}));
        engine.await_metric("tickrisk_feed_up", 1.0);
        socket
    };
    drop(connect());
    assert!(next_line(&receiver).starts_with("[default] The feed coinbase is down: "));
    let mut socket = connect();
    assert_eq!(next_line(&receiver), "[default] The feed coinbase is back.");
    socket.send(
        json!({"type": "error", "message": "Failed to subscribe", "reason": "BTC-USD is delisted"}),
    );
    assert!(next_line(&receiver).starts_with("[default] The feed coinbase has stopped for good: "));
    assert_eq!(engine.process.exit_status(), Some(1));
}

#[test]
fn a_feed_that_is_connected_and_sends_nothing_raises_an_alert() {
    let venue = Venue::new();
    let (_folder, engine) =
        start(&(venue.config("json", &["AAA"], "wall") + "[risk]\nstale_after = \"1s\"\n"));
    let _socket = venue.accept();
    engine.await_alert_saying("feed-silent", "stale are AAA");
}

#[test]
fn a_breach_names_its_losers_and_says_when_the_positions_have_changed() {
    let venue = Venue::new();
    let ticks = days_of_ticks(12);
    let unchanged = unbroken_run(&ticks, PORTFOLIOS);
    let (date, morning) = morning_of_a_breach(&unchanged, &ticks);
    let (_folder, engine) = start(&(venue.config("json", &SYMBOLS, "feed") + PORTFOLIOS));
    let mut socket = send_all(&venue, &engine, &ticks[..morning]);
    assert_eq!(engine.put_portfolio("core", r#"{"positions": {}}"#), 200);
    socket.send_ticks(&ticks[morning..]);
    engine.await_metric("tickrisk_ticks_total", ticks.len() as f64);

    let closes = of_type(&unchanged, "close");
    let day = closes
        .iter()
        .position(|close| close["date"] == date)
        .unwrap();
    let fall = |asset: usize| {
        number(&closes[day - 1]["prices"][asset]) - number(&closes[day]["prices"][asset])
    };
    let mut losses = vec![
        ("AAA", 1000.0 * fall(0)),
        ("BBB", 500.0 * fall(1)),
        ("CCC", -200.0 * fall(2)),
    ];
    losses.retain(|(_, loss)| *loss > 0.0);
    losses.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (messages, has_changed) in [(&unchanged, false), (&engine.messages(), true)] {
        let breach = messages
            .iter()
            .find(|message| message["kind"] == "close")
            .unwrap();
        let losers = items(&breach["losers"]);
        assert_eq!(breach["positions_changed"], has_changed, "{breach}");
        assert_eq!(losers.len(), losses.len(), "{breach}");
        for (loser, (symbol, loss)) in losers.iter().zip(&losses) {
            assert_eq!(loser["symbol"], *symbol, "{breach}");
            assert!((number(&loser["loss"]) - loss).abs() < 1e-6, "{breach}");
        }
    }
}

#[test]
fn a_summary_without_observations_has_no_quantile_of_zero() {
    let (_folder, engine) = start(&Venue::new().config("json", &SYMBOLS, "feed"));
    let metrics = engine.get("/metrics").1;
    let quantiles: Vec<&str> = metrics
        .lines()
        .filter(|line| line.contains("quantile="))
        .collect();
    assert!(!quantiles.is_empty(), "{quantiles:?}");
    assert!(
        quantiles.iter().all(|line| line.ends_with(" NaN")),
        "{quantiles:?}"
    );
}

#[test]
fn a_listed_origin_may_use_the_routes_from_a_browser() {
    let config = Venue::new().config("json", &SYMBOLS, "feed");
    let config = config.replace(
        "[serve]\n",
        "[serve]\norigins = [\"https://desk.example\"]\ntoken_env = \"TOKEN\"\n",
    );
    let folder = Folder::new();
    let mut command = folder.write("tickrisk.toml", config).command(&["run"]);
    let engine = Engine::spawn(command.env("TOKEN", "0123456789abcdef"));
    let call = |method: &str, origin: &str, header: (&str, &str)| {
        engine.call(method, "/v1/alerts", &[("origin", origin), header], "")
    };
    // A browser asks first, and without the token.
    let preflight = |origin| call("OPTIONS", origin, ("access-control-request-method", "PUT"));
    let desk = "https://desk.example";

    let answer = preflight(desk);
    assert!(answer.status().is_success());
    assert_eq!(answer.headers()["access-control-allow-origin"], desk);
    let allowed = answer.headers()["access-control-allow-headers"].to_str();
    assert!(allowed.unwrap().to_lowercase().contains("authorization"));

    let answer = call("GET", desk, ("authorization", "Bearer 0123456789abcdef"));
    assert!(answer.status().is_success());
    assert_eq!(answer.headers()["access-control-allow-origin"], desk);

    let answer = preflight("https://other.example");
    assert!(!answer.status().is_success());
    assert!(!answer.headers().contains_key("access-control-allow-origin"));
}

#[test]
fn tail_follows_a_book_whose_messages_are_larger_than_any_venues_frame() {
    let symbols = numbered_symbols(100);
    let positions = symbols
        .iter()
        .map(|symbol| format!("{symbol} = 3"))
        .collect::<Vec<_>>()
        .join(", ");
    let portfolio =
        |number| format!("[[portfolios]]\nname = \"p{number}\"\npositions = {{ {positions} }}\n");
    let risk = "[risk]\n\
                method = \"normal\"\n\
                levels = [0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99]\n";
    let config = Venue::new().config("json", &symbols, "feed")
        + risk
        + &(0..1000).map(portfolio).collect::<String>();
    let row = |index: usize| {
        let price = 100.0 + 0.01 * (index * index % 17) as f64;
        format!(
            "{},{},{price}\n",
            1_709_510_400 + 20 * index,
            symbols[index % 100]
        )
    };
    let folder = Folder::new();
    folder.write("tickrisk.toml", config).write(
        "t.csv",
        "time,symbol,price\n".to_owned() + &(0..4000).map(row).collect::<String>(),
    );
    assert_eq!(folder.run(&["replay", "--save", "t.csv"]).status, Some(0));
    let engine = Engine::run(&folder);
    let tail = Process::spawn(&mut folder.command(&[
        "tail",
        &engine.address,
        "--json",
        "--after=0",
        "--types=forecast",
    ]));
    let line = eventually("the forecast", || {
        Some(tail.stdout()).filter(|printed| printed.ends_with('\n'))
    });
    assert!(line.len() > 16 << 20, "{} bytes", line.len());
    assert!(line.contains("\"p999\""), "{} bytes", line.len());
}
