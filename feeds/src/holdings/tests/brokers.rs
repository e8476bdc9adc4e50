//! Made-up accounts in each broker's layout.

use tickrisk_market::instruments::KindName;

use super::{accounts, assert_reads, assert_refused, assert_warns, read};

#[test]
fn schwab_has_a_section_for_each_account() {
    let text = r#""Positions for All-Accounts as of 04:10 PM ET, 03/01/2024"

"Individual ...111"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","Reinvest?","Security Type",
"KO","COCA COLA CO","1,200","$60.00","0.5%","$72,000.00","$50,000.00","No","Equity",
"Cash & Cash Investments","--","--","--","--","$310.25","--","--","Cash and Money Market",
"Account Total","--","--","--","--","$72,310.25","$50,000.00","--","--",

"Roth IRA ...222"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis","Reinvest?","Security Type",
"BND","VANGUARD TOTAL BOND MARKET ETF","10","$72.00","0%","$720.00","N/A","Yes","ETFs & Closed End Funds",
"Futures Cash","--","--","--","--","--","--","--","--",
"Positions Total","--","--","--","--","$720.00","--","--","--",
"#;
    let expected = [
        "Individual ...111: KO 1200, cash:USD 310.25",
        "Roth IRA ...222: BND 10",
    ];
    assert_eq!(accounts(&read(text)), expected);
    assert_reads(text, "KO 1200, BND 10, cash:USD 310.25");
    let tags = &read(text).portfolios[0].holdings[0].tags;
    assert_eq!(Vec::from_iter(tags.keys()), ["security type"]);
}

#[test]
fn at_fidelity_the_type_cash_is_the_accounts() {
    let text = "\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type
X1,Individual,SPAXX**,HELD IN MONEY MARKET,,,,$900.50,Cash,
X1,Individual,CASH,PATHWARD FINL INC,10,$70.00,+$0.10,$700.00,Cash,
X1,Individual,USD,PROSHARES ULTRA SEMI,2.125,$40.00,-$0.10,$85.00,Cash,
X1,Individual,Pending Activity,,,,-$100.25,,
X2,Margin,TSLA,TESLA INC,-5,$200.00,+$1.00,-$1000.00,Short,

\"The data in this spreadsheet is provided to you solely for your use, and is not advice.\"

\"Date downloaded 03/01/2024 5:00 PM ET\"
";
    let expected = [
        "Individual: CASH 10, USD 2.125, cash:USD 800.25",
        "Margin: TSLA -5",
    ];
    assert_eq!(accounts(&read(text)), expected);
    assert_reads(text, "CASH 10, USD 2.125, TSLA -5, cash:USD 800.25");
}

#[test]
fn vanguards_transactions_are_not_added_to_its_holdings() {
    let text = "\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
123,VANGUARD TOTAL STOCK MARKET ETF,VTI,12,250.5,3006,
123,VANGUARD FEDERAL MONEY MARKET FUND,VMFXX,75.5,1,75.5,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
123,2024-02-01,Buy,VANGUARD TOTAL STOCK MARKET ETF,VTI,2,240,-480,
";
    assert_warns(text, "VTI 12, cash:USD 75.5", "line 6: a table of trades");
}

#[test]
fn degiro_has_the_currency_in_or_before_the_value() {
    for (heading, dollars, more_dollars) in [
        ("Local value,", "USD,\"20,50\"", "USD,\"2100,00\""),
        ("Local value", "USD 20.50", "USD 2100.00"),
    ] {
        let text = format!(
            "Product,Symbol/ISIN,Amount,Closing,{heading},Value in EUR\n\
             CASH & CASH FUND & FTX CASH (USD),,,,{dollars},\"19,00\"\n\
             APPLE INC,US0378331005,10,\"210,00\",{more_dollars},\"1909,09\"\n"
        );
        assert_reads(&text, "US0378331005 10, cash:USD 20.5");
        let holding = &read(&text).merged().holdings[0];
        assert_eq!(holding.value, Some(2100.0));
        assert_eq!(holding.value_currency, "USD".parse().ok());
    }
}

const STATEMENT: &str = "\
Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U1
Account Information,Data,Base Currency,CHF
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,1,1,0,
Cash Report,Data,Ending Cash,Base Currency Summary,700.5,700.5,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Price,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,EUR,SAP,100,1,90,120,12000,
Open Positions,Data,Lot,Stocks,EUR,SAP,60,,80,120,7200,LT
Open Positions,Data,Lot,Stocks,EUR,SAP,40,,105,120,4800,ST
Open Positions,Total,,Stocks,EUR,,,,,,12000,
Open Positions,Data,Summary,Futures,USD,ESH4,-2,50,5000,5100,-510000,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,T. Price
Trades,Data,Order,Stocks,EUR,SAP,40,105
";

#[test]
fn an_activity_statement_gives_its_summaries_and_closing_cash() {
    assert_reads(STATEMENT, "SAP 100, ESH4 -2, cash:CHF 700.5");
    let future = &read(STATEMENT).merged().holdings[1];
    assert_eq!(future.kind, Some(KindName::Future));
    assert_eq!(future.multiplier, Some(50.0));
    assert_eq!(future.line, 14);

    let itemised = "Cash Report,Data,Ending Cash,EUR,-300,-300,0,\n\
                    Cash Report,Data,Ending Cash,USD,1100,1100,0,\nOpen Positions,Header";
    assert_reads(
        &STATEMENT.replace("Open Positions,Header", itemised),
        "SAP 100, ESH4 -2, cash:EUR -300, cash:USD 1100",
    );
    assert_refused(
        &STATEMENT.replace("Summary,Futures", "Summary,Options On Futures"),
        "line 14: \"ESH4\": tickrisk cannot value options",
    );
}

#[test]
fn a_statement_without_open_positions_is_refused() {
    let lines = STATEMENT.lines().filter(|line| !line.starts_with("Open"));
    assert_refused(&lines.collect::<Vec<_>>().join("\n"), "no Open Positions");
}

#[test]
fn a_flex_query_is_read_with_or_without_its_codes() {
    let coded = "\
BOF,U1,Daily,3
HEADER,CRTT,ClientAccountID,CurrencyPrimary,EndingCash
DATA,CRTT,U1,BASE_SUMMARY,55
DATA,CRTT,U1,EUR,50
HEADER,POST,ClientAccountID,CurrencyPrimary,AssetClass,Symbol,Quantity,MarkPrice,Side,LevelOfDetail
DATA,POST,U1,USD,STK,KO,-10,60,Short,SUMMARY
DATA,POST,U1,USD,STK,KO,-10,60,Short,LOT
EOS,POST,2
HEADER,TRNT,ClientAccountID,CurrencyPrimary,Symbol,Quantity,TradePrice
DATA,TRNT,U1,USD,KO,-10,61
EOF,U1
";
    let plain = coded.lines().filter_map(|line| {
        let rest = line
            .strip_prefix("HEADER,")
            .or(line.strip_prefix("DATA,"))?;
        Some(format!("{}\n", rest.split_once(',')?.1))
    });
    for text in [coded, &plain.collect::<String>()] {
        assert_eq!(accounts(&read(text)), ["U1: KO -10, cash:EUR 50"]);
    }
}
