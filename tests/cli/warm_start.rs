//! History from a venue's bars, and splits and dividends.

use std::collections::HashMap;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use jiff::civil::Date;
use serde_json::{Value, json};
use tickrisk_feeds::Timestamp;

use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{Folder, SECOND, csv, eventually, market, midnight, number, of_type, string};

/// A bar's length, in seconds.
const BAR: i64 = 300;

/// The close of the bar that starts at this second: a few slow waves, and a jitter.
fn close(second: i64) -> f64 {
    let waves: f64 = [1.1e3, 4.7e3, 2.3e4, 1.3e5]
        .iter()
        .map(|period: &f64| 2e-5 * period.sqrt() * (second as f64 / period).sin())
        .sum();
    100.0 * (waves + 1e-6 * ((second / BAR).pow(2) % 1009) as f64).exp()
}

/// The symbol of which a [`BarServer`] has no bars.
pub const UNKNOWN_SYMBOL: &str = "GONE";

/// Serves bars as each of the four venues does. It throttles its third request, and fails all from
/// `breaks_at` on.
pub struct BarServer {
    pub url: String,
    requests: Arc<AtomicUsize>,
    pub breaks_at: Arc<AtomicUsize>,
}

impl BarServer {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            requests: Arc::default(),
            breaks_at: Arc::new(usize::MAX.into()),
        };
        let requests = server.requests.clone();
        let breaks_at = server.breaks_at.clone();
        let mut banned_until = Instant::now();
        std::thread::spawn(move || {
            for call in listener
                .incoming()
                .filter_map(|stream| Call::read(stream.ok()?))
            {
                let earlier_requests = requests.fetch_add(1, SeqCst);
                if earlier_requests >= breaks_at.load(SeqCst) || Instant::now() < banned_until {
                    call.answer(403, "", "banned");
                } else if earlier_requests == 2 {
                    banned_until = Instant::now() + Duration::from_secs(2);
                    call.answer(429, "Retry-After: 2\r\n", "");
                } else if let Some(page) = page(&call) {
                    call.answer(200, "", &page.to_string());
                } else {
                    call.answer(400, "", "no");
                }
            }
        });
        server
    }
}

/// The starts of the bars between two times, which are in milliseconds or in RFC 3339.
fn bar_starts(from: &str, to: &str) -> Option<Vec<i64>> {
    let second = |text: &str| match text.parse::<i64>() {
        Ok(millis) => Some((millis + 999) / 1000),
        Err(_) => Some(text.parse::<jiff::Timestamp>().ok()?.as_second()),
    };
    let first = (second(from)? + BAR - 1) / BAR * BAR;
    Some((first..=second(to)?).step_by(BAR as usize).collect())
}

/// The answer of the venue whose route this is, or none if that venue would refuse the request.
fn page(call: &Call) -> Option<Value> {
    /// The bars on a page of Alpaca's or Massive's, few enough that eight days need several.
    const PAGE: usize = 700;
    if call.target.contains(UNKNOWN_SYMBOL) {
        return None;
    }
    let url = reqwest::Url::parse(&format!("http://venue{}", call.target)).ok()?;
    let query: HashMap<_, _> = url.query_pairs().collect();
    let path: Vec<_> = url.path_segments()?.collect();
    match path[..] {
        // Coinbase
        ["products", _, "candles"] if call.headers.contains_key("user-agent") => {
            let starts = bar_starts(&query["start"], &query["end"])?;
            let bar = |&start: &i64| json!([start, 1, 999, 5, close(start), 7]);
            (starts.len() <= 300).then(|| starts.iter().rev().map(bar).collect())
        }
        // Binance
        ["api", "v3", "klines"] => {
            let starts = bar_starts(&query["startTime"], &query["endTime"])?;
            let bar =
                |&start: &i64| json!([start * 1000, "5", "999", "1", close(start).to_string()]);
            Some(starts.iter().take(1000).map(bar).collect())
        }
        // Alpaca, with a token that needs escaping
        ["v2", "stocks", "bars"]
            if call.headers.get("apca-api-secret-key")? == "key"
                && query["adjustment"] == "split,spin-off" =>
        {
            let starts = bar_starts(&query["start"], &query["end"])?;
            let skipped = query
                .get("page_token")
                .map_or(0, |token| token[3..].parse().unwrap());
            let bar = |&start: &i64| {
                let time = Timestamp::from_seconds(start).to_string();
                json!({"t": time, "c": close(start)})
            };
            let bars: Value = starts.iter().skip(skipped).take(PAGE).map(bar).collect();
            let served = skipped + PAGE;
            let token = (served < starts.len()).then(|| format!("+/={served}"));
            Some(json!({"bars": {&*query["symbols"]: bars}, "next_page_token": token}))
        }
        // Massive
        ["v2", "aggs", "ticker", _, "range", "5", "minute", from, to]
            if call.headers.get("authorization")? == "Bearer key" =>
        {
            let starts = bar_starts(from, to)?;
            let bar = |&start: &i64| json!({"t": start * 1000, "c": close(start)});
            let bars: Value = starts.iter().take(PAGE).map(bar).collect();
            let more = (starts.len() > PAGE).then_some("http://127.0.0.1:1/more");
            Some(json!({"results": bars, "next_url": more}))
        }
        _ => None,
    }
}

/// The close of the last bar before the date begins.
fn close_before(date: Date) -> f64 {
    close(date.in_tz("UTC").unwrap().timestamp().as_second() - BAR)
}

/// Each stored return is that between the bars that end the day and the day before, once the
/// latter has lost the day's dividend. Gives the number of days.
#[track_caller]
fn assert_true_returns(folder: &Folder, dividend_on: impl Fn(Date) -> f64) -> Value {
    let exported = folder.json(&["export", "days.csv"]);
    for row in folder.read("days.csv").lines().skip(1) {
        let cells: Vec<&str> = row.split(',').collect();
        let date: Date = cells[0].parse().unwrap();
        let stored: f64 = cells[1].parse().unwrap();
        let start = close_before(date) - dividend_on(date);
        let end = close_before(date.tomorrow().unwrap());
        assert!((stored - (end / start).ln()).abs() < 1e-12, "{row}");
    }
    exported["days"].clone()
}

fn configure(folder: &Folder, name: &str, venue: &Venue, bars: &BarServer) {
    let keys = format!(
        "history_url = \"{}\"\nkey_env = \"KEY\"\nsecret_env = \"KEY\"\n[serve]",
        bars.url
    );
    folder.write(
        "tickrisk.toml",
        venue.config(name, &["X"], "wall").replace("[serve]", &keys),
    );
}

fn backfill(folder: &Folder, days: &str) -> std::process::Output {
    folder
        .command(&["backfill", "--json", "--days", days])
        .env("KEY", "key")
        .output()
        .unwrap()
}

#[test]
fn every_venue_pages_waits_when_throttled_and_gives_the_true_returns() {
    let check = |name| {
        let folder = Folder::new();
        let bars = BarServer::new();
        configure(&folder, name, &Venue::new(), &bars);
        let output = backfill(&folder, "8");
        assert!(output.status.success(), "{name}: {output:?}");
        assert!(bars.requests.load(SeqCst) > 3, "{name}: {output:?}");
        assert_eq!(assert_true_returns(&folder, |_| 0.0), 8, "{name}");
    };
    std::thread::scope(|scope| {
        for name in ["coinbase", "binance", "alpaca", "massive"] {
            let thread = std::thread::Builder::new().name(name.to_owned());
            thread.spawn_scoped(scope, move || check(name)).unwrap();
        }
    });
}

#[test]
fn a_venues_split_adjusted_bars_take_a_dividend_at_its_own_size_and_a_split_not_again() {
    let folder = Folder::new();
    let bars = BarServer::new();
    configure(&folder, "massive", &Venue::new(), &bars);
    let today = jiff::Timestamp::now()
        .to_zoned(jiff::tz::TimeZone::UTC)
        .date();
    let ex_dividend = today - jiff::Span::new().days(4);
    let actions = format!(
        "[[splits]]\n\
         symbol = \"X\"\n\
         date = {today}\n\
         ratio = 10\n\
         [[dividends]]\n\
         symbol = \"X\"\n\
         date = {ex_dividend}\n\
         amount = 9\n"
    );
    folder.write("tickrisk.toml", folder.read("tickrisk.toml") + &actions);
    assert!(backfill(&folder, "6").status.success());
    // The bars are in shares of after the split, of which each gets a tenth of the dividend.
    let days = assert_true_returns(&folder, |date| if date == ex_dividend { 0.9 } else { 0.0 });
    assert_eq!(days, 6);
}

#[test]
fn an_interrupted_backfill_goes_on_where_it_was() {
    let folder = Folder::new();
    let bars = BarServer::new();
    configure(&folder, "binance", &Venue::new(), &bars);
    bars.breaks_at.store(14, SeqCst);
    let output = backfill(&folder, "70");
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("403"));
    bars.breaks_at.store(usize::MAX, SeqCst);
    for days_added in [40, 0] {
        let filled: Value = serde_json::from_slice(&backfill(&folder, "70").stdout).unwrap();
        assert_eq!(filled["days"], days_added);
    }
}

#[test]
fn init_and_run_reach_a_warm_forecast_while_taking_live_ticks() {
    let folder = Folder::new();
    let bars = BarServer::new();
    let venue = Venue::new();
    folder.run(&["init", "--symbols", "BTC-USD"]);
    let loopback = format!(
        "url = \"ws://{}\"\nhistory_url = \"{}\"\n# url",
        venue.0.local_addr().unwrap(),
        bars.url
    );
    let written = folder.read("tickrisk.toml");
    assert!(written.contains("\n# url = \"wss://ws-feed"));
    let config = written
        .replacen("# url", &loopback, 1)
        .replace(":7470", ":0");
    let engine = Engine::run(folder.write("tickrisk.toml", config));
    let mut socket = venue.accept();
    let mut id = 0;
    let mut trade_until = |what, done: &dyn Fn() -> bool| {
        eventually(what, || {
            id += 1;
            let now = tickrisk_feeds::wall_time();
            socket.send(json!({
                "type": "match",
                "trade_id": id,
                "product_id": "BTC-USD",
                "price": close(now.0 / SECOND / BAR * BAR).to_string(),
                "time": now.to_string(),
            }));
            done().then_some(())
        });
    };
    trade_until("a live price", &|| {
        engine.json("/v1/risk")["prices"][0].is_number()
    });
    assert_eq!(engine.json("/v1/risk")["warming"], true);
    trade_until("half of the bars", &|| bars.requests.load(SeqCst) > 140);
    trade_until("a warm forecast", &|| {
        engine.json("/v1/forecast")["seq"].is_number()
            && engine.json("/v1/forecast")["warming"] == false
    });
    let forecast = engine.json("/v1/forecast");
    let risk = engine
        .subscribe("types=risk")
        .until(|risk| risk["warming"] == false);
    assert_eq!(forecast["model"], "har-market");
    assert!(number(&risk["portfolios"][0]["risk"][2]["day_var"]) > 0.0);
    let previous_close = close_before(string(&risk["date"]).parse().unwrap());
    let expected_pnl = 1e6 * (number(&risk["prices"][0]) / previous_close - 1.0);
    assert!((number(&risk["portfolios"][0]["pnl"]) - expected_pnl).abs() < 1e-3);
}

#[test]
fn a_split_is_suspected_until_declared_and_declared_actions_move_no_return_or_value() {
    let folder = Folder::new();
    let ticks = market(4, 1500);
    let portfolio = "[[portfolios]]\nname = \"p\"\npositions = { AAA = 100 }\n";
    let plain = folder
        .write("tickrisk.toml", portfolio)
        .write("t.csv", csv(&ticks))
        .replay(&["t.csv"]);
    let before = number(&of_type(&plain, "close")[1]["prices"][1]);
    let factors = [0.25, 1.0 - 5.0 / before, 1.0];
    let mut restated = ticks.clone();
    for tick in restated.iter_mut().filter(|tick| tick.time >= midnight(2)) {
        tick.price *= factors[tick.symbol.index()];
    }
    let undeclared = folder.write("t.csv", csv(&restated)).replay(&["t.csv"]);
    let alerts = of_type(&undeclared, "alert");
    assert_eq!(alerts.len(), 1, "{alerts:?}");
    assert_eq!(alerts[0]["kind"], "suspected-split");
    assert_eq!(alerts[0]["subject"], "AAA");

    let actions = "[[splits]]\n\
                   symbol = \"AAA\"\n\
                   date = 2024-03-06\n\
                   ratio = 4\n\
                   [[dividends]]\n\
                   symbol = \"BBB\"\n\
                   date = \"2024-03-06\"\n\
                   amount = 5\n";
    let declared = folder
        .write("tickrisk.toml", portfolio.to_owned() + actions)
        .replay(&["t.csv"]);
    assert_eq!(declared.len(), plain.len());
    for (declared, plain) in declared.iter().zip(&plain) {
        for field in [
            "/returns/0",
            "/returns/1",
            "/portfolios/0/value",
            "/portfolios/0/risk/2/var",
            "/loss",
        ] {
            if let Some(expected) = plain.pointer(field) {
                let ratio = number(declared.pointer(field).unwrap()) / number(expected);
                assert!((ratio - 1.0).abs() < 1e-9, "{field} in {declared}");
            }
        }
    }
}
