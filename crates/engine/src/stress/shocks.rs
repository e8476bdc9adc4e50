//! From a scenario's shocks to each asset's move.
//!
//! A key names a symbol, the instruments with a `tag:value`, a `currency:CODE` against the book's,
//! or the `market`. Where keys overlap the narrowest counts, so that one share can fall further than
//! its sector, and the sector further than the market.

use std::collections::BTreeMap;

use tickrisk_market::conversion::{Conversion, Conversions};
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, Kind};
use tickrisk_market::wording::{nearest, quoted};

use super::shocked::Shocked;
use crate::controls::Others;

/// The key of all the instruments but exchange rates, equally weighted.
pub(super) const MARKET: &str = "market";
const CURRENCY: &str = "currency";
/// In place of a tag's name, it stands for any tag.
const ANY_TAG: &str = "tag";

/// A shock that cannot be applied to a book.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("the shock {} {cause}", quoted(.key))]
pub struct ShockError {
    pub key: String,
    cause: String,
}

impl ShockError {
    fn new(key: &str, cause: impl Into<String>) -> Self {
        Self {
            key: key.to_owned(),
            cause: cause.into(),
        }
    }
}

/// The symbols that shocks can name.
pub struct Shockable<'a> {
    symbols: &'a [String],
    instruments: &'a Instruments,
    conversions: Conversions,
}

/// What one key names.
enum Target<'a> {
    Symbol(usize),
    /// The members, and how many of all the described instruments have the tag. So a book that models
    /// only some of them ranks its groups as the whole one would.
    Group(Vec<usize>, usize),
    Currency(&'a Conversion),
    Market,
}

impl<'a> Shockable<'a> {
    pub fn new(symbols: &'a [String], instruments: &'a Instruments) -> Self {
        Self {
            symbols,
            instruments,
            conversions: Conversions::new(instruments, symbols),
        }
    }

    /// Fails if a key names nothing, or if two keys disagree.
    pub fn check(&self, shocks: &BTreeMap<String, f64>, others: Others) -> Result<(), ShockError> {
        for key in shocks.keys() {
            self.target(key)?;
        }
        self.resolve(shocks, others).map(drop)
    }

    /// The currency that a key names, whether or not any book has a rate for it.
    pub fn currency_in(key: &str) -> Option<Currency> {
        let (name, code) = key.split_once(':')?;
        let is_of_a_currency = name.trim().eq_ignore_ascii_case(CURRENCY);
        code.trim().parse().ok().filter(|_| is_of_a_currency)
    }

    /// The symbols that a key names one by one, which the market's does not.
    pub fn named_by(&self, key: &str) -> Result<Vec<&'a String>, ShockError> {
        let assets = match self.target(key)? {
            Target::Symbol(asset) => vec![asset],
            Target::Group(assets, _) => assets,
            Target::Currency(way) => way.legs.iter().map(|leg| leg.asset).collect(),
            Target::Market => Vec::new(),
        };
        Ok(assets.into_iter().map(|at| &self.symbols[at]).collect())
    }

    fn target(&self, key: &str) -> Result<Target<'_>, ShockError> {
        if let Some(asset) = self.symbols.iter().position(|symbol| symbol == key) {
            return Ok(Target::Symbol(asset));
        }
        let renamed = |symbol: &String| {
            let former_symbols = &self.instruments.get(symbol).former_symbols;
            former_symbols.iter().any(|former| former == key)
        };
        if let Some(asset) = self.symbols.iter().position(renamed) {
            return Ok(Target::Symbol(asset));
        }
        match key.split_once(':') {
            Some((name, code)) if name.trim().eq_ignore_ascii_case(CURRENCY) => {
                self.currency(key, code.trim()).map(Target::Currency)
            }
            Some((name, value)) => self.group(key, name.trim(), value.trim()),
            None if key == MARKET => Ok(Target::Market),
            None => self.currency(key, key).map(Target::Currency).map_err(|_| {
                let known = self.symbols.iter().map(String::as_str);
                ShockError::new(
                    key,
                    format!("is of no symbol in the book{}", hint(key, known)),
                )
            }),
        }
    }

    fn currency(&self, key: &str, code: &str) -> Result<&Conversion, ShockError> {
        let refuse = |cause: String| ShockError::new(key, cause);
        let currency: Currency = code
            .parse()
            .map_err(|_| refuse("is of no currency".into()))?;
        let home = &self.instruments.currency;
        let conversion = self.conversions.of(&currency.whole().0);
        let conversion =
            conversion.map_err(|_| refuse(format!("has no rate to {home} to move")))?;
        if conversion.legs.is_empty() {
            return Err(refuse(format!(
                "is of a currency that cannot move against {home}, the book's own"
            )));
        }
        Ok(conversion)
    }

    fn group(&self, key: &str, name: &str, value: &str) -> Result<Target<'_>, ShockError> {
        let tags_of = |asset: usize| &self.instruments.get(&self.symbols[asset]).tags;
        let is_named = |(own_name, own_value): (&String, &String)| {
            (name == ANY_TAG || own_name.eq_ignore_ascii_case(name))
                && own_value.eq_ignore_ascii_case(value)
        };
        let assets = 0..self.symbols.len();
        let members = assets
            .clone()
            .filter(|&at| tags_of(at).iter().any(is_named));
        let members = Vec::from_iter(members);
        if members.is_empty() {
            let tags = assets.flat_map(tags_of);
            let known = Vec::from_iter(tags.map(|(name, value)| format!("{name}:{value}")));
            let hint = hint(key, known.iter().map(String::as_str));
            let cause = format!("is of no symbol in the book, and of no instrument's tag{hint}");
            return Err(ShockError::new(key, cause));
        }
        let described = self.instruments.described.values();
        let breadth = described
            .filter(|own| own.tags.iter().any(is_named))
            .count();
        Ok(Target::Group(members, breadth))
    }

    pub(super) fn investments(&self) -> impl Iterator<Item = usize> {
        let is_rate = |asset: usize| {
            let instrument = self.instruments.get(&self.symbols[asset]);
            matches!(instrument.kind, Kind::Fx { .. })
        };
        (0..self.symbols.len()).filter(move |&asset| !is_rate(asset))
    }

    pub(super) fn resolve(
        &self,
        shocks: &BTreeMap<String, f64>,
        others: Others,
    ) -> Result<Shocked, ShockError> {
        let mut claims = Claims::new(self.symbols);
        let mut currencies = Vec::new();
        let mut market = None;
        for (key, &shock) in shocks {
            let target = match self.target(key) {
                // What is not modelled is not held, and nothing follows it.
                Err(_) if others == Others::Still => continue,
                target => target?,
            };
            check_size(key, shock, others, &target)?;
            match target {
                Target::Symbol(asset) => claims.add(key, &[asset], Claims::OF_A_SYMBOL, shock),
                Target::Group(assets, breadth) => claims.add(key, &assets, breadth, shock),
                Target::Currency(conversion) => currencies.push((key, conversion, shock)),
                Target::Market if others == Others::Follow => market = Some(shock),
                Target::Market => {
                    claims.add(key, &Vec::from_iter(self.investments()), usize::MAX, shock);
                }
            }
        }
        let mut log_returns = claims.settle()?;
        self.move_currencies(&mut log_returns, &currencies, others)?;
        Ok(Shocked {
            log_returns,
            market,
        })
    }

    /// Moves each currency against the book's by its own rate, the one furthest from the book's.
    ///
    /// The rates that it is crossed through stand still, unless they are shocked too. A currency that
    /// is crossed through a shocked one is not dragged along if the others are to stand still.
    fn move_currencies(
        &self,
        log_returns: &mut [Option<f64>],
        shocks: &[(&String, &Conversion, f64)],
        others: Others,
    ) -> Result<(), ShockError> {
        if shocks.is_empty() {
            return Ok(());
        }
        let mut wanted: Vec<(Option<&String>, &Conversion, f64)> = Vec::new();
        wanted.extend(shocks.iter().map(|&(key, way, by)| (Some(key), way, by)));
        if others == Others::Still {
            wanted.extend(self.conversions.iter().map(|way| (None, way, 0.0)));
        }
        wanted.sort_by_key(|(_, conversion, _)| conversion.legs.len());
        for (key, conversion, shock) in wanted {
            let Some((own, crossed)) = conversion.legs.split_last() else {
                continue;
            };
            let mut left = shock.ln_1p();
            for leg in crossed {
                left -= leg.sign() * *log_returns[leg.asset].get_or_insert(0.0);
            }
            let needed = own.sign() * left;
            let taken = *log_returns[own.asset].get_or_insert(needed);
            if let Some(key) = key.filter(|_| taken != needed) {
                let rate = quoted(&self.symbols[own.asset]);
                let cause = format!("moves {rate}, which another shock moves otherwise");
                return Err(ShockError::new(key, cause));
            }
        }
        Ok(())
    }
}

fn hint<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let suggestion = |name| format!("; the nearest is {}", quoted(name));
    nearest(key, known).map(suggestion).unwrap_or_default()
}

/// A price may fall to nothing, but then has no log return that others could follow.
fn check_size(key: &str, shock: f64, others: Others, target: &Target) -> Result<(), ShockError> {
    if !shock.is_finite() || shock < -1.0 {
        let cause = format!("is {shock}; give a simple return, such as -0.1 for a fall of 10%");
        return Err(ShockError::new(key, cause));
    }
    if shock == -1.0 && matches!(target, Target::Currency(_)) {
        return Err(ShockError::new(key, "leaves the currency no rate at all"));
    }
    if shock == -1.0 && others == Others::Follow {
        let cause = "is a fall to nothing, which others cannot follow; set others = \"still\"";
        return Err(ShockError::new(key, cause));
    }
    Ok(())
}

/// By asset, the shocks that name it.
struct Claims<'a> {
    symbols: &'a [String],
    by_asset: Vec<Vec<Claim<'a>>>,
}

struct Claim<'a> {
    key: &'a str,
    /// How many assets the key names.
    breadth: usize,
    shock: f64,
}

impl<'a> Claims<'a> {
    /// Narrower than a tag that only one instrument has.
    const OF_A_SYMBOL: usize = 0;

    fn new(symbols: &'a [String]) -> Self {
        let by_asset = symbols.iter().map(|_| Vec::new()).collect();
        Self { symbols, by_asset }
    }

    fn add(&mut self, key: &'a str, assets: &[usize], breadth: usize, shock: f64) {
        for &asset in assets {
            self.by_asset[asset].push(Claim {
                key,
                breadth,
                shock,
            });
        }
    }

    /// By asset, the log return of the narrowest claim.
    fn settle(self) -> Result<Vec<Option<f64>>, ShockError> {
        let mut log_returns = Vec::new();
        for (symbol, claims) in self.symbols.iter().zip(&self.by_asset) {
            let Some(narrowest) = claims.iter().min_by_key(|claim| claim.breadth) else {
                log_returns.push(None);
                continue;
            };
            let disagrees = |other: &&Claim| {
                other.breadth == narrowest.breadth && other.shock != narrowest.shock
            };
            if let Some(rival) = claims.iter().find(disagrees) {
                let cause = format!(
                    "and {} both move {}; give that symbol a shock of its own",
                    quoted(narrowest.key),
                    quoted(symbol)
                );
                return Err(ShockError::new(rival.key, cause));
            }
            log_returns.push(Some(narrowest.shock.ln_1p()));
        }
        Ok(log_returns)
    }
}
