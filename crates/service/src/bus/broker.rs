//! Where a broker's servers are, and how to get in.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_nats::{Client, ConnectOptions, ServerAddr};
use percent_encoding::percent_decode_str;

use super::error::{BrokerFault, BusError, Cause};

/// How long each server in turn may take to accept a connection.
const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
/// Bounds the list of a cluster's servers, which grows with what they announce.
const MOST_SERVERS: usize = 32;

/// A user and password, or a token alone.
#[derive(Clone, PartialEq)]
struct Login {
    user: String,
    password: Option<String>,
}

#[derive(Clone)]
struct Server {
    /// Without the login, so that it can be shown.
    address: ServerAddr,
    login: Option<Login>,
}

impl Server {
    /// Reads one URL. Where it lacks a scheme or a login, it has that of `usual`.
    fn parse(url: &str, usual: Option<&Self>) -> Option<Self> {
        let usual_scheme = usual.map(|usual| usual.address.scheme());
        let (scheme, rest) = url
            .split_once("://")
            .or(usual_scheme.map(|scheme| (scheme, url)))?;
        // A password may hold any character, so it is the last `@` that ends it.
        let (login, host) = match rest.rsplit_once('@') {
            Some((login, host)) => (Some(login), host),
            None => (None, rest),
        };
        let host = host.trim_end_matches('/');
        if !["nats", "tls"].contains(&scheme) || host.is_empty() || host.contains(['/', '?', '#']) {
            return None;
        }
        let plain = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let login = login.map(|login| match login.split_once(':') {
            Some((user, password)) => Login {
                user: plain(user),
                password: Some(plain(password)),
            },
            None => Login {
                user: plain(login),
                password: None,
            },
        });
        let address = format!("{scheme}://{host}").parse().ok()?;
        Some(Self {
            address,
            login: login.or_else(|| usual?.login.clone()),
        })
    }

    fn name(&self) -> String {
        format!(
            "{}://{}:{}",
            self.address.scheme(),
            self.address.host(),
            self.address.port()
        )
    }
}

/// One server, or some of a cluster.
#[derive(Clone)]
pub struct Broker {
    /// As it is configured, and so perhaps with secrets.
    pub url: String,
    configured: Vec<Server>,
    /// All that are known, from the one to try first. Clones share them.
    known: Arc<Mutex<Vec<Server>>>,
    /// A NATS `.creds` file to log in with.
    pub credentials_file: Option<PathBuf>,
    /// On how many servers to keep the streams that tickrisk makes.
    pub replicas: usize,
}

/// Splits a list at its commas, but not at those in a password.
fn entries(list: &str) -> Vec<String> {
    let parts: Vec<&str> = list.split(',').collect();
    let mut entries: Vec<String> = Vec::new();
    for (place, part) in parts.iter().enumerate() {
        let ends_a_login = parts[place..]
            .iter()
            .take_while(|part| !part.contains("://"))
            .any(|part| part.contains('@'));
        match entries.last_mut() {
            Some(entry) if ends_a_login && !entry.contains('@') => *entry += &format!(",{part}"),
            _ => entries.push(part.trim().to_owned()),
        }
    }
    entries
}

impl Broker {
    /// Takes URLs with commas between them. One without a scheme or a login has that of the first.
    pub fn parse(list: &str) -> Result<Self, String> {
        let mut servers: Vec<Server> = Vec::new();
        for entry in entries(list) {
            // The URL may hold a secret, so the complaint does not repeat it.
            let complaint = "`url` must be a URL that starts with nats:// or tls://, or several \
                with commas between";
            servers.push(Server::parse(&entry, servers.first()).ok_or(complaint)?);
        }
        let known = Arc::new(Mutex::new(servers.clone()));
        Ok(Self {
            url: list.to_owned(),
            configured: servers,
            known,
            credentials_file: None,
            replicas: 1,
        })
    }

    /// The configured servers, without their secrets.
    pub fn name(&self) -> String {
        self.configured
            .iter()
            .map(Server::name)
            .collect::<Vec<_>>()
            .join(",")
    }

    /// Puts the broker's name to a failure.
    pub(crate) fn blame(&self, cause: impl Into<Cause>) -> BusError {
        BusError {
            broker: self.name(),
            cause: cause.into(),
        }
    }

    /// Tries each known server in turn, and learns of the others in its cluster from the one that
    /// answers.
    pub(super) async fn connect(&self) -> Result<Client, Cause> {
        let servers = self
            .known
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        let mut failure = BrokerFault::NoAnswer.into();
        for server in &servers {
            match self.connect_to(server).await {
                Ok(client) => {
                    self.discover(server, &client.server_info().connect_urls);
                    return Ok(client);
                }
                Err(cause) => failure = cause,
            }
        }
        Err(failure)
    }

    async fn connect_to(&self, server: &Server) -> Result<Client, Cause> {
        let options = match server.login.clone() {
            Some(Login {
                user,
                password: Some(password),
            }) => ConnectOptions::with_user_and_password(user, password),
            Some(Login {
                user: token,
                password: None,
            }) => ConnectOptions::with_token(token),
            None => ConnectOptions::new(),
        };
        let options =
            match &self.credentials_file {
                Some(path) => options.credentials_file(path).await.map_err(|cause| {
                    BrokerFault::Credentials {
                        path: path.clone(),
                        cause,
                    }
                })?,
                None => options,
            };
        // Callers connect anew after a failure, since they must then check what the broker has.
        let options = options
            .name("tickrisk")
            .tls_client_config(tickrisk_feeds::tls::client_config())
            .max_reconnects(1)
            .request_timeout(Some(super::PATIENCE))
            .connection_timeout(CONNECT_PATIENCE);
        let options = if server.address.tls_required() {
            options
        } else {
            options.tls_optional()
        };
        let connecting = tokio::time::timeout(
            2 * CONNECT_PATIENCE,
            options.connect(server.address.clone()),
        );
        Ok(connecting.await.map_err(|_| BrokerFault::NoAnswer)??)
    }

    /// The server that has answered goes last, since a new connection is most often needed because
    /// it has failed.
    fn discover(&self, answered: &Server, announced: &[String]) {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        for address in announced {
            if let Some(server) = Server::parse(address, Some(answered))
                && known.len() < MOST_SERVERS
                && known.iter().all(|other| other.name() != server.name())
            {
                known.push(server);
            }
        }
        known.sort_by_key(|server| server.name() == answered.name());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_may_hold_any_character_and_is_never_shown() {
        let broker =
            Broker::parse("nats://me:pa/ss,w@rd@one:4222, two:4223,tls://token@three").unwrap();
        assert_eq!(
            broker.name(),
            "nats://one:4222,nats://two:4223,tls://three:4222"
        );
        let passwords = broker
            .configured
            .iter()
            .map(|server| server.login.as_ref().unwrap().password.as_deref());
        assert_eq!(
            passwords.collect::<Vec<_>>(),
            [Some("pa/ss,w@rd"), Some("pa/ss,w@rd"), None]
        );
    }
}
