//! A store's response to one of our requests, and the ways in which a request can fail.

use quick_xml::events::Event;
use reqwest::RequestBuilder;
use reqwest::header::HeaderMap;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::base::{net, text};
use crate::sigv4;

const MAX_BODY_BYTES: usize = 4 << 20;
const MAX_ERROR_CODE_LENGTH: usize = 48;

/// Why a request to a store failed. A store's error body can quote the signature, so only its code
/// is kept.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// No connection was made, so the store did not act on the request.
    #[error("the store cannot be reached: {0}")]
    Unreachable(String),
    /// The response is missing or incomplete, so the store may have acted on the request.
    #[error("the store did not answer in full: {0}")]
    Interrupted(String),
    #[error("the store answered {status} {code}")]
    Refused { status: u16, code: String },
    #[error("the store's answer was not understood: {0}")]
    Malformed(&'static str),
    #[error("the store's credentials lack the right {0}")]
    MissingRight(&'static str),
    #[error("there are no credentials for the store")]
    NoCredentials,
    #[error(transparent)]
    Unsignable(#[from] sigv4::Error),
}

impl StoreError {
    /// S3's error code, such as `NoSuchKey`. It is empty if the store gave none.
    pub fn code(&self) -> &str {
        if let Self::Refused { code, .. } = self { code } else { "" }
    }

    /// The HTTP status, if the store refused the request.
    pub fn status(&self) -> Option<u16> {
        if let Self::Refused { status, .. } = self { Some(*status) } else { None }
    }

    /// Whether a condition of the request, such as `If-Match`, did not hold.
    pub fn is_failed_condition(&self) -> bool {
        self.status() == Some(412) || self.code() == "PreconditionFailed"
    }

    fn of_failed_send(error: reqwest::Error) -> Self {
        if error.is_connect() {
            Self::Unreachable(net::describe(error))
        } else {
            Self::Interrupted(net::describe(error))
        }
    }
}

/// A response whose body has been read whole. It may still report an error.
pub struct StoreResponse {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

/// S3's `<Error>` document.
#[derive(Deserialize)]
struct ErrorDocument {
    #[serde(rename = "Code", default)]
    code: String,
}

impl StoreResponse {
    /// Sends `request` once, and reads the response.
    pub async fn fetch(request: RequestBuilder) -> Result<Self, StoreError> {
        let response = request.send().await.map_err(StoreError::of_failed_send)?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        let body =
            net::read_body(response, MAX_BODY_BYTES).await.map_err(StoreError::Interrupted)?;
        Ok(Self { status, headers, body })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Parses the body, which must be an XML document whose root element is named `root`.
    pub fn xml<T: DeserializeOwned>(&self, root: &'static str) -> Result<T, StoreError> {
        let text = str::from_utf8(&self.body).map_err(|_| StoreError::Malformed(root))?;
        if !has_root(text, root) {
            return Err(StoreError::Malformed(root));
        }
        quick_xml::de::from_str(text).map_err(|_| StoreError::Malformed(root))
    }

    /// Returns the error that the response reports, if there is one. Even a 200 can report one,
    /// because a completion can fail after its status has been sent.
    pub fn success(self) -> Result<Self, StoreError> {
        // A stored file may well be an error document itself.
        if self.holds_stored_file() {
            return Ok(self);
        }
        let code: String = match self.xml::<ErrorDocument>("Error") {
            Ok(error) => error.code.chars().filter(char::is_ascii_alphanumeric).collect(),
            Err(_) if (200..300).contains(&self.status) => return Ok(self),
            Err(_) => String::new(),
        };
        let code = text::truncate(&code, MAX_ERROR_CODE_LENGTH).into();
        Err(StoreError::Refused { status: self.status, code })
    }

    /// Whether the body is an object's content, or a range of it.
    fn holds_stored_file(&self) -> bool {
        self.status == 206 || (self.status == 200 && self.headers.contains_key("last-modified"))
    }
}

/// The deserializer ignores the name of the root element, so this checks it.
fn has_root(xml: &str, root: &str) -> bool {
    let mut reader = quick_xml::Reader::from_str(xml);
    loop {
        match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                return tag.local_name().as_ref() == root.as_bytes();
            }
            Ok(Event::Decl(_) | Event::Text(_) | Event::Comment(_)) => {}
            _ => return false,
        }
    }
}
