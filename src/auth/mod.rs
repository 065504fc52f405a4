//! Verifies a bearer token, and turns it into a [`Caller`].
//!
//! The [`Authenticator`] picks the token's [`Issuer`]. That issuer's [`KeySource`] verifies the
//! signature, and then the issuer checks the claims.

mod authenticator;
mod cache;
mod caller;
mod caller_claims;
mod claims;
mod conditions;
mod grants;
mod issuer;
mod jwk;
mod jwks_download;
pub mod key_source;
mod public_key;
mod remote_jwks;
mod signing_keys;
pub mod token;

pub use authenticator::Authenticator;
pub use cache::DEFAULT_CACHE_BYTES;
pub use caller::{Caller, CallerId, WantedClaims, caller_id};
pub use caller_claims::{CallerClaims, Scalar};
pub use claims::{ClaimName, Claims};
pub use conditions::Conditions;
#[cfg(fuzzing)]
pub use grants::Grants;
pub use grants::SelectedGrants;
pub use issuer::{Issuer, RECEIPT_AUDIENCE};
pub use jwks_download::{JwksLocation, JwksSettings, is_trusted_url};
pub use key_source::{IssuerKeys, KeyOrigin, KeySource};
pub use remote_jwks::RemoteJwks;
pub use signing_keys::{MIN_SECRET_BYTES, SigningKeys};
