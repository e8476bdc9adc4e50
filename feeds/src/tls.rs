//! The one TLS setup of every outgoing connection.

use std::sync::LazyLock;

use rustls::{ClientConfig, RootCertStore};

/// Trusts the built-in public roots and the machine's own, which `SSL_CERT_FILE` can name.
pub fn client_config() -> ClientConfig {
    static CONFIG: LazyLock<ClientConfig> = LazyLock::new(|| {
        let mut roots = RootCertStore {
            roots: webpki_roots::TLS_SERVER_ROOTS.to_vec(),
        };
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        let builder = ClientConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions();
        builder
            .expect("ring supports TLS 1.2 and 1.3")
            .with_root_certificates(roots)
            .with_no_client_auth()
    });
    CONFIG.clone()
}

/// The cryptography under TLS, which is ring's.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in seconds with no system library"
)]
pub fn provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}
