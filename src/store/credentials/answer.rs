//! Parses the answer of a credential source. No error quotes it, since it may hold credentials.

use serde::Deserialize;
use time::format_description::well_known::{Iso8601, Rfc3339};

use crate::base::clock;
use crate::sigv4::Credentials;
use crate::store::StoreResponse;

/// The most that we read of an answer, or of a token file.
pub const MAX_BYTES: usize = 64 << 10;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Credentials from a source, checked and ready to use.
pub struct FetchedCredentials {
    pub credentials: Credentials,
    /// When they expire, in Unix seconds. It is `u64::MAX` if they never do.
    pub expires: u64,
}

/// Credentials as a source writes them, in JSON or XML, before any check.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct RawCredentials {
    version: Option<u32>,
    access_key_id: String,
    secret_access_key: String,
    #[serde(alias = "Token")]
    session_token: Option<String>,
    expiration: Option<String>,
}

/// The answer of STS to AssumeRoleWithWebIdentity.
#[derive(Deserialize)]
struct StsResponse {
    #[serde(rename = "AssumeRoleWithWebIdentityResult")]
    result: StsResult,
}

#[derive(Deserialize)]
struct StsResult {
    #[serde(rename = "Credentials")]
    credentials: RawCredentials,
}

/// The XML with which STS refuses a request.
#[derive(Deserialize)]
struct StsErrorResponse {
    #[serde(rename = "Error")]
    error: SourceRefusal,
}

/// Why a source gave no credentials. An agent sends this as JSON.
#[derive(Deserialize)]
struct SourceRefusal {
    #[serde(rename = "Code", alias = "code")]
    code: String,
}

impl FetchedCredentials {
    /// Parses the answer of a container's agent, or of an instance's metadata service.
    pub fn of_agent(json: &[u8]) -> Result<Self, String> {
        RawCredentials::of_json(json)?.check_temporary()
    }

    /// Parses the output of `credential_command`, whose credentials need not expire.
    pub fn of_process(json: &[u8]) -> Result<Self, String> {
        let raw = RawCredentials::of_json(json)?;
        if raw.version != Some(1) {
            return Err("its answer lacks \"Version\": 1".into());
        }
        raw.check()
    }

    pub fn of_sts(response: &StoreResponse) -> Result<Self, String> {
        let response: StsResponse = response
            .xml("AssumeRoleWithWebIdentityResponse")
            .map_err(|_| "its answer is not XML with credentials in it")?;
        response.result.credentials.check_temporary()
    }
}

/// The error code in a refusal from STS or an agent. Only a short word is returned, because that
/// cannot be a secret, and so is safe to log.
pub fn refusal_code(body: &[u8]) -> Option<String> {
    let refusal: SourceRefusal = match serde_json::from_slice(body) {
        Ok(refusal) => refusal,
        Err(_) => quick_xml::de::from_reader::<_, StsErrorResponse>(body).ok()?.error,
    };
    let code = refusal.code;
    let is_short_word = code.len() < 40 && code.chars().all(|c| c.is_ascii_alphabetic());
    is_short_word.then_some(code)
}

impl RawCredentials {
    fn of_json(json: &[u8]) -> Result<Self, String> {
        let json = json.strip_prefix(BYTE_ORDER_MARK).unwrap_or(json);
        serde_json::from_slice(json).map_err(|_| match refusal_code(json) {
            Some(code) if code != "Success" => format!("it answered {code}"),
            _ => {
                "its answer is not JSON with AccessKeyId, SecretAccessKey and the rest, each once \
                  and as a string"
                    .into()
            }
        })
    }

    /// Like [`Self::check`], but also requires a session token and an expiry.
    fn check_temporary(self) -> Result<FetchedCredentials, String> {
        if self.expiration.is_none() || self.session_token.is_none() {
            return Err("its answer lacks a session token or an Expiration".into());
        }
        self.check()
    }

    fn check(self) -> Result<FetchedCredentials, String> {
        let token = self.session_token.filter(|token| !token.is_empty());
        let all_well_formed = is_well_formed(&self.access_key_id)
            && is_well_formed(&self.secret_access_key)
            && token.as_deref().is_none_or(is_well_formed);
        if !all_well_formed {
            return Err(
                "its answer has a key that is empty, or holds a character that no key has".into()
            );
        }
        let mut credentials = Credentials::new(self.access_key_id, self.secret_access_key);
        if let Some(token) = token {
            credentials = credentials.with_session_token(token);
        }
        let expires = match &self.expiration {
            Some(text) => {
                parse_time(text).ok_or("its Expiration is not a time like 2026-01-01T12:00:00Z")?
            }
            None => u64::MAX,
        };
        Ok(FetchedCredentials { credentials, expires })
    }
}

/// Whether `text` could be an access key id, a secret or a session token.
fn is_well_formed(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic())
}

/// Gives Unix seconds. A time before 1970 becomes 0.
fn parse_time(text: &str) -> Option<u64> {
    let seconds = clock::parse(text, &Rfc3339).or_else(|| clock::parse(text, &Iso8601::DEFAULT))?;
    Some(seconds.max(0) as u64)
}
