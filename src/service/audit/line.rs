//! What an audit line says.

use serde::{Serialize, Serializer};

use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};
use crate::base::text::truncate;

/// What a decision was about, as far as that is known.
#[derive(Default, Serialize)]
pub struct Decision {
    pub rule: Option<AuditText>,
    pub bucket: Option<AuditText>,
    pub real_bucket: Option<AuditText>,
    pub key: Option<AuditText>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version_id: Option<AuditText>,
    pub method: Option<&'static str>,
    /// Of a multipart or staged upload, or of a link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_length: Option<u64>,
    /// Of an upload that was granted without an exact length.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_content_length: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_type: Option<AuditText>,
    /// What the first bytes of a confirmed file are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detected_type: Option<AuditText>,
    pub expires_at: Option<Timestamp>,
}

/// Cut to the length of a key, so that a refused value cannot bloat the log.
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
pub struct Line<'a> {
    pub time: &'a str,
    pub request_id: &'a str,
    pub issuer: Option<&'a str>,
    pub subject: Option<&'a str>,
    #[serde(flatten)]
    pub decision: &'a Decision,
    pub outcome: Outcome,
}

impl Line<'_> {
    pub fn text(&self) -> Vec<u8> {
        let mut line = Vec::with_capacity(512);
        // Writing text and numbers to memory cannot fail.
        let _ = serde_json::to_writer(&mut line, self);
        line.push(b'\n');
        line
    }
}
