//! Which trades may move a price.

/// Both lists are of what is allowed; without one, anything is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SaleFilter {
    pub exchanges: Option<Vec<String>>,
    /// A regular sale, which has no code or `@`, is always allowed.
    pub conditions: Option<Vec<String>>,
}

impl SaleFilter {
    pub fn allows_exchange(&self, exchange: &str) -> bool {
        self.exchanges.as_ref().is_none_or(|allowed| {
            allowed
                .iter()
                .any(|allowed| allowed.eq_ignore_ascii_case(exchange))
        })
    }

    /// Without a list of conditions, `otherwise` decides.
    pub fn allows_condition(&self, code: &str, otherwise: impl Fn(&str) -> bool) -> bool {
        matches!(code.trim(), "" | "@")
            || self.conditions.as_ref().map_or_else(
                || otherwise(code),
                |allowed| allowed.iter().any(|allowed| allowed == code),
            )
    }

    /// For a field of one-letter codes, such as `F I`.
    pub fn allows_letters(&self, letters: &str) -> bool {
        letters
            .chars()
            .all(|letter| self.allows_condition(letter.encode_utf8(&mut [0; 4]), |_| true))
    }
}
