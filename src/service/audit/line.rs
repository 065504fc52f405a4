//! What an audit line says.

use compact_str::CompactString;

use crate::base::clock::Timestamp;
use crate::base::json::Object;
use crate::base::problem::{Code, Problem};
use crate::base::text::truncate;

/// What a decision was about, as far as that is known.
#[derive(Default)]
pub struct Decision {
    pub rule: Option<Text>,
    pub bucket: Option<Text>,
    pub real_bucket: Option<Text>,
    pub key: Option<Text>,
    pub version_id: Option<Text>,
    pub method: Option<&'static str>,
    /// Of a multipart or staged upload, or of a link.
    pub step: Option<&'static str>,
    pub content_length: Option<u64>,
    /// Of an upload that was granted without an exact length.
    pub max_content_length: Option<u64>,
    pub content_type: Option<Text>,
    /// What the first bytes of a confirmed file are.
    pub detected_type: Option<Text>,
    pub expires_at: Option<Timestamp>,
}

/// Cut to the length of a key, so that a refused value cannot bloat the log.
pub struct Text(CompactString);

impl From<&str> for Text {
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

pub struct Line<'a> {
    pub time: &'a str,
    pub request_id: &'a str,
    pub issuer: Option<&'a str>,
    pub subject: Option<&'a str>,
    pub decision: &'a Decision,
    pub outcome: Outcome,
}

impl Line<'_> {
    pub fn text(&self) -> Vec<u8> {
        fn text(value: &Option<Text>) -> Option<&str> {
            value.as_ref().map(|text| &*text.0)
        }
        let (decision, mut json) = (self.decision, Object::with_capacity(512));
        json.word("time", self.time);
        json.text("request_id", self.request_id);
        json.text("issuer", self.issuer);
        json.text("subject", self.subject);
        json.text("rule", text(&decision.rule));
        json.text("bucket", text(&decision.bucket));
        json.text("real_bucket", text(&decision.real_bucket));
        json.text("key", text(&decision.key));
        json.text_if_any("version_id", text(&decision.version_id));
        json.text("method", decision.method);
        json.text_if_any("step", decision.step);
        decision.content_length.inspect(|bytes| json.value("content_length", bytes));
        decision.max_content_length.inspect(|bytes| json.value("max_content_length", bytes));
        json.text_if_any("content_type", text(&decision.content_type));
        json.text_if_any("detected_type", text(&decision.detected_type));
        json.text("expires_at", decision.expires_at.map(Timestamp::text).as_deref());
        json.word("outcome", self.outcome.name());
        let mut line = json.end();
        line.push(b'\n');
        line
    }
}
