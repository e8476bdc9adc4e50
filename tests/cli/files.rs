//! The same ticks in every container and layout.

use std::io::Write;
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, DictionaryArray, Float64Array, RecordBatch, TimestampMillisecondArray,
};
use serde_json::json;
use tickrisk_feeds::{Tick, Timestamp};

use crate::support::{Folder, HOUR, SYMBOLS, csv, market};

/// Two days, with times in whole milliseconds and prices in cents.
fn ticks() -> Vec<Tick> {
    market(2, 400)
        .iter()
        .map(|tick| Tick {
            time: Timestamp(tick.time.0 / 1_000_000 * 1_000_000),
            price: (tick.price * 100.0).round() / 100.0,
            ..*tick
        })
        .collect()
}

fn zip(name: &str, text: &str) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive
        .start_file(name, zip::write::SimpleFileOptions::default())
        .unwrap();
    archive.write_all(text.as_bytes()).unwrap();
    archive.finish().unwrap().into_inner()
}

fn rows(header: &str, row: impl Fn(&Tick, &str) -> String) -> String {
    header.to_owned()
        + &ticks()
            .iter()
            .map(|tick| row(tick, SYMBOLS[tick.symbol.index()]) + "\n")
            .collect::<String>()
}

/// The ticks as Parquet, as an Arrow file and as an Arrow stream.
fn columnar() -> [Vec<u8>; 3] {
    let ticks = ticks();
    let time: ArrayRef = Arc::new(
        TimestampMillisecondArray::from_iter_values(
            ticks.iter().map(|tick| tick.time.0 / 1_000_000),
        )
        .with_timezone("Asia/Tokyo"),
    );
    let symbol: ArrayRef = Arc::new(
        ticks
            .iter()
            .map(|tick| SYMBOLS[tick.symbol.index()])
            .collect::<DictionaryArray<Int32Type>>(),
    );
    let price: ArrayRef = Arc::new(
        ticks
            .iter()
            .map(|tick| tick.price)
            .collect::<Float64Array>(),
    );
    let batch =
        RecordBatch::try_from_iter([("price", price), ("Timestamp", time), ("symbol", symbol)])
            .unwrap();
    let mut parquet =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    let mut file = arrow_ipc::writer::FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    let mut stream = arrow_ipc::writer::StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    parquet.write(&batch).unwrap();
    file.write(&batch).unwrap();
    stream.write(&batch).unwrap();
    [
        parquet.into_inner().unwrap(),
        file.into_inner().unwrap(),
        stream.into_inner().unwrap(),
    ]
}

/// The ticks in each layout of text, with the flags that it needs.
fn layouts() -> [(String, &'static [&'static str]); 5] {
    let civil = |time: Timestamp, format: &str| time.to_jiff().strftime(format).to_string();
    let json_lines = rows("", |tick, symbol| {
        let millis = tick.time.0 / 1_000_000;
        json!({"time": millis, "symbol": symbol, "price": tick.price, "more": [1]}).to_string()
    });
    let wide = rows("time,AAA,BBB,CCC\n", |tick, _| {
        let before = ",".repeat(tick.symbol.index());
        let after = ",".repeat(2 - tick.symbol.index());
        format!("{},{before}{}{after}", tick.time, tick.price)
    });
    // Each good trade is followed by one that was corrected.
    let taq_header = "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,PRICE,TR_CORR\n";
    let taq = rows(taq_header, |tick, symbol| {
        let time = civil(tick.time, "%Y%m%d,%-H:%M:%S%.f");
        let price = tick.price;
        format!("{time},N,{symbol},,@ F,{price},00\n{time},N,{symbol},,,1,08")
    });
    const AMERICAN: &str = "%m/%d/%Y %H:%M:%S%.f";
    let own_names = rows("when|what|cost\n", |tick, symbol| {
        format!("{}|{symbol}|{}", civil(tick.time, AMERICAN), tick.price)
    });
    let headless_in_tokyo = rows("", |tick, symbol| {
        let time = civil(tick.time.plus(9 * HOUR), "%F %T%.f");
        format!("{symbol}\t{}\t{time}", tick.price)
    });
    [
        (json_lines, &[]),
        (wide, &[]),
        (taq, &[]),
        (
            own_names,
            &[
                "--columns",
                "time=when,symbol=what,price=cost",
                "--time-format",
                AMERICAN,
            ],
        ),
        (
            headless_in_tokyo,
            &[
                "--columns",
                "symbol=1,price=2,time=3",
                "--timezone",
                "Asia/Tokyo",
            ],
        ),
    ]
}

#[test]
fn every_container_and_layout_gives_the_same_messages() {
    let folder = Folder::new();
    let clean = csv(&ticks());
    let expected = folder.write("clean.csv", &clean).replay(&["clean.csv"]);
    for (index, (text, flags)) in layouts().into_iter().enumerate() {
        let messages = folder
            .write("t.any", text)
            .replay(&[&["t.any"], flags].concat());
        assert_eq!(messages, expected, "layout {index}");
    }

    let packed = [
        zstd::encode_all(clean.as_bytes(), 1).unwrap(),
        zip("t.csv", &clean),
    ];
    for (index, bytes) in packed.into_iter().chain(columnar()).enumerate() {
        let messages = folder.write("t.any", bytes).replay(&["t.any"]);
        assert_eq!(messages, expected, "container {index}");
    }

    let piped = folder
        .command(&["replay", "--json", "-"])
        .stdin(std::fs::File::open(folder.path("clean.csv")).unwrap())
        .output()
        .unwrap();
    assert_eq!(
        String::from_utf8(piped.stdout).unwrap(),
        folder.run(&["replay", "--json", "clean.csv"]).stdout
    );
}

#[test]
fn a_folder_of_binance_dumps_is_read_in_either_unit() {
    let folder = Folder::new();
    let ticks = ticks();
    let expected = folder
        .write("clean.csv", csv(&ticks))
        .replay(&["clean.csv"]);
    std::fs::create_dir_all(folder.path("dumps/spot")).unwrap();
    let dump = |asset: usize, row: fn(i64, f64) -> String| {
        ticks
            .iter()
            .filter(|tick| tick.symbol.index() == asset)
            .map(|tick| row(tick.time.0 / 1000, tick.price))
            .collect::<String>()
    };
    folder.write(
        "dumps/spot/AAA-trades-2024-03.zip",
        zip(
            "AAA-trades-2024-03.csv",
            &dump(0, |micros, price| {
                format!("7,{price},1,2,{},True,True\n", micros / 1000)
            }),
        ),
    );
    folder.write(
        "dumps/BBB-aggTrades-2024-03.csv",
        dump(1, |micros, price| {
            format!("7,{price},1,8,9,{micros},False,True\n")
        }),
    );
    folder.write(
        "dumps/CCC-trades-2024-03.csv",
        "id,price,qty,quote_qty,time,is_buyer_maker\n".to_owned()
            + &dump(2, |micros, price| format!("7,{price},1,2,{micros},false\n")),
    );
    assert_eq!(
        folder
            .write("dumps/x.zip.CHECKSUM", "abc")
            .replay(&["dumps"]),
        expected
    );

    let close = folder
        .write(
            "DDD-1m-2024-03-04.csv",
            "1709596740000,5.4,5.6,5.3,5.5,1,1709596799999,1,1,1,1,0\n",
        )
        .replay(&["DDD-1m-2024-03-04.csv"])
        .remove(0);
    assert_eq!(
        json!([close["date"], close["symbols"], close["prices"]]),
        json!(["2024-03-04", ["DDD"], [5.5]])
    );
}

#[test]
fn a_one_sided_quote_keeps_the_other_side() {
    let folder = Folder::new();
    let close = folder
        .write(
            "A.csv",
            "time,bid,ask\n1709510401,100,\n1709510402,0,100.5\n1709510403,100.25,0\n",
        )
        .replay(&["A.csv"])
        .remove(0);
    assert_eq!(
        json!([close["ticks"], close["prices"]]),
        json!([[3], [100.375]])
    );
}

#[test]
fn damage_and_an_endless_line_are_refused_by_name() {
    let folder = Folder::new();
    let [parquet, ..] = columnar();
    let mut archive = zip("t.csv", &csv(&ticks()));
    archive[200] ^= 1;
    folder
        .write("t.zip", archive)
        .run(&["replay", "t.zip"])
        .assert_refused(1, &["t.zip/t.csv", "checksum"]);
    folder
        .write("t.parquet", &parquet[..parquet.len() / 2])
        .run(&["replay", "t.parquet"])
        .assert_refused(1, &["t.parquet"]);
    folder
        .write(
            "t.csv",
            "time,price\n1709510401,".to_owned() + &"1".repeat(17 << 20),
        )
        .run(&["replay", "t.csv"])
        .assert_refused(1, &["t.csv, line 2", "16 MiB"]);
}
