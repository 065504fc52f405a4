//! One authenticated call: its rate limit, its memory, its decisions and their record.

use std::time::Duration;

use bytes::Bytes;
use serde::Serialize;

use super::audit::{Audit, Decision, Line, Outcome};
use super::budget::{Budget, Memory, StorePermit};
use super::limits::{Charge, Cost};
use super::metrics::Metrics;
use super::uploads::Finishing;
use super::{MAX_BATCH, Operation, Service};
use crate::auth::Caller;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::policy::{AccessRequest, Authorizer, FirstRule, Permit};

/// What outlives every reload.
pub struct Resources {
    pub audit: Audit,
    pub metrics: Metrics,
    pub budget: Budget,
    pub finishing: Finishing,
}

impl Resources {
    /// Records a decision that is not part of a [`Call`]. `caller` is the issuer and the subject.
    pub fn record(
        &self,
        request_id: &str,
        caller: Option<(Option<&str>, &str)>,
        decision: &Decision,
        outcome: Outcome,
    ) {
        if self.audit.enabled {
            let time = &clock::with_milliseconds(clock::since_epoch());
            let (issuer, subject) =
                (caller.and_then(|(issuer, _)| issuer), caller.map(|(_, subject)| subject));
            self.audit.append(Line { time, request_id, issuer, subject, decision, outcome }.text());
        }
        self.metrics.decided(outcome);
    }
}

pub struct Call<'a> {
    pub(super) service: &'a Service,
    pub(super) resources: &'a Resources,
    pub(super) caller: &'a Caller,
    request_id: &'a str,
    /// When the deciding began.
    time: Option<Duration>,
    pub(super) authorizer: Authorizer<'a>,
    pub memory: Memory,
    /// Held until the call is recorded, so that the process does not stop before.
    store_permit: Option<StorePermit>,
    /// The decision under way, filled in as the call learns of it.
    pub(super) decision: Decision,
    /// The outcomes of a batch's requests.
    outcomes: Option<Vec<Outcome>>,
    is_recorded: bool,
    charges: Vec<Charge>,
    lines: Vec<u8>,
    answer: Vec<u8>,
}

impl<'a> Call<'a> {
    pub fn new(
        service: &'a Service,
        resources: &'a Resources,
        caller: &'a Caller,
        request_id: &'a str,
        operation: Operation,
    ) -> Self {
        Self {
            service,
            resources,
            caller,
            request_id,
            time: None,
            authorizer: service.policy.authorizer(caller),
            memory: resources.budget.memory(caller.id()),
            store_permit: None,
            decision: operation.decision(),
            outcomes: None,
            is_recorded: false,
            charges: Vec::new(),
            lines: Vec::new(),
            answer: Vec::new(),
        }
    }

    /// Every call costs one unit of the rate limit, before its body is read.
    pub async fn admit(&self) -> Result<(), Problem> {
        self.service.limits.charge_urls(self.caller.id(), 1, 0, &self.resources.metrics).await
    }

    /// Charges the rest, for a call that asks for `urls` URLs.
    pub(super) async fn admit_urls(&self, urls: usize) -> Result<(), Problem> {
        let limits = &self.service.limits;
        let most = limits.rate.map_or(MAX_BATCH, |rate| MAX_BATCH.min(rate.burst as usize));
        if urls > most {
            return Err(
                Code::BatchTooLarge.because(format!("one call may ask for at most {most} URLs"))
            );
        }
        if urls > 1 {
            limits
                .charge_urls(self.caller.id(), urls as u64 - 1, 1, &self.resources.metrics)
                .await?;
        }
        Ok(())
    }

    /// Charges each of the uploads among `permits` to its allowance, if it has one. The results are in
    /// the order of `permits`. Pass a charge to [`Self::hold`] once its upload is in the answer.
    pub(super) async fn charge_uploads(
        &self,
        permits: &[&Permit<'_>],
    ) -> Result<Vec<Result<Option<Charge>, Problem>>, Problem> {
        let cost_of = |permit: &&Permit<'_>| Cost::of_upload(self.caller.id(), permit);
        let costs: Vec<_> = permits.iter().map(cost_of).collect();
        let due: Vec<_> = costs.iter().flatten().copied().collect();
        let charges = self.service.limits.charge_uploads(&due, &self.resources.metrics).await?;
        let mut charges = charges.into_iter();
        Ok(costs.iter().map(|cost| cost.and_then(|_| charges.next()).transpose()).collect())
    }

    /// [`Self::charge_uploads`] for a single request.
    pub(super) async fn charge_upload(
        &self,
        permit: &Permit<'_>,
    ) -> Result<Option<Charge>, Problem> {
        let Some(cost) = Cost::of_upload(self.caller.id(), permit) else { return Ok(None) };
        self.service
            .limits
            .charge_uploads(&[cost], &self.resources.metrics)
            .await?
            .pop()
            .transpose()
    }

    /// Makes `charge` final if the call succeeds. Otherwise it is refunded.
    pub(super) fn hold(&mut self, charge: Option<Charge>) {
        self.charges.extend(charge);
    }

    pub(super) fn store_permit(&mut self) -> Result<StorePermit, Problem> {
        Ok(self.store_permit.insert(self.resources.budget.store_permit(self.caller.id())?).clone())
    }

    /// Unix seconds. The clock is read at the first use, which is after the body has arrived.
    pub(super) fn now(&mut self) -> u64 {
        self.time.get_or_insert_with(clock::since_epoch).as_secs()
    }

    /// Asks the policy, and notes the question and the answer for the audit line.
    pub(super) fn authorize<'r>(
        &mut self,
        request: &'r AccessRequest<'r>,
    ) -> Result<Permit<'r>, Problem>
    where
        'a: 'r,
    {
        self.authorize_preferring(request, None)
    }

    /// [`Self::authorize`], trying the rule that began an upload before the others.
    pub(super) fn authorize_preferring<'r>(
        &mut self,
        request: &'r AccessRequest<'r>,
        first_rule: Option<&FirstRule<'_>>,
    ) -> Result<Permit<'r>, Problem>
    where
        'a: 'r,
    {
        self.resources.audit.keeps_up()?;
        let decision = &mut self.decision;
        decision.version_id = request.options.version_id.map(Into::into);
        decision.content_length = request.content_length;
        decision.content_type = request.content_type.map(|given| given.as_str().into());
        let permit = self.authorizer.authorize(request, first_rule).map_err(|denial| {
            decision.rule = denial.rule.map(|rule| rule.name.as_str().into());
            decision.real_bucket = denial.real_bucket.map(|name| name.as_str().into());
            denial.problem
        })?;
        decision.rule = Some(permit.rule().name.as_str().into());
        decision.real_bucket = Some(permit.location().name.as_str().into());
        decision.content_type = permit.content_type().map(|signed| signed.as_str().into());
        if !permit.key().is_empty() {
            decision.key = Some(permit.key().into());
        }
        if request.method.is_upload() && request.content_length.is_none() {
            decision.max_content_length = Some(*permit.sizes().end());
        }
        Ok(permit)
    }

    pub(super) fn answer(&mut self, value: &impl Serialize) -> Result<(), Problem> {
        self.memory.append_json(&mut self.answer, value)
    }

    /// For the text between the values of a list.
    pub(super) fn answer_text(&mut self, text: &str) -> Result<(), Problem> {
        self.memory.append(&mut self.answer, text.as_bytes())
    }

    /// From here on, each request has a line of its own instead of one for the call.
    pub(super) fn begin_batch(&mut self) {
        self.outcomes = Some(Vec::new());
    }

    pub(super) fn record_request(&mut self, outcome: Outcome) -> Result<(), Problem> {
        self.outcomes.get_or_insert_default().push(outcome);
        let line = self.line(outcome);
        self.memory.append(&mut self.lines, &line)
    }

    /// The audit line of the decision under way, which this ends.
    fn line(&mut self, outcome: Outcome) -> Vec<u8> {
        let decision = &std::mem::take(&mut self.decision);
        if !self.resources.audit.enabled {
            return Vec::new();
        }
        let line = Line {
            time: &clock::with_milliseconds(*self.time.get_or_insert_with(clock::since_epoch)),
            request_id: self.request_id,
            issuer: self.caller.issuer(),
            subject: Some(self.caller.subject()),
            decision,
            outcome,
        };
        line.text()
    }

    /// Records the call, and gives its answer.
    pub fn finish(mut self, result: Result<(), Problem>) -> Result<Bytes, Problem> {
        self.record(Outcome::of(&result));
        result?;
        self.charges.drain(..).for_each(Charge::keep);
        Ok(self.memory.keep_for(std::mem::take(&mut self.answer)))
    }

    fn record(&mut self, outcome: Outcome) {
        self.is_recorded = true;
        let metrics = &self.resources.metrics;
        let lines = match self.outcomes.take() {
            Some(outcomes) if outcome == Outcome::Allowed => {
                outcomes.into_iter().for_each(|outcome| metrics.decided(outcome));
                std::mem::take(&mut self.lines)
            }
            batch => {
                // Of a batch that fails as a whole, nothing is handed out.
                if batch.is_some() {
                    self.decision = Decision::default();
                }
                metrics.decided(outcome);
                self.line(outcome)
            }
        };
        self.resources.audit.append(lines);
    }
}

impl Drop for Call<'_> {
    /// A call is dropped unfinished when its client hangs up.
    fn drop(&mut self) {
        if !self.is_recorded {
            self.record(Outcome::Cancelled);
        }
    }
}
