//! What a use case works with while it serves one authenticated request.

use bytes::Bytes;

use super::common::Account;
use super::common::answer::Answer;
use super::common::audit::{AuditLog, AuditRecord, Outcome};
use super::common::budget::Budget;
use super::common::metrics::Metrics;
use crate::auth::Caller;
use crate::base::problem::Problem;
use crate::policy::{AccessRequest, Authorizer, OriginalRule, Permit};
use crate::service::Service;
use crate::service::links::PlaylistReads;
use crate::service::uploads::UploadsInProgress;

/// What the process keeps through every reload.
pub struct Resources {
    pub audit: AuditLog,
    pub metrics: Metrics,
    pub budget: Budget,
    pub uploads_in_progress: UploadsInProgress,
    pub playlist_reads: PlaylistReads,
}

impl Resources {
    pub fn new(audit: AuditLog) -> Self {
        Self {
            audit,
            metrics: Metrics::default(),
            budget: Budget::default(),
            uploads_in_progress: UploadsInProgress::default(),
            playlist_reads: PlaylistReads::default(),
        }
    }

    /// Begins the record of a request. This fails while the audit log is too far behind.
    pub fn begin_record<'a>(&'a self, request_id: &'a str) -> Result<AuditRecord<'a>, Problem> {
        AuditRecord::begin(&self.audit, &self.metrics, request_id)
    }
}

/// One request with a verified token.
pub struct Context<'a> {
    pub(in crate::service) service: &'a Service,
    pub(in crate::service) resources: &'a Resources,
    pub(in crate::service) caller: &'a Caller,
    pub(in crate::service) authorizer: Authorizer<'a>,
    pub audit: AuditRecord<'a>,
    /// This is dropped after `audit`, because a shutdown waits only for store slots, and must not
    /// come before the audit line.
    pub account: Account<'a>,
    pub answer: Answer,
}

impl<'a> Context<'a> {
    pub fn new(
        service: &'a Service,
        resources: &'a Resources,
        caller: &'a Caller,
        mut audit: AuditRecord<'a>,
    ) -> Self {
        audit.note_caller(caller.issuer(), caller.subject());
        let account =
            Account::new(*caller.id(), &service.limits, &resources.budget, &resources.metrics);
        let answer = Answer::new(account.memory());
        let authorizer = service.policy.authorizer(caller);
        Self { service, resources, caller, authorizer, audit, account, answer }
    }

    /// The time of this request in Unix seconds. The clock is read at the first use, which is after the
    /// body has arrived.
    pub(in crate::service) fn now(&mut self) -> u64 {
        self.audit.time().as_secs()
    }

    /// Asks the policy, and notes its decision for the audit line.
    pub(in crate::service) fn authorize<'r>(
        &mut self,
        request: &'r AccessRequest<'r>,
        original_rule: Option<&OriginalRule<'_>>,
    ) -> Result<Permit<'r>, Problem>
    where
        'a: 'r,
    {
        self.resources.audit.keeps_up()?;
        let decision = self.authorizer.authorize(request, original_rule);
        self.audit.note_decision(request, &decision);
        decision.map_err(|denial| denial.problem)
    }

    /// Writes the audit line, and gives the answer's bytes if the use case has succeeded.
    pub fn finish(mut self, result: Result<(), Problem>) -> Result<Bytes, Problem> {
        self.audit.write(Outcome::of(&result));
        result.map(|()| self.answer.hand_out())
    }
}
