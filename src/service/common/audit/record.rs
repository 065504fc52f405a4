//! Gathering one request's audit line. This is the only place where its fields are filled in.

use std::time::Duration;

use super::line::{AuditEntry, AuditLine, Outcome};
use super::log::AuditLog;
use crate::base::clock::{self, Timestamp};
use crate::base::problem::Problem;
use crate::cdn::Cdn;
use crate::policy::{AccessRequest, Denial, Method, Permit};
use crate::service::common::budget::Memory;
use crate::service::common::metrics::Metrics;

/// What a request is about, as its body, its upload handle or its link says.
#[derive(Default)]
pub struct Resource<'a> {
    pub bucket: Option<&'a str>,
    pub real_bucket: Option<&'a str>,
    /// The key, or the prefix of a listing or of a folder.
    pub key: Option<&'a str>,
    pub rule: Option<&'a str>,
    pub content_type: Option<&'a str>,
    pub content_length: Option<u64>,
}

/// The audit line of one request, or the lines of a batch. A request notes each fact as it learns it, so
/// the line says as much as is known however far the request gets. A record that is dropped unwritten
/// is written as `cancelled`.
pub struct AuditRecord<'a> {
    log: &'a AuditLog,
    metrics: &'a Metrics,
    request_id: &'a str,
    issuer: Option<String>,
    subject: Option<String>,
    time: Option<Duration>,
    entry: AuditEntry,
    batch: Option<BatchLines>,
    is_written: bool,
}

/// The lines of a batch's requests. They are written only if the batch as a whole is answered.
#[derive(Default)]
struct BatchLines {
    text: Vec<u8>,
    outcomes: Vec<Outcome>,
}

impl<'a> AuditRecord<'a> {
    /// Fails while the log is too far behind, because nothing may be decided unrecorded.
    pub fn begin(
        log: &'a AuditLog,
        metrics: &'a Metrics,
        request_id: &'a str,
    ) -> Result<Self, Problem> {
        log.keeps_up().inspect_err(|problem| metrics.decided(Outcome::Refused(problem.code)))?;
        Ok(Self {
            log,
            metrics,
            request_id,
            issuer: None,
            subject: None,
            time: None,
            entry: AuditEntry::default(),
            batch: None,
            is_written: false,
        })
    }

    /// The time of the decision, since 1970. The clock is read only once, at the first use.
    pub fn time(&mut self) -> Duration {
        *self.time.get_or_insert_with(clock::since_epoch)
    }

    pub fn note_caller(&mut self, issuer: Option<&str>, subject: &str) {
        self.issuer = issuer.map(Into::into);
        self.subject = Some(subject.into());
    }

    pub fn note_method(&mut self, method: Option<Method>) {
        self.entry.method = method.map(Method::name);
    }

    pub fn note_step(&mut self, step: Option<&'static str>) {
        self.entry.step = step;
    }

    pub fn note_resource(&mut self, resource: Resource<'_>) {
        self.entry.bucket = resource.bucket.map(Into::into);
        self.entry.real_bucket = resource.real_bucket.map(Into::into);
        self.entry.key = resource.key.map(Into::into);
        self.entry.rule = resource.rule.map(Into::into);
        self.entry.content_type = resource.content_type.map(Into::into);
        self.entry.content_length = resource.content_length;
    }

    /// Notes what the policy was asked, and what it decided.
    pub fn note_decision(
        &mut self,
        request: &AccessRequest<'_>,
        decision: &Result<Permit<'_>, Denial<'_>>,
    ) {
        let entry = &mut self.entry;
        entry.version_id = request.options.version_id.map(Into::into);
        entry.content_length = request.content_length;
        match decision {
            Err(denial) => {
                entry.rule = denial.rule.map(|rule| rule.name.as_str().into());
                entry.real_bucket = denial.real_bucket.as_ref().map(|name| name.as_str().into());
                entry.content_type = request.content_type.map(|given| given.as_str().into());
            }
            Ok(permit) => {
                entry.rule = Some(permit.rule().name.as_str().into());
                entry.real_bucket = Some(permit.location().name.as_str().into());
                entry.content_type = permit.content_type().map(|signed| signed.as_str().into());
                if !permit.key().is_empty() {
                    entry.key = Some(permit.key().into());
                }
                if request.method.is_upload() && request.content_length.is_none() {
                    entry.max_content_length = Some(*permit.sizes().end());
                }
            }
        }
    }

    pub fn note_cdn(&mut self, cdn: Option<&Cdn>) {
        self.entry.cdn = cdn.map(|cdn| cdn.name.as_str().into());
    }

    /// Notes when the URL, the handle or the link in the answer expires.
    pub fn note_expiry(&mut self, expires_at: Timestamp) {
        self.entry.expires_at = Some(expires_at);
    }

    /// Notes what a confirmation has found.
    pub fn note_confirmed_file(&mut self, size: u64, detected_type: Option<&str>) {
        self.entry.content_length = Some(size);
        self.entry.max_content_length = None;
        self.entry.detected_type = detected_type.map(Into::into);
    }

    /// From here on, each request of the batch gets a line of its own.
    pub fn begin_batch(&mut self) {
        self.batch = Some(BatchLines::default());
    }

    /// Sets the notes on one request of a batch aside, so that the next request can be decided.
    pub fn suspend_entry(&mut self) -> AuditEntry {
        std::mem::take(&mut self.entry)
    }

    /// Goes on with notes that were set aside.
    pub fn resume_entry(&mut self, entry: AuditEntry) {
        self.entry = entry;
    }

    /// Ends the line of one request of a batch. The line's bytes are reserved in `memory`.
    pub fn end_batch_entry(
        &mut self,
        outcome: Outcome,
        memory: &mut Memory,
    ) -> Result<(), Problem> {
        let line = self.take_line(outcome);
        let batch = self.batch.get_or_insert_default();
        batch.outcomes.push(outcome);
        memory.append(&mut batch.text, &line)
    }

    /// Sends the record to the log and to the metrics. `outcome` is that of the request as a whole.
    pub fn write(&mut self, outcome: Outcome) {
        self.is_written = true;
        match self.batch.take() {
            Some(batch) if outcome == Outcome::Allowed => {
                batch.outcomes.into_iter().for_each(|outcome| self.metrics.decided(outcome));
                return self.log.append(batch.text);
            }
            // Nothing of a failed batch is handed out, so one line stands for all of it.
            Some(_) => self.entry = AuditEntry::default(),
            None => {}
        }
        self.metrics.decided(outcome);
        let line = self.take_line(outcome);
        self.log.append(line);
    }

    fn take_line(&mut self, outcome: Outcome) -> Vec<u8> {
        let entry = self.suspend_entry();
        if !self.log.is_enabled {
            return Vec::new();
        }
        let line = AuditLine {
            time: &clock::with_milliseconds(self.time()),
            request_id: self.request_id,
            issuer: self.issuer.as_deref(),
            subject: self.subject.as_deref(),
            entry: &entry,
            outcome,
        };
        line.to_bytes()
    }
}

impl Drop for AuditRecord<'_> {
    /// A request is dropped unfinished when its client hangs up.
    fn drop(&mut self) {
        if !self.is_written {
            self.write(Outcome::Cancelled);
        }
    }
}
