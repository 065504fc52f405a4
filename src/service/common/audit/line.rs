//! What an audit line says.

use serde::{Serialize, Serializer};

use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};
use crate::base::text::truncate;

/// What a decision was about, as far as that is known. Only an `AuditRecord` fills it in.
#[derive(Default, Serialize)]
pub struct AuditEntry {
    pub(super) rule: Option<AuditText>,
    pub(super) bucket: Option<AuditText>,
    pub(super) real_bucket: Option<AuditText>,
    pub(super) key: Option<AuditText>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) version_id: Option<AuditText>,
    pub(super) method: Option<&'static str>,
    /// Which step of an upload or of a link this is, such as `confirm` or `visit`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) step: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) content_length: Option<u64>,
    /// The largest size of an upload that was allowed without an exact one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) max_content_length: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) content_type: Option<AuditText>,
    /// What the first bytes of a confirmed file are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) detected_type: Option<AuditText>,
    /// The CDN that the URL is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) cdn: Option<AuditText>,
    pub(super) expires_at: Option<Timestamp>,
}

/// A caller's text. It is cut to the length of the longest key, so that a refused value cannot bloat the log.
#[derive(Serialize)]
pub struct AuditText(String);

impl From<&str> for AuditText {
    fn from(text: &str) -> Self {
        Self(truncate(text, 1024).into())
    }
}

/// How a request ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Allowed,
    Refused(Code),
    /// The client hung up before there was an answer, so nothing was handed out.
    Cancelled,
}

impl Outcome {
    pub fn of<T>(result: &Result<T, Problem>) -> Self {
        match result {
            Ok(_) => Self::Allowed,
            Err(problem) => Self::Refused(problem.code),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Allowed => "allow",
            Self::Refused(code) => code.name(),
            Self::Cancelled => "cancelled",
        }
    }
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[derive(Serialize)]
pub struct AuditLine<'a> {
    pub time: &'a str,
    pub request_id: &'a str,
    pub issuer: Option<&'a str>,
    pub subject: Option<&'a str>,
    #[serde(flatten)]
    pub entry: &'a AuditEntry,
    pub outcome: Outcome,
}

impl AuditLine<'_> {
    /// The JSON, with its line break.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut line = Vec::with_capacity(512);
        // Writing text and numbers to memory cannot fail.
        let _ = serde_json::to_writer(&mut line, self);
        line.push(b'\n');
        line
    }
}
