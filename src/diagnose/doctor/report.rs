//! The findings of `presignd doctor`.

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Warn,
    Fail,
}

#[derive(Serialize)]
pub struct Finding {
    pub subject: String,
    pub check: &'static str,
    pub status: Status,
    /// What was found and, unless that is fine, what to change.
    pub detail: String,
}

pub struct Report {
    /// The issuer or bucket that is being checked, which each new finding names.
    pub(super) subject: String,
    pub findings: Vec<Finding>,
    on_finding: fn(&[Finding]),
}

impl Report {
    /// `on_finding` is called after each new finding, with all so far. This lets a caller show progress.
    pub fn new(on_finding: fn(&[Finding])) -> Self {
        Self { subject: String::new(), findings: Vec::new(), on_finding }
    }

    pub(super) fn add(&mut self, check: &'static str, status: Status, detail: impl ToString) {
        let subject = self.subject.clone();
        self.findings.push(Finding { subject, check, status, detail: detail.to_string() });
        (self.on_finding)(&self.findings);
    }

    /// Records the result of a check that must pass, and returns whether it did.
    pub(super) fn require(
        &mut self,
        check: &'static str,
        result: Result<impl ToString, String>,
    ) -> bool {
        self.require_if(true, check, result)
    }

    /// As [`Self::require`], but a failure is only a warning unless the config relies on what is checked.
    pub(super) fn require_if(
        &mut self,
        is_relied_on: bool,
        check: &'static str,
        result: Result<impl ToString, String>,
    ) -> bool {
        match &result {
            Ok(detail) => self.add(check, Status::Ok, detail.to_string()),
            Err(detail) if is_relied_on => self.add(check, Status::Fail, detail),
            Err(detail) => self.add(check, Status::Warn, detail),
        }
        result.is_ok()
    }

    pub fn count(&self, status: Status) -> usize {
        self.findings.iter().filter(|finding| finding.status == status).count()
    }
}
