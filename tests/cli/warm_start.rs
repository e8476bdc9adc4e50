//! History from a venue's bars, and splits and dividends.

use std::collections::HashMap;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tickrisk_feeds::{Tick, Timestamp};

use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::web::Call;
use crate::support::{Folder, csv, eventually, market, midnight, number, of_type};

/// The close of the bar that starts at this second: a few slow waves, and a jitter.
fn close(second: i64) -> f64 {
    let waves: f64 = [1.1e3, 4.7e3, 2.3e4, 1.3e5]
        .iter()
        .map(|period: &f64| 2e-5 * period.sqrt() * (second as f64 / period).sin())
        .sum();
    100.0 * (waves + 1e-6 * ((second / 300).pow(2) % 1009) as f64).exp()
}

pub const UNKNOWN_SYMBOL: &str = "GONE";

/// Serves bars as each of the four venues does. It throttles its third request, and fails all from `breaks_at` on.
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
        let (requests, breaks_at, mut banned_until) = (
            server.requests.clone(),
            server.breaks_at.clone(),
            Instant::now(),
        );
        std::thread::spawn(move || {
            for call in listener
                .incoming()
                .filter_map(|stream| Call::read(stream.ok()?))
            {
                match requests.fetch_add(1, SeqCst) {
                    count if count >= breaks_at.load(SeqCst) || Instant::now() < banned_until => {
                        call.answer(403, "", "banned")
                    }
                    2 => {
                        banned_until = Instant::now() + Duration::from_secs(2);
                        call.answer(429, "Retry-After: 2\r\n", "");
                    }
                    _ => page(&call).map_or_else(
                        || call.answer(400, "", "no"),
                        |page| call.answer(200, "", &page.to_string()),
                    ),
                }
            }
        });
        server
    }
}

fn page(call: &Call) -> Option<Value> {
    let url = reqwest::Url::parse(&format!("http://venue{}", call.target)).ok()?;
    let (query, path): (HashMap<_, _>, Vec<_>) =
        (url.query_pairs().collect(), url.path_segments()?.collect());
    let second = |text: &str| {
        text.parse::<i64>()
            .map(|millis| (millis + 999) / 1000)
            .ok()
            .or_else(|| Some(text.parse::<jiff::Timestamp>().ok()?.as_second()))
    };
    let starts = |from: &str, to: &str| {
        Some(
            ((second(from)? + 299) / 300 * 300..=second(to)?)
                .step_by(300)
                .collect::<Vec<i64>>(),
        )
    };
    Some(match path[..] {
        _ if call.target.contains(UNKNOWN_SYMBOL) => return None,
        ["products", _, "candles"] if call.headers.contains_key("user-agent") => {
            let starts =
                starts(&query["start"], &query["end"]).filter(|starts| starts.len() <= 300)?;
            starts
                .iter()
                .rev()
                .map(|&start| json!([start, 1, 999, 5, close(start), 7]))
                .collect()
        }
        ["api", "v3", "klines"] => starts(&query["startTime"], &query["endTime"])?
            .iter()
            .take(1000)
            .map(|&start| json!([start * 1000, "5", "999", "1", close(start).to_string()]))
            .collect(),
        ["v2", "stocks", "bars"]
            if call.headers.get("apca-api-secret-key")? == "key"
                && query["adjustment"] == "split,spin-off" =>
        {
            let (starts, skipped) = (
                starts(&query["start"], &query["end"])?,
                query
                    .get("page_token")
                    .map_or(0, |token| token[3..].parse().unwrap()),
            );
            let bars: Vec<_> = starts
                .iter()
                .skip(skipped)
                .take(700)
                .map(|&start| json!({"t": Timestamp::from_seconds(start).to_string(), "c": close(start)}))
                .collect();
            json!({"bars": {&*query["symbols"]: bars}, "next_page_token": (skipped + 700 < starts.len()).then(|| format!("+/={}", skipped + 700))})
        }
        ["v2", "aggs", "ticker", _, "range", "5", "minute", from, to]
            if call.headers.get("authorization")? == "Bearer key" =>
        {
            let starts = starts(from, to)?;
            let results: Vec<_> = starts
                .iter()
                .take(700)
                .map(|&start| json!({"t": start * 1000, "c": close(start)}))
                .collect();
            json!({"results": results, "next_url": (starts.len() > 700).then_some("http://127.0.0.1:1/more")})
        }
        _ => return None,
    })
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
        let (folder, bars) = (Folder::new(), BarServer::new());
        configure(&folder, name, &Venue::new(), &bars);
        let output = backfill(&folder, "8");
        assert!(
            output.status.success() && bars.requests.load(SeqCst) > 3,
            "{name}: {output:?}"
        );
        assert_eq!(
            folder.run(&["export", "--json", "days.csv"]).messages()[0]["days"],
            8
        );
        for row in folder
            .read("days.csv")
            .lines()
            .skip(1)
            .map(|row| row.split(',').collect::<Vec<_>>())
        {
            let start = format!("{}T00:00:00Z", row[0])
                .parse::<jiff::Timestamp>()
                .unwrap()
                .as_second();
            assert!(
                (row[1].parse::<f64>().unwrap()
                    - (close(start + 86_100) / close(start - 300)).ln())
                .abs()
                    < 1e-12,
                "{name}: {row:?}"
            );
        }
    };
    std::thread::scope(|scope| {
        drop(
            ["coinbase", "binance", "alpaca", "massive"]
                .map(|name| scope.spawn(move || check(name))),
        )
    });
}

#[test]
fn a_venues_split_adjusted_bars_take_a_dividend_at_its_own_size_and_a_split_not_again() {
    let (folder, bars) = (Folder::new(), BarServer::new());
    configure(&folder, "massive", &Venue::new(), &bars);
    let today = jiff::Timestamp::now()
        .to_zoned(jiff::tz::TimeZone::UTC)
        .date();
    let ex_dividend = today - jiff::Span::new().days(4);
    let actions = format!(
        "[[splits]]\nsymbol = \"X\"\ndate = {today}\nratio = 10\n[[dividends]]\nsymbol = \"X\"\ndate = {ex_dividend}\namount = 9\n"
    );
    folder.write("tickrisk.toml", folder.read("tickrisk.toml") + &actions);
    assert!(backfill(&folder, "6").status.success());
    folder.run(&["export", "--json", "days.csv"]).messages();
    for row in folder
        .read("days.csv")
        .lines()
        .skip(1)
        .map(|row| row.split(',').collect::<Vec<_>>())
    {
        let start = format!("{}T00:00:00Z", row[0])
            .parse::<jiff::Timestamp>()
            .unwrap()
            .as_second();
        let dividend = if row[0] == ex_dividend.to_string() {
            0.9
        } else {
            0.0
        };
        let expected = (close(start + 86_100) / (close(start - 300) - dividend)).ln();
        assert!(
            (row[1].parse::<f64>().unwrap() - expected).abs() < 1e-12,
            "{row:?}"
        );
    }
}

#[test]
fn an_interrupted_backfill_goes_on_where_it_was() {
    let (folder, bars) = (Folder::new(), BarServer::new());
    configure(&folder, "binance", &Venue::new(), &bars);
    bars.breaks_at.store(14, SeqCst);
    let output = backfill(&folder, "70");
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("403")
    );
    bars.breaks_at.store(usize::MAX, SeqCst);
    assert_eq!(
        [0, 1].map(|_| {
            serde_json::from_slice::<Value>(&backfill(&folder, "70").stdout).unwrap()["days"]
                .as_u64()
                .unwrap()
        }),
        [40, 0]
    );
}

#[test]
fn init_and_run_reach_a_warm_forecast_while_taking_live_ticks() {
    let (folder, bars, venue) = (Folder::new(), BarServer::new(), Venue::new());
    folder.run(&["init", "--symbols", "BTC-USD"]);
    let loopback = format!(
        "url = \"ws://{}\"\nhistory_url = \"{}\"\n# url",
        venue.0.local_addr().unwrap(),
        bars.url
    );
    assert!(
        folder
            .read("tickrisk.toml")
            .contains("\n# url = \"wss://ws-feed")
    );
    let engine = Engine::run(
        folder.write(
            "tickrisk.toml",
            folder
                .read("tickrisk.toml")
                .replacen("# url", &loopback, 1)
                .replace(":7470", ":0"),
        ),
    );
    let (mut socket, mut id) = (venue.accept(), 0);
    let mut trade_until = |what, done: &dyn Fn() -> bool| {
        eventually(what, || {
            id += 1;
            let now = tickrisk_feeds::wall_time();
            socket.send(json!({"type": "match", "trade_id": id, "product_id": "BTC-USD", "price": close(now.0 / 300_000_000_000 * 300).to_string(), "time": now.to_string()}));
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
    let (forecast, risk) = (
        engine.json("/v1/forecast"),
        engine
            .subscribe("types=risk")
            .until(|risk| risk["warming"] == false),
    );
    assert!(
        forecast["model"] == "har-market"
            && number(&risk["portfolios"][0]["risk"][2]["day_var"]) > 0.0
    );
    let midnight = format!("{}T00:00:00Z", risk["date"].as_str().unwrap())
        .parse::<jiff::Timestamp>()
        .unwrap()
        .as_second();
    assert!(
        (number(&risk["portfolios"][0]["pnl"])
            - 1e6 * (number(&risk["prices"][0]) / close(midnight - 300) - 1.0))
            .abs()
            < 1e-3
    );
}

#[test]
fn a_declared_split_or_dividend_moves_neither_the_return_nor_the_value_and_an_undeclared_split_is_suspected()
 {
    let (folder, ticks) = (Folder::new(), market(4, 1500));
    let portfolio = "[[portfolios]]\nname = \"p\"\npositions = { AAA = 100 }\n";
    let plain = folder
        .write("tickrisk.toml", portfolio)
        .write("t.csv", csv(&ticks))
        .replay(&["t.csv"]);
    let before = number(&of_type(&plain, "close")[1]["prices"][1]);
    let factors = [0.25, 1.0 - 5.0 / before, 1.0];
    let restated = |tick: &Tick| Tick {
        price: tick.price
            * if tick.time >= midnight(2) {
                factors[tick.symbol.index()]
            } else {
                1.0
            },
        ..*tick
    };
    let undeclared = folder
        .write(
            "t.csv",
            csv(&ticks.iter().map(restated).collect::<Vec<_>>()),
        )
        .replay(&["t.csv"]);
    assert_eq!(
        json!(
            of_type(&undeclared, "alert")
                .iter()
                .map(|alert| json!([alert["kind"], alert["subject"]]))
                .collect::<Vec<_>>()
        ),
        json!([["suspected-split", "AAA"]])
    );

    let actions = "[[splits]]\nsymbol = \"AAA\"\ndate = 2024-03-06\nratio = 4\n[[dividends]]\nsymbol = \"BBB\"\ndate = \"2024-03-06\"\namount = 5\n";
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
        ]
        .into_iter()
        .filter(|field| plain.pointer(field).is_some())
        {
            assert!(
                (number(declared.pointer(field).unwrap()) / number(plain.pointer(field).unwrap())
                    - 1.0)
                    .abs()
                    < 1e-9,
                "{field} in {declared}"
            );
        }
    }
}
