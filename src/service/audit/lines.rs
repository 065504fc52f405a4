//! What an audit line says.

use std::time::Duration;

use super::Audit;
use crate::auth::Caller;
use crate::base::clock::{Timestamp, two_digits};
use crate::base::json;
use crate::base::problem::Code;
use crate::base::text::truncate;
use crate::policy::Method;

const USUAL_LINE: usize = 320;

/// What a decision was about, as far as that is known.
#[derive(Default)]
pub struct Decision<'a> {
    pub rule: Option<&'a str>,
    pub bucket: Option<&'a str>,
    pub key: Option<&'a str>,
    pub method: Option<Method>,
    pub expires_at: Option<Timestamp>,
    /// Of a multipart upload.
    pub step: Option<&'static str>,
}

/// One request's lines. They go to the log together when this is dropped.
pub struct Lines<'a> {
    audit: &'a Audit,
    text: Vec<u8>,
    /// The length of the fields that every line starts with, rendered once.
    shared_length: usize,
}

impl<'a> Lines<'a> {
    pub fn new(
        audit: &'a Audit,
        time: Duration,
        request_id: &str,
        caller: Option<&Caller>,
    ) -> Self {
        let mut text = Vec::new();
        if audit.enabled {
            text.reserve(USUAL_LINE);
            let millis = u64::from(time.subsec_millis());
            text.extend_from_slice(b"{\"time\":\"");
            text.extend_from_slice(&Timestamp(time.as_secs()).ascii()[..19]);
            let ([_, hundreds], [tens, ones]) = (two_digits(millis / 100), two_digits(millis));
            text.extend_from_slice(&[b'.', hundreds, tens, ones, b'Z', b'"']);
            field(&mut text, ",\"request_id\":", Some(request_id));
            field(&mut text, ",\"issuer\":", caller.map(Caller::issuer));
            field(&mut text, ",\"subject\":", caller.map(Caller::subject));
        }
        Self { audit, shared_length: text.len(), text }
    }

    pub fn reserve(&mut self, lines: usize) {
        self.text.reserve(if self.audit.enabled { lines * USUAL_LINE } else { 0 });
    }

    pub fn push(&mut self, decision: &Decision<'_>, refusal: Option<Code>) {
        if !self.audit.enabled {
            return;
        }
        let text = &mut self.text;
        if text.len() > self.shared_length {
            text.extend_from_within(..self.shared_length);
        }
        field(text, ",\"rule\":", decision.rule);
        field(text, ",\"bucket\":", decision.bucket);
        field(text, ",\"key\":", decision.key);
        match decision.method {
            Some(method) => {
                text.extend_from_slice(b",\"method\":\"");
                text.extend_from_slice(method.name().as_bytes());
                text.push(b'"');
            }
            None => text.extend_from_slice(b",\"method\":null"),
        }
        if decision.step.is_some() {
            field(text, ",\"step\":", decision.step);
        }
        match decision.expires_at {
            Some(at) => {
                text.extend_from_slice(b",\"expires_at\":\"");
                text.extend_from_slice(&at.ascii());
                text.extend_from_slice(b"\",\"outcome\":\"");
            }
            None => text.extend_from_slice(b",\"expires_at\":null,\"outcome\":\""),
        }
        text.extend_from_slice(refusal.map_or("allow", Code::name).as_bytes());
        text.extend_from_slice(b"\"}\n");
    }
}

impl Drop for Lines<'_> {
    fn drop(&mut self) {
        if self.text.len() > self.shared_length {
            self.audit.append(std::mem::take(&mut self.text));
        }
    }
}

#[inline(always)]
fn field(text: &mut Vec<u8>, name: &str, value: Option<&str>) {
    text.extend_from_slice(name.as_bytes());
    match value {
        // No valid value is longer; a refused one must not bloat the log.
        Some(value) => json::push_string(text, truncate(value, 1024)),
        None => text.extend_from_slice(b"null"),
    }
}
