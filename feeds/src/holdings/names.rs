//! The names that brokers and spreadsheets give to columns.
//!
//! A name must match whole, so that `Cost Value` or `Value Date` is never taken for the value.

use tickrisk_market::currency::Currency;

use super::number::currency_of_sign;
use super::words::{any_in, is_in, key, known_currency, rank_in, words};

/// What a column is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Symbol,
    Quantity,
    Long,
    Short,
    Side,
    Value,
    LongValue,
    ShortValue,
    /// A quantity to some and a value to others.
    Amount,
    Price,
    Currency,
    Multiplier,
    Kind,
    Account,
    AccountNumber,
    Description,
    /// Whether the row is a summary, or one of its lots.
    Detail,
    /// The day on which the position was held.
    AsOf,
    /// Filled only for an option.
    Strike,
    /// Filled only for a bond.
    Coupon,
}

impl Role {
    pub const NUMBERS: [Self; 8] = [
        Self::Quantity,
        Self::Long,
        Self::Short,
        Self::Value,
        Self::LongValue,
        Self::ShortValue,
        Self::Price,
        Self::Multiplier,
    ];

    /// Those that give the size of a position.
    pub const SIZES: [Self; 6] = [
        Self::Quantity,
        Self::Long,
        Self::Short,
        Self::Value,
        Self::LongValue,
        Self::ShortValue,
    ];

    /// What the summary of a file calls it, if it is worth a mention.
    pub fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::Symbol => "symbol",
            Self::Quantity => "quantity",
            Self::Long => "long quantity",
            Self::Short => "short quantity",
            Self::Side => "side",
            Self::Value => "value",
            Self::LongValue => "long value",
            Self::ShortValue => "short value",
            Self::Price => "price",
            Self::Currency => "currency",
            Self::Multiplier => "multiplier",
            Self::Kind => "kind",
            Self::Account => "portfolio",
            _ => return None,
        })
    }
}

/// The names of each role, the best first.
const NAMES: [(Role, &str); 20] = [
    (
        Role::Symbol,
        "symbol symbols ticker tickers tickersymbol stocksymbol securitysymbol tradingsymbol \
         instrumentsymbol stockticker symbolticker sym symbole simbolo símbolo symbool \
         symbolcusip symbolisin symboolisin symboleisin tickerisin ric epic tidm bloombergticker \
         bbgticker stockcode securitycode instrumentcode asxcode instrument financialinstrument \
         code coin security stock asset contract instrumentid securityid isin cusip sedol wkn \
         product holding position name securityname wertpapier",
    ),
    (
        Role::Quantity,
        "quantity qty netquantity netqty currentquantity totalquantity quantityheld qtyheld \
         positionquantity positionqty shares sharesheld sharesowned numberofshares noofshares \
         numshares nshares sharecount sharequantity totalshares ofshares sharesunits unitsshares \
         sharespar units unitsheld numberofunits noofunits contracts numberofcontracts \
         netposition position pos positionsize positions holding holdings size lots anzahl stück \
         stueck stückzahl menge bestand aantal quantité quantite cantidad quantità quantidade \
         antal nominal",
    ),
    (
        Role::Long,
        "longquantity longqty quantitylong qtylong longshares shareslong longposition long",
    ),
    (
        Role::Short,
        "shortquantity shortqty quantityshort qtyshort shortshares sharesshort shortposition short",
    ),
    (
        Role::Side,
        "side longshort shortlong longorshort ls direction positionside buysell bs",
    ),
    (
        Role::Value,
        "localvalue valuelocal localmarketvalue marketvaluelocal lokalewaarde valorlocal \
         valeurlocale valorelocale wertlokal marketvalue mktval mktvalue marketval mv \
         currentmarketvalue netmarketvalue totalmarketvalue currentvalue curval positionvalue \
         holdingvalue value totalvalue endingvalue presentvalue valuation dollarvalue dollars \
         marktwert kurswert wert waarde valeur valorisation valor valore controvalore \
         marketvaluebase basemarketvalue valuebase basevalue positionvalueinbase netexposure \
         exposure notional notionalvalue",
    ),
    (
        Role::LongValue,
        "longmarketvalue longvalue longmv longexposure",
    ),
    (
        Role::ShortValue,
        "shortmarketvalue shortvalue shortmv shortexposure",
    ),
    (Role::Amount, "amount balance"),
    (
        Role::Price,
        "marketprice mktprice markprice lastprice currentprice closeprice closingprice \
         latestprice localprice pricelocal price shareprice unitprice last lastpx pxlast ltp mark \
         close closing kurs schlusskurs slotkoers koers cours precio prezzo",
    ),
    (
        Role::Currency,
        "pricecurrency localcurrency localccy tradingcurrency quotecurrency instrumentcurrency \
         currency ccy currencycode currencyprimary curr cur crncy währung waehrung devise valuta \
         moneda divisa",
    ),
    (
        Role::Multiplier,
        "multiplier mult contractmultiplier contractsize pointvalue",
    ),
    (Role::Kind, "kind"),
    (
        Role::Account,
        "portfolio portfolioname portfolios book account accountname accountnamenumber acct \
         acctname accountnickname accountalias depot konto portefeuille compte",
    ),
    (
        Role::AccountNumber,
        "accountnumber accountno accountnum accountid acctno acctnumber acctid clientaccountid \
         portfolioid portfoliocode accountcode",
    ),
    (
        Role::Description,
        "description securitydescription name securityname investmentname instrumentname company \
         companyname product produkt producto produit prodotto bezeichnung",
    ),
    (Role::Detail, "datadiscriminator levelofdetail"),
    (
        Role::AsOf,
        "asof asofdate reportdate positiondate valuationdate snapshotdate date",
    ),
    (
        Role::Strike,
        "strike strikeprice putcall callput optiontype",
    ),
    (Role::Coupon, "coupon couponrate"),
];

/// Columns that say what sort of thing a row holds. There may be several.
const CLASSES: &str = "kind assetclass assetcategory assettype securitytype sectype instrumenttype \
    producttype investmenttype holdingtype positiontype type class category";

/// Columns that only a list of trades has.
const TRADES: &str = "transactiontype transactiondescription transcode tradeid orderid proceeds \
    feescomm ibcommission";

/// Columns that are filled with a date or a number for a lot, and not for a whole position.
const OF_LOTS: &str = "acquired dateacquired acquireddate acquisitiondate acqdate opendate opened \
    dateopened opendatetime purchasedate purchased datepurchased buydate tradedate lotdate lot \
    taxlot lotid lotnumber lotno kaufdatum";

const WEIGHTS: &str = "weight weights weighting wt allocation percent percentage pct gewicht";

/// A column with one of these words is descriptive, even if it is a `Sector Name`.
const TAG_WORDS: &str = "sector industry region country strategy theme desk";

/// A column with one of these words names, identifies or measures, and so makes no group.
const NO_TAG_WORDS: &str = "name description desc id identifier isin cusip sedol figi conid wkn \
    ric code symbol ticker number no date time datetime expiry maturity note notes comment \
    comments memo remarks url price cost gain gains value reinvest currency unnamed";

/// A column's name, taken apart.
#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    /// The name without a currency, and with and without what it has in brackets.
    keys: Vec<String>,
    words: Vec<String>,
    /// As in `Value (EUR)`.
    pub currency: Option<Currency>,
    is_percent: bool,
    /// As in `Value (000s)`.
    pub is_scaled: bool,
}

impl Heading {
    pub fn of(name: &str) -> Self {
        let all_words = words(name);
        let by_code = all_words.iter().find_map(|word| known_currency(word));
        let by_sign = ["€", "£"].into_iter().find(|sign| name.contains(sign));
        let dollar = name.split([' ', '(', ')']).find(|part| part.ends_with('$'));
        let by_sign = by_sign.or(dollar);
        let currency = match name {
            _ if name.contains("GBp") || name.ends_with("(p)") => currency_of_sign("p"),
            _ => by_code.clone().or(by_sign.and_then(currency_of_sign)),
        };
        let key_of = |text: &str| {
            let mut words = words(text);
            if by_code.is_some() {
                words.retain(|word| known_currency(word).is_none() && !is_in("in en", word));
            }
            words.concat()
        };
        let mut keys = vec![key_of(name)];
        let mut is_scaled = false;
        if let Some((outside, inside)) = name.split_once(['(', '[']) {
            let remark = words(inside);
            is_scaled = any_in("000 000s k m mm mn bn thousands millions", &remark);
            if !any_in("cost book change prior previous long short", &remark) {
                keys.push(key_of(outside));
            }
        }
        Self {
            keys,
            words: all_words,
            currency,
            is_percent: name.contains('%'),
            is_scaled,
        }
    }

    /// Each role that the name may have, with its rank among that role's names.
    pub fn roles(&self) -> impl Iterator<Item = (Role, usize)> {
        let names = NAMES.iter().filter(|_| !self.is_percent);
        names.filter_map(|&(role, names)| {
            let rank = self.keys.iter().find_map(|key| rank_in(names, key))?;
            Some((role, rank))
        })
    }

    pub fn may_be(&self, role: Role) -> bool {
        self.roles().any(|(own, _)| own == role)
    }

    pub fn is(&self, names: &str) -> bool {
        self.keys.iter().any(|key| is_in(names, key))
    }

    pub fn is_class(&self) -> bool {
        self.is(CLASSES)
    }

    pub fn is_of_lots(&self) -> bool {
        self.is(OF_LOTS)
    }

    pub fn is_of_trades(&self) -> bool {
        self.is(TRADES)
    }

    /// As `Long/Short Flag` does, but not a tax lot's `Long/Short Term`.
    pub fn speaks_of_sides(&self) -> bool {
        any_in("side direction short ls", &self.words) && !any_in("term period", &self.words)
    }

    pub fn is_weight(&self) -> bool {
        self.is_percent || any_in(WEIGHTS, &self.words)
    }

    /// Whether the amounts are in the account's currency, and not in the row's.
    pub fn is_in_base(&self) -> bool {
        self.words.concat().contains("base")
    }

    /// Whether its digits name or date something, and measure nothing.
    pub fn is_label(&self) -> bool {
        let roles = [
            Role::Symbol,
            Role::Account,
            Role::AccountNumber,
            Role::Description,
        ];
        any_in("id code number no date time", &self.words)
            || roles.into_iter().any(|role| self.may_be(role))
    }

    pub fn may_be_tag(&self) -> bool {
        let is_identifier = any_in(NO_TAG_WORDS, &self.words)
            || ["id", "symbol", "date"]
                .iter()
                .any(|ending| self.keys[0].ends_with(ending));
        let has_role = self.roles().next().is_some();
        let is_other = self.words.is_empty() || is_identifier || has_role;
        any_in(TAG_WORDS, &self.words) || !is_other
    }
}

/// Whether the side is short, if the cell names a side.
pub(super) fn is_short(side: &str) -> Option<bool> {
    let side = key(side);
    if is_in("short s sell sold sellshort shortsell sht", &side) {
        return Some(true);
    }
    is_in("long l buy b bought", &side).then_some(false)
}
