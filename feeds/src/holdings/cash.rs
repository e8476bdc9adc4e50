//! The many ways in which a row says that it is cash.

use tickrisk_market::currency::Currency;
use tickrisk_market::wording::quoted;

use super::class::Class;
use super::error::HoldingsError;
use super::fields::{Fields, ValueUnit};
use super::number::currency_of_sign;
use super::portfolio::{Cash, may_be_cash};
use super::signs::SharedSign;
use super::words::{any_in, is_capitals, is_in, is_like_a_ticker, key, known_currency, words};

/// A label for cash has one of these words,
const CASH_WORDS: &str = "cash sweep bargeld barbestand kontostand guthaben liquidität \
    liquidités espèces efectivo liquidità";

/// and no others than these and currencies. `CASH.TO` and `Cash Converters` are listed.
const COMPANION_WORDS: &str = "and in at on of account available balance balances bank core \
    deposit deposits equivalent equivalents free ftx fund funds futures hand insured investment \
    investments margin market money net other position reserve reserves settled uninvested \
    unsettled us dollar dollars";

/// Labels that only American brokers use, so that the cash is in dollars.
const AMERICAN_LABELS: &str = "cashcashinvestments cashandcashinvestments cashmoneymarket \
    pendingactivity futurescash futurespositionsmarketvalue";

const OTHER_LABELS: &str = "moneymarket marginbalance marginloan margindebit";

/// The money-market funds in which the large American brokers keep their customers' cash.
const SWEEP_FUNDS: &str = "SPAXX FDRXX FZFXX SPRXX FZDXX FCASH VMFXX VMRXX VUSXX SWVXX SNVXX SNSXX";

/// The currency after `cash:`, if the symbol is in that form.
pub(super) fn code_in(symbol: &str) -> Option<&str> {
    let (prefix, code) = symbol.split_once(':')?;
    let is_cash = prefix.trim().eq_ignore_ascii_case("cash");
    is_cash.then_some(code.trim())
}

/// Whether the text is such as `Cash`, `EUR cash balance` or `Pending Activity`.
pub(super) fn is_label(text: &str) -> bool {
    let words = words(text);
    let belongs = |word: &String| {
        is_in(CASH_WORDS, word) || is_in(COMPANION_WORDS, word) || known_currency(word).is_some()
    };
    let key = words.concat();
    is_in(AMERICAN_LABELS, &key)
        || is_in(OTHER_LABELS, &key)
        || (any_in(CASH_WORDS, &words) && words.iter().all(belongs))
}

/// Whether only an American broker would have the symbol.
pub(super) fn is_american(symbol: &str) -> bool {
    is_in(AMERICAN_LABELS, &key(symbol)) || is_in(SWEEP_FUNDS, symbol.trim_end_matches('*'))
}

/// The row as cash, if that is what it is.
pub(super) fn read(
    row: &Fields<'_>,
    line: u64,
    warnings: &mut Vec<String>,
) -> Result<Option<Cash>, HoldingsError> {
    let named = if let Some(code) = code_in(row.symbol) {
        Some(canonical_currency(row, code)?)
    } else if is_sweep_fund(row) {
        Some(row.currency.clone().unwrap_or_else(dollars))
    } else if is_cash(row, warnings) {
        named_currency(row)
    } else {
        return Ok(None);
    };
    let (currency, amount) = balance(row, named)?;
    Ok(Some(Cash {
        currency,
        sign: row.value_sign.or(SharedSign::of(row.sign)),
        amount,
        line,
    }))
}

fn dollars() -> Currency {
    Currency::stored("USD".to_owned())
}

fn canonical_currency(row: &Fields<'_>, code: &str) -> Result<Currency, HoldingsError> {
    let symbol = quoted(row.symbol);
    let Ok(currency) = code.parse::<Currency>() else {
        let help = "write its code after the colon, as in cash:EUR";
        return Err(row.error(format!("{symbol} names no currency"), help));
    };
    match &row.currency {
        Some(other) if *other != currency => Err(row.error(
            format!("the currency of {symbol} is given as {other}"),
            "correct one of the two, or leave the currency's cell empty",
        )),
        _ => Ok(currency),
    }
}

/// Whether it is a money-market fund, whose shares are kept at one dollar.
fn is_sweep_fund(row: &Fields<'_>) -> bool {
    let is_at_par = row.unit_worth().map(|worth| worth == 1.0);
    // Fidelity marks the fund that holds an account's cash with two stars.
    let is_known = row.symbol.ends_with("**") || is_in(SWEEP_FUNDS, row.symbol);
    // American money-market funds have five letters, of which the last two are X.
    let has_the_form = row.symbol.len() == 5 && row.symbol.ends_with("XX");
    is_at_par.map_or(is_known, |is_at_par| {
        is_at_par && (is_known || has_the_form)
    })
}

fn is_cash(row: &Fields<'_>, warnings: &mut Vec<String>) -> bool {
    let is_at_par = row.unit_worth() == Some(1.0);
    let is_plain_money = row.quantity.is_none() || is_at_par;
    let is_listed = row.is(Class::Share) || row.is(Class::Fund) || row.is(Class::Future);
    let is_called_cash = row.is(Class::Cash) || is_label(row.description);
    let mut warn = |doubt: String| warnings.push(format!("{}: {doubt}", row.place));

    if row.symbol.is_empty() {
        let is_described_so = any_in(CASH_WORDS, &words(row.description))
            || key(row.description).contains("moneymarket");
        return is_called_cash || (is_described_so && is_plain_money);
    }
    if row.symbol == "CASH" {
        // It is also the ticker of a bank.
        if is_listed || is_called_cash || is_plain_money {
            return !is_listed;
        }
        let is_priced = row.unit_worth().is_some() && row.quantity != Some(1.0);
        if !is_priced {
            warn(
                "CASH is read as cash. For the share of that name, give it the kind spot; for \
                 cash, write its currency, as in cash:USD."
                    .to_owned(),
            );
        }
        return !is_priced;
    }
    if let Some(currency) = known_currency(row.symbol).filter(|_| !is_listed) {
        // Some codes are tickers too, as USD, PEN and COP are.
        let is_its_own = row.currency.as_ref() == Some(&currency) && row.unit_worth().is_none();
        let is_stablecoin = currency.code().len() > 3;
        if is_called_cash || row.is(Class::Currency) || is_its_own || is_at_par {
            return true;
        }
        let is_priced = row.unit_worth().is_some()
            || row
                .currency
                .as_ref()
                .is_some_and(|other| *other != currency);
        if !is_priced && !is_stablecoin {
            warn(may_be_cash(currency.code()));
        }
        return false;
    }
    // A fund of bills may be classed as cash, and shares may be held in a cash account.
    let is_ticker = is_like_a_ticker(row.symbol) && is_capitals(row.symbol);
    is_label(row.symbol) || (is_called_cash && (is_at_par || !is_ticker))
}

/// The currency that the row's label or its currency column names.
fn named_currency(row: &Fields<'_>) -> Option<Currency> {
    let label = match row.symbol {
        "" => row.description,
        symbol => symbol,
    };
    let code_among = |text| words(text).iter().find_map(|word| known_currency(word));
    let is_american = is_in(AMERICAN_LABELS, &key(label));
    code_among(label)
        .or_else(|| row.currency.clone())
        .or_else(|| code_among(row.description))
        .or_else(|| is_american.then(dollars))
}

/// The amount in the cash's own currency, which a value that has been converted is not.
fn balance(
    row: &Fields<'_>,
    named: Option<Currency>,
) -> Result<(Option<Currency>, f64), HoldingsError> {
    // Beside a value, a quantity of nought or one only fills its cell.
    let is_filler = |units: f64| row.value.is_some() && (units == 0.0 || units == 1.0);
    let quantity = row.quantity.filter(|&units| !is_filler(units));
    let by_sign = currency_of_sign(row.sign).or_else(|| known_currency(row.sign));
    match (named, quantity, row.value, &row.value_unit) {
        (Some(named), Some(quantity), ..) => Ok((Some(named), quantity)),
        (Some(named), _, Some(value), ValueUnit::Local) => Ok((Some(named), value)),
        (Some(named), _, Some(value), ValueUnit::Stated(unit)) if named == *unit => {
            Ok((Some(named), value))
        }
        (Some(named), _, Some(_), _) => Err(row.error(
            format!("the cash is in {named}, but its only amount is not known to be"),
            format!("give the amount in {named} as the row's quantity"),
        )),
        (None, _, Some(value), ValueUnit::Stated(unit)) => Ok((Some(unit.clone()), value)),
        (None, ..) if by_sign.is_none() && !matches!(row.sign, "" | "$") => Err(row.error(
            format!("{} is the sign of several currencies", quoted(row.sign)),
            "name the currency in the symbol, as in cash:JPY",
        )),
        (None, _, Some(amount), _) | (None, Some(amount), ..) => Ok((by_sign, amount)),
        (_, None, None, _) => Err(row.error(
            "the cash has no amount",
            "give it as the quantity or the value, or delete the row",
        )),
    }
}
