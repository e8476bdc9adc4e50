use tickrisk_market::instruments::KindName;

use super::{accounts, assert_reads, assert_refused, assert_warns, read};

#[test]
fn the_canonical_form_is_read_with_its_lines() {
    let file = read("symbol,quantity\nAAPL,10\n\ncash:EUR,-500\nMSFT,-2.5\n");
    let [book] = &file.portfolios[..] else {
        panic!("{file:?}");
    };
    assert_eq!(book.name, None);
    assert_eq!(super::sizes(book), "AAPL 10, MSFT -2.5, cash:EUR -500");
    assert_eq!([book.holdings[1].line, book.cash[0].line], [5, 4]);
    assert_eq!(
        file.understood,
        "symbol from \"symbol\", quantity from \"quantity\""
    );
}

#[test]
fn the_usual_names_of_columns_are_known() {
    for header in [
        "Ticker,Shares",
        "INSTRUMENT,Qty.",
        "Security,Position",
        "ticker_symbol,No. of Shares",
        "Holding,Units",
        "Position,Quantity",
        "Stock,Holding",
        "Symbol,Qty (Quantity)",
        "WKN,Stück",
    ] {
        assert_reads(&format!("{header}\nAAPL,10\n"), "AAPL 10");
    }
    for name in ["value", "Market Value ($)", "MktVal", "Value in EUR"] {
        assert_reads(&format!("Symbol,{name}\nAAPL,10\n"), "AAPL worth 10");
    }
}

#[test]
fn cost_price_weight_and_gain_are_never_the_value() {
    let others = "Cost Basis,Book Value,Value (cost),Price,Value %,Weight,Gain/Loss Value";
    assert_reads(
        &format!("Symbol,{others},Market Value\nAAPL,1,2,3,4,5,6,7,8\n"),
        "AAPL worth 8",
    );
    assert_refused(
        "Symbol,Cost Basis,Price\nAAPL,1,2\n",
        "line 1: no column of quantities or values",
    );
}

#[test]
fn an_amount_is_what_the_other_column_is_not() {
    assert_reads("Symbol,Amount,Value\nBTC,2,90000\n", "BTC 2");
    assert_reads("Symbol,Amount,Shares\nAAPL,2000,10\n", "AAPL 10");
    assert_refused("Symbol,Amount\nBTC,2\n", "could be a quantity or a value");
}

#[test]
fn a_file_that_is_no_table_of_positions_is_refused_with_a_way_out() {
    assert_refused("ticker;weight\nAAPL;0.6\n", "multiply each weight");
    assert_refused("ticker,value\nAAPL,60%\n", "not its weight");
    assert_refused("AAPL,10\nMSFT,5\n", "symbol,quantity");
    assert_refused("", "it is empty");
    assert_refused("symbol,quantity\n", "it has no positions");
    assert_refused("Symbol,Quantity,Proceeds\nA,1,2\n", "it lists trades");
    assert_refused("Symbol,Value (000s)\nA,1\n", "not in single units");
    assert_refused("Symbol,Qty,Symbol,Qty\nA,1,B,2\n", "two columns");
}

#[test]
fn sides_and_separate_columns_give_the_sign() {
    let expected = "A 10, B -5, C -3";
    assert_reads("Symbol,Side,Qty\nA,Long,10\nB,SHORT,5\nC,S,-3\n", expected);
    assert_reads("Symbol,Long,Short\nA,10,\nB,,5\nC,1,-4\n", expected);
    assert_reads(
        "Symbol,Type,Qty\nA,Long,10\nB,Short,5\nC,Short,3\n",
        expected,
    );
    assert_reads(
        "Symbol,Qty,Long/Short Flag\nA,10,L\nB,5,S\nC,3,S\n",
        expected,
    );
    assert_reads(
        "Symbol,Shares (Long),Shares (Short)\nA,10,\nB,,5\nC,,3\n",
        expected,
    );
    assert_reads("Symbol,Qty,Term\nA,10,Short\n", "A 10");
    assert_refused("Symbol,Qty,Short\nA,10,1\n", "a side or a quantity");
    assert_reads("Symbol,Position,Value\nA,Short,7\n", "A worth -7");
    assert_refused("Symbol,Side,Qty\nA,Long,-1\n", "line 2: the side is");
    assert_refused("Symbol,Side,Qty\nA,Shrt,1\n", "\"Shrt\" is no side");
    assert_warns("Symbol,Qty,Value\nA,5,(50)\n", "A 5", "value is negative");
}

#[test]
fn lots_add_up_and_keep_only_the_figures_that_hold_for_all() {
    let file = read("symbol,quantity,price,value\nA,1,5,5\nB,1,7,7\nA,2,5,10\nB,2,8,\n");
    let figures: Vec<_> = (file.merged().holdings.iter())
        .map(|each| (each.quantity, each.price, each.value, each.line))
        .collect();
    let expected = [
        (Some(3.0), Some(5.0), Some(15.0), 2),
        (Some(3.0), None, None, 3),
    ];
    assert_eq!(figures, expected);
}

#[test]
fn lots_that_contradict_each_other_are_refused() {
    assert_refused(
        "account,symbol,qty,ccy\nx,SHEL,1,GBP\ny,SHEL,2,EUR\n",
        "line 3: the currency of \"SHEL\" is EUR, but GBP on line 2",
    );
    assert_refused("symbol,qty,mult\nES,1,50\nES,2,5\n", "the multiplier");
    assert_refused(
        "symbol,qty,value\nA,1,\nA,,50\n",
        "is a value, but a quantity",
    );
    assert_refused("symbol,qty\nA,1e308\nA,1e308\n", "too large");
}

#[test]
fn a_value_keeps_the_currency_that_it_is_stated_in() {
    let currencies = |header: &str| {
        let book = read(&format!("Symbol,Ccy,{header}\nSAP,EUR,100\n")).merged();
        book.holdings[0]
            .value_currency
            .as_ref()
            .map(ToString::to_string)
    };
    assert_eq!(currencies("Value").as_deref(), Some("EUR"));
    assert_eq!(currencies("Value (USD)").as_deref(), Some("USD"));
    assert_eq!(currencies("Base Value"), None);
}

#[test]
fn accounts_come_in_order_and_can_be_merged() {
    let text = "portfolio,symbol,quantity\nz,A,1\na,A,2\nz,cash:USD,5\na,cash:usd,6\n";
    let expected = ["z: A 1, cash:USD 5", "a: A 2, cash:USD 6"];
    assert_eq!(accounts(&read(text)), expected);
    assert_reads(text, "A 3, cash:USD 11");
    assert_eq!(read(text).merged().name, None);
}

#[test]
fn accounts_of_one_name_are_told_apart_by_number() {
    let file = read("Account Number,Account Name,Symbol,Qty\n1,IRA,A,1\n2,IRA,A,2\n3,Own,A,3\n");
    assert_eq!(accounts(&file), ["IRA 1: A 1", "IRA 2: A 2", "Own: A 3"]);
}

#[test]
fn a_row_without_its_account_goes_to_the_one_above() {
    let text = "Account,Symbol,Qty\nx,A,1\n,B,2\ny,C,3\n";
    assert_eq!(accounts(&read(text)), ["x: A 1, B 2", "y: C 3"]);
    assert_warns(text, "A 1, B 2, C 3", "line 3: the row names no portfolio");
}

#[test]
fn each_section_has_its_own_title_and_columns() {
    let text = "Account: One\nSymbol,Qty\nA,1\nTotal,1\n\nAccount: Two\nShares,Ticker\n2,B\n";
    assert_eq!(accounts(&read(text)), ["One: A 1", "Two: B 2"]);
    assert_reads("Symbol,Qty,Value\nA,1,5\n,,0.00\n", "A 1");
    assert_reads("Symbol,Qty\nA,1\nPage 2\nSymbol,Qty\nA,2\n", "A 3");
}

#[test]
fn titles_comments_and_footers_are_no_holdings() {
    assert_reads(
        "Acme Capital, LLP\nAs of,2024-03-01\n\nSymbol,Qty\nEquities\nA,1\n# sold B\n\
         ---,---\nC,2\n\n\
         Prices are delayed, and may be wrong.\nGenerated on,2024-03-02\nEND OF REPORT\n",
        "A 1, C 2",
    );
    assert_warns(
        "Symbol,Qty\nA,1\nData as of March 5, 2024\n",
        "A 1",
        "a note",
    );
    assert_warns("Symbol,Qty\nA,1\nApple Inc,\nB,2\n", "A 1, B 2", "line 3");
    assert_warns(
        "Cash,500\nSymbol,Qty\nA,1\n",
        "A 1",
        "cash above the header",
    );
}

#[test]
fn a_row_that_may_be_a_holding_is_never_skipped() {
    for row in [
        "MSFT,",
        "msft",
        "MSFT,n/a",
        "MSFT,ten",
        "MSFT,1O0",
        "MSFT;10",
        "MSFT 10",
        "BRK B,",
        "MSFT,#REF!",
        "#N/A,5",
        ",7",
        "Apple Inc,ten",
        "MSFT,1,200",
        "MSFT,$500",
        "NOTE,",
        "BOND,",
        "cash:EUR,",
        "VOD LN Equity,",
        "RUN US Equity,",
        "NA,",
        "MSFT,inf",
        "MSFT,1e999",
    ] {
        assert_refused(&format!("symbol,quantity\nA,1\n{row}\nB,2\n"), "line 3");
        assert_refused(&format!("symbol,quantity\nA,1\n{row}\n"), "line 3");
    }
    assert_refused("Name,Symbol,Qty\nSome Trust,,5\n", "has no symbol");
}

#[test]
fn totals_are_checked_and_not_held() {
    let rows = "Symbol,Name,Value\nA,,10.5\nB,,20.25\n";
    for total in [
        "Total,,30.75",
        ",Grand total:,30.75",
        ",,30.75",
        "Sum,,30.75",
        "Net,,30.75",
    ] {
        assert_reads(&format!("{rows}{total}\n"), "A worth 10.5, B worth 20.25");
    }
    assert_reads(
        "Symbol,Value\nTotal,60\nA,10\nEnergy Subtotal,10\nB,20\nC,30\nSubtotal,50\n",
        "A worth 10, B worth 20, C worth 30",
    );
    assert_warns(
        &format!("{rows}TOTAL,,95.5\n"),
        "A worth 10.5, B worth 20.25",
        "line 4: the total is 95.50, but the rows add up to 30.75",
    );
    assert_refused(&format!("{rows},,95.5\n"), "line 4: the row has no symbol");
}

#[test]
fn tickers_that_look_like_words_are_holdings() {
    for ticker in [
        "TOT",
        "TOTL",
        "SUM",
        "NAV",
        "NA",
        "NAN",
        "NOTE",
        "RUN",
        "DATA",
        "CALL",
        "BOND",
        "C",
        "P",
        "TOTAL.PA",
        "CASH.TO",
        "STOXX",
        "0700",
        "7203.T",
        "BRK B",
        "BAC-P",
        "ESZ24",
        "DATA LN Equity",
        "PAGE.L",
        "NET",
        "SUM US Equity",
        "EUR/USD",
    ] {
        let text = format!("symbol,quantity\nA,1\nB,2\n{ticker},9\n");
        assert_reads(&text, &format!("A 1, B 2, {ticker} 9"));
    }
    assert_reads("Name,Qty,Price\nTotal SE,5,60\n", "Total SE 5");
    assert_warns(
        "symbol,qty\nA,1\nB,2\nSUM,3\n",
        "A 1, B 2, SUM 3",
        "may be a total",
    );
}

#[test]
fn positions_of_several_days_are_not_added_up() {
    let rows = "Symbol,Qty\n2024-01-02,A,1\n2024-01-03,A,2\n";
    assert_refused(&format!("As Of,{rows}"), "one day only");
    assert_warns(&format!("Date,{rows}"), "A 3", "added up, as lots");
    assert_reads(&format!("Date Acquired,{rows}"), "A 3");
}

#[test]
fn options_are_refused_with_their_line() {
    for symbol in [
        "AAPL250117C00150000",
        "SPY   250117P00450000",
        " -AAPL250117C152.5",
        "AAPL 01/17/2025 150.00 C",
        "AAPL 17JAN25 150 P",
        "AAPL Jan 17 '25 $150 Call",
        "AAPL US 01/17/25 C150 Equity",
        "BTC-27DEC24-50000-C",
        "ESZ4 C5000",
    ] {
        let text = format!("symbol,quantity\nA,1\n{symbol},2\n");
        assert_refused(&text, "cannot value options");
        assert_refused(&text, "line 3");
    }
    assert_refused("Symbol,Qty,Asset Class\nX,1,OPT\n", "options");
    assert_refused("Symbol,Qty,Strike\nA,1,\nA,1,150\n", "line 3");
    assert_refused("Symbol,Qty\nA,1\nOptions\nX,1\n", "line 4");
}

#[test]
fn bonds_are_refused_but_funds_of_them_are_not() {
    for row in [
        "BUND,1,Bond",
        "912828XG0,1,Fixed Income",
        "T 4.25 11/15/34,1,",
    ] {
        assert_refused(&format!("Symbol,Qty,Type\n{row}\n"), "cannot value bonds");
    }
    assert_reads("Symbol,Qty,Type\nTLT,1,Bond ETF\n", "TLT 1");
    assert_warns(
        "Symbol,Qty,Type\nTLT,1,Fixed Income\n",
        "TLT 1",
        "fund of bonds",
    );
}

#[test]
fn a_kind_is_taken_only_where_it_is_stated() {
    let kind = |column: &str, cell: &str| {
        read(&format!("symbol,qty,{column}\nES,1,{cell}\n"))
            .merged()
            .holdings[0]
            .kind
    };
    assert_eq!(
        kind("Asset Class", "Equity Index Futures"),
        Some(KindName::Future)
    );
    assert_eq!(kind("Asset Class", "Equity"), None);
    assert_eq!(kind("Category", "Managed Futures"), None);
    assert_eq!(kind("kind", "stock"), Some(KindName::Spot));
    assert_refused("symbol,qty,kind\nES,1,futur\n", "there is no kind");
}

#[test]
fn only_descriptive_columns_become_tags() {
    let file = read(
        "Symbol,Name,ISIN,Qty,Sector,Asset Class,Region,Bought,Beta,Notes,Ccy\n\
         A,Agilent,US00846U1016,1,Health Care,Equity,NA,05-Jan-2024,1.1,keep,USD\n\
         B,Barnes,US0678061096,1,,Equity,Europe,06-Jan-2024,0.9,,USD\n",
    );
    let book = file.merged();
    let tags = |row: usize| format!("{:?}", book.holdings[row].tags);
    let expected = r#"{"asset class": "Equity", "region": "NA", "sector": "Health Care"}"#;
    assert_eq!(tags(0), expected);
    assert_eq!(tags(1), r#"{"asset class": "Equity", "region": "Europe"}"#);
}

#[test]
fn a_tag_on_which_lots_disagree_is_mixed() {
    let text = "symbol,qty,strategy\nA,1,Carry\nA,2,Trend\n";
    assert_warns(text, "A 3", "the strategy of A");
    assert_eq!(read(text).merged().holdings[0].tags["strategy"], "mixed");
}

#[test]
fn a_heading_gives_its_class_only_to_its_own_group() {
    let book = read("Symbol,Qty\nFutures\n\nES,1\n\nA,2\nStocks and Futures\nB,3\n").merged();
    let kinds: Vec<_> = book.holdings.iter().map(|each| each.kind).collect();
    assert_eq!(kinds, [Some(KindName::Future), None, None]);
    assert_warns(
        "Symbol,Value\nCash\nEUR,5\nA,7\n",
        "A worth 7, cash:EUR 5",
        "line 2",
    );
}

#[test]
fn a_row_that_only_starts_like_a_note_is_a_holding() {
    assert_reads("Rank,Symbol,Qty\n#1,A,5\n", "A 5");
    assert_reads("Name,Qty\nData Corp,5\nAcme,6\n", "Data Corp 5, Acme 6");
    assert_reads("Symbol,Qty,Price\nA,5,2\nB,6,3\nTotal,11,5\n", "A 5, B 6");
}

#[test]
fn the_rows_under_a_heading_of_shorts_are_short() {
    assert_warns(
        "Symbol,Qty\nShort Positions\nEquities\nA,5\nB,-2\nLong\nC,3\n",
        "A -5, B -2, C 3",
        "line 4: \"A\" is read as short",
    );
    assert_reads("Short-Term Holdings\nSymbol,Qty\nA,5\n", "A 5");
}

#[test]
fn a_total_may_be_labelled_in_the_column_of_accounts() {
    let rows = "Account,Symbol,Qty\nTotal Return,A,10\n";
    assert_reads(&format!("{rows}Total,1 symbol,10\n"), "A 10");
}
