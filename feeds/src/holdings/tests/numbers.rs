use super::{assert_reads, assert_refused, assert_warns};

#[test]
fn every_locale_writes_the_same_number() {
    for cell in [
        "1234567.5",
        "1,234,567.50",
        "1.234.567,50",
        "1 234 567,5",
        "1\u{202f}234\u{a0}567,5 €",
        "1'234'567.5",
        "12,34,567.5",
        "$1,234,567.50",
        "EUR 1.234.567,50",
        "1234567.5 USD",
        "+1234567.5",
        "1.2345675E+06",
        "HK$1,234,567.50",
        "1 234 567,50 kr",
    ] {
        assert_reads(&format!("symbol;value\nA;{cell}\n"), "A worth 1234567.5");
    }
}

#[test]
fn every_way_to_write_a_short_is_negative() {
    for cell in [
        "-12.5",
        "(12.5)",
        "12.5-",
        "−12.5",
        "–12.5",
        "($12.50)",
        "$ (12.50)",
        "-$12.50",
        "$-12.5",
        "12,50- €",
        "(12,50) €",
        "- 12.5",
        "'-12.5",
    ] {
        assert_reads(&format!("symbol;value\nA;{cell}\n"), "A worth -12.5");
    }
}

#[test]
fn what_is_nearly_a_number_is_refused() {
    for cell in [
        "--5", "(-5)", "(5", "5k", "1.5M", "5 CR", "1-2", "1.2.3", "12 34", "<1",
    ] {
        assert_refused(&format!("symbol;value\nA;{cell}\n"), "line 2");
    }
}

#[test]
fn any_other_number_settles_a_doubtful_one() {
    assert_reads("symbol;qty\nA;1.234\nB;0,5\n", "A 1234, B 0.5");
    assert_reads("symbol;qty\nA;1.234\nB;0.5\n", "A 1.234, B 0.5");
    assert_reads("symbol;qty;price\nA;1,234;10,25\n", "A 1.234");
    assert_reads("symbol;qty;weight\nA;1,234;2.5%\n", "A 1234");
    assert_reads("symbol\tvalue\nA\t$1,234\n", "A worth 1234");
}

#[test]
fn a_doubtful_number_is_never_guessed_in_silence() {
    assert_refused("symbol;qty\nA;1.234\n", "could be 1.234 or 1234");
    assert_refused("symbol\tqty\nA\t1,234\n", "could be 1234 or 1.234");
    assert_warns("symbol,qty\nA,\"1,234\"\n", "A 1234", "not as 1.234");
    assert_warns("symbol,qty\nA,1.234\n", "A 1.234", "not as 1234");
    assert_refused("symbol;qty\nA;1,5\nB;2.5\n", "the same decimal mark");
}

#[test]
fn a_number_cut_by_a_bare_comma_is_refused() {
    assert_refused("symbol,qty,sector\nA,5,\nB,1,200,\n", "line 3");
    assert_refused("symbol,qty,\nB,1,200\n", "put quotes");
    assert_reads("symbol,qty,price\nA,5,100,\nB,1,200,\n", "A 5, B 1");
}
