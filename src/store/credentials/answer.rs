//! Reading what a source answers. No error quotes it: it may hold keys.

use serde::Deserialize;
use time::format_description::well_known::{Iso8601, Rfc3339};

use crate::base::clock;
use crate::sigv4::Credentials;
use crate::store::StoreResponse;

pub const MAX_BYTES: usize = 64 << 10;

pub struct FetchedCredentials {
    pub credentials: Credentials,
    /// `u64::MAX` if never.
    pub expires: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Written {
    version: Option<u32>,
    access_key_id: String,
    secret_access_key: String,
    #[serde(alias = "Token")]
    session_token: Option<String>,
    expiration: Option<String>,
}

impl FetchedCredentials {
    pub fn of_agent(json: &[u8]) -> Result<Self, String> {
        of_json(json)?.temporary()
    }

    pub fn of_process(json: &[u8]) -> Result<Self, String> {
        match of_json(json)? {
            written if written.version == Some(1) => written.checked(),
            _ => Err("its answer lacks \"Version\": 1".into()),
        }
    }

    pub fn of_sts(reply: &StoreResponse) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Response {
            #[serde(rename = "AssumeRoleWithWebIdentityResult")]
            result: Inner,
        }
        #[derive(Deserialize)]
        struct Inner {
            #[serde(rename = "Credentials")]
            keys: Written,
        }
        let response = reply.xml::<Response>("AssumeRoleWithWebIdentityResponse");
        response.map_err(|_| "its answer is not XML with keys in it")?.result.keys.temporary()
    }
}

fn of_json(json: &[u8]) -> Result<Written, String> {
    let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
    serde_json::from_slice(json).map_err(|_| match refusal_code(json) {
        Some(code) if code != "Success" => format!("it answered {code}"),
        _ => "its answer is not JSON with AccessKeyId, SecretAccessKey and the rest, each once and as a string".into(),
    })
}

/// The code in a refusal of STS or of an agent, if it cannot be a key.
pub fn refusal_code(body: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Cause {
        #[serde(rename = "Code", alias = "code")]
        code: String,
    }
    #[derive(Deserialize)]
    struct Response {
        #[serde(rename = "Error")]
        error: Cause,
    }
    let of_sts = || quick_xml::de::from_reader(body).map(|response: Response| response.error);
    let Cause { code } = serde_json::from_slice(body).or_else(|_| of_sts()).ok()?;
    (code.len() < 40 && code.chars().all(|c| c.is_ascii_alphabetic())).then_some(code)
}

impl Written {
    fn temporary(self) -> Result<FetchedCredentials, String> {
        if self.expiration.is_none() || self.session_token.is_none() {
            return Err("its answer lacks a session token or an Expiration".into());
        }
        self.checked()
    }

    fn checked(self) -> Result<FetchedCredentials, String> {
        let token = self.session_token.filter(|token| !token.is_empty());
        let is_key =
            |text: &String| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        if ![&self.access_key_id, &self.secret_access_key].into_iter().chain(&token).all(is_key) {
            return Err(
                "its answer has a key that is empty, or holds a character that no key has".into()
            );
        }
        let read = |text| {
            let unix =
                clock::parse(text, &Rfc3339).or_else(|| clock::parse(text, &Iso8601::DEFAULT));
            Some(unix?.max(0) as u64)
        };
        let expires = self.expiration.as_deref().map_or(Some(u64::MAX), read);
        let credentials = Credentials::new(self.access_key_id, self.secret_access_key);
        Ok(FetchedCredentials {
            credentials: if let Some(token) = token {
                credentials.with_session_token(token)
            } else {
                credentials
            },
            expires: expires.ok_or("its Expiration is not a time like 2026-01-01T12:00:00Z")?,
        })
    }
}
