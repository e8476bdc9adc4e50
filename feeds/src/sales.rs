//! Which trades may move a price.

/// The exchanges and sale conditions whose trades count. Without a list, any does.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SaleFilter {
    /// Their codes, in either case.
    pub exchanges: Option<Vec<String>>,
    /// A regular sale, which has no code or `@`, is always allowed.
    pub conditions: Option<Vec<String>>,
}

impl SaleFilter {
    /// Whether trades on this exchange count.
    pub fn allows_exchange(&self, exchange: &str) -> bool {
        self.exchanges.as_ref().is_none_or(|allowed| {
            allowed
                .iter()
                .any(|allowed| allowed.eq_ignore_ascii_case(exchange))
        })
    }

    /// Whether trades with this condition count. Without a list of conditions, `otherwise` decides.
    pub fn allows_condition(&self, code: &str, otherwise: impl Fn(&str) -> bool) -> bool {
        if matches!(code.trim(), "" | "@") {
            return true;
        }
        match &self.conditions {
            Some(allowed) => allowed.iter().any(|allowed| allowed == code),
            None => otherwise(code),
        }
    }

    /// Whether every condition counts in a field of one-letter codes, such as `F I`.
    pub fn allows_letters(&self, letters: &str) -> bool {
        letters
            .chars()
            .all(|letter| self.allows_condition(letter.encode_utf8(&mut [0; 4]), |_| true))
    }
}
