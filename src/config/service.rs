//! The keys of a running engine: where it listens, where its state is, and how much it keeps.

use std::path::{Path, PathBuf};

use tickrisk_service::settings::ServeConfig;

use super::values::parse_interval;
use super::{Config, UsageError};

/// Enough for 250 residuals, with some to spare.
const DEFAULT_BACKFILL_DAYS: u16 = 280;
const DEFAULT_JOURNAL_DAYS: u16 = 7;

impl Config {
    /// The folder of the stored state. A relative one starts at the configuration's folder.
    pub fn state_dir(&self) -> PathBuf {
        self.beside(self.file.state_dir.as_deref().unwrap_or(Path::new("state")))
    }

    /// For how many days published messages are kept; none keeps them all.
    pub fn outbox_days(&self) -> Option<u16> {
        self.file.store.outbox_days
    }

    /// How many trading days of history a venue's bars should fill.
    pub fn backfill_days(&self) -> u16 {
        self.file.backfill.days.unwrap_or(DEFAULT_BACKFILL_DAYS)
    }

    /// For how many days journals are kept.
    pub fn journal_days(&self) -> u16 {
        self.file.store.journal_days.unwrap_or(DEFAULT_JOURNAL_DAYS)
    }

    /// Where the engine listens, and whom it lets in.
    pub fn serve(&self) -> Result<ServeConfig, UsageError> {
        let keys = &self.file.serve;
        let default = ServeConfig::default();
        let token = self.secret(&keys.token_env)?;
        let listen = self.convert(&keys.listen, |text| ServeConfig::parse_address(text))?;
        if let Some(address) = listen
            && !address.ip().is_loopback()
            && token.is_none()
        {
            let cause = format!(
                "{address} is not on loopback, so `token_env` must name a variable that holds a \
                 token"
            );
            self.refuse(&keys.listen, &cause)?;
        }
        let read_token = self.secret(&keys.read_token_env)?;
        if token.is_none() || token == read_token {
            self.refuse(
                &keys.read_token_env,
                "a read-only token needs another, under `token_env`, that may change positions",
            )?;
        }
        let origins = keys
            .origins
            .iter()
            .map(|origin| origin.trim_end_matches('/').to_ascii_lowercase())
            .collect();
        let max_subscribers = keys
            .max_subscribers
            .map_or(default.max_subscribers, usize::from);
        let risk_every = self.convert(&keys.risk_every, |text| parse_interval(text))?;
        Ok(ServeConfig {
            listen: listen.unwrap_or(default.listen),
            token,
            read_token,
            origins,
            max_subscribers,
            risk_every: risk_every.unwrap_or(default.risk_every),
        })
    }
}
