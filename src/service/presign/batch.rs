//! Many presigned URLs in one request.

use serde_json::value::RawValue;

use super::single::{note_request, sign_and_answer};
use crate::base::problem::{Code, Problem};
use crate::cdn::Cdn;
use crate::policy::{AccessRequest, Permit};
use crate::service::Context;
use crate::service::MAX_REQUEST_BYTES;
use crate::service::common::audit::{AuditEntry, Outcome};
use crate::service::wire::{self, BatchRequest, PresignRequest, Refusal};

/// The most fields and metadata names in one batch.
const MAX_FIELDS: usize = 50_000;
/// The most URLs in one batch that are signed with an RSA key, which takes about a millisecond each.
const MAX_RSA_URLS: usize = 100;
/// How many requests are read and authorized before their uploads are charged in one round trip.
const GROUP_SIZE: usize = 250;
/// The memory for one request while it waits for its charge, beside the copies of its text.
const WAITING_BYTES: usize = 2048;

/// The requests are only counted before the caller is charged, and then read a group at a time.
pub async fn batch(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let BatchRequest::<&RawValue> { requests } = wire::parse(body)?;
    context.account.charge_urls(requests.count).await?;
    // Each field and each metadata name has a colon, and reading them is the costliest part.
    if body.iter().filter(|byte| **byte == b':').count() > MAX_FIELDS {
        return Err(Code::BatchTooLarge.because(format!(
            "one batch may hold at most {MAX_FIELDS} fields and metadata names"
        )));
    }
    context.audit.begin_batch();
    context.answer.push_text("{\"results\":[")?;
    let mut rsa_urls = 0;
    for (index, group) in requests.items.chunks(GROUP_SIZE).enumerate() {
        context.answer.begin_item(index)?;
        sign_group(context, group, &mut rsa_urls).await?;
    }
    context.answer.push_text("]}")
}

/// `rsa_urls` counts the URLs that need an RSA signature, across the groups.
async fn sign_group(
    context: &mut Context<'_>,
    group: &[&RawValue],
    rsa_urls: &mut usize,
) -> Result<(), Problem> {
    let asked: Vec<_> = group.iter().map(|text| parse(text.get())).collect();
    let requests: Vec<_> = asked.iter().map(validate).collect();
    let mut decided = Vec::with_capacity(group.len());
    for (asked, request) in asked.iter().zip(&requests) {
        decided.push(decide(context, asked, request)?);
    }

    let permits: Vec<_> = decided.iter().filter_map(|one| one.permit.as_ref().ok()).collect();
    *rsa_urls +=
        permits.iter().filter(|permit| permit.cdn().is_some_and(Cdn::signs_with_rsa)).count();
    if *rsa_urls > MAX_RSA_URLS {
        let detail =
            format!("one batch may hold at most {MAX_RSA_URLS} URLs for a CDN with an RSA key");
        return Err(Code::BatchTooLarge.because(detail));
    }
    let may_wait = permits.iter().any(|permit| permit.rule().upload_bytes_per_day.is_some());
    let memory_of = |text: &&RawValue| WAITING_BYTES + 2 * text.get().len();
    let held = if may_wait { group.iter().map(memory_of).sum() } else { 0 };
    context.answer.memory.reserve(held)?;
    let mut charges = context.account.charge_uploads(&permits).await?.into_iter();
    context.answer.memory.release(held);

    for (index, Decided { permit, audit_entry }) in decided.into_iter().enumerate() {
        context.answer.begin_item(index)?;
        context.audit.resume_entry(audit_entry);
        let result = permit.and_then(|permit| {
            let charge = charges.next().ok_or_else(|| Problem::internal("a charge is missing"))?;
            sign_and_answer(context, permit, charge?)
        });
        if let Err(problem) = &result {
            fail_if_about_the_batch(problem)?;
            context.answer.push_json(&Refusal { error: problem.body() })?;
        }
        context.audit.end_batch_entry(Outcome::of(&result), &mut context.answer.memory)?;
    }
    Ok(())
}

fn parse(text: &str) -> Result<PresignRequest<'_>, Problem> {
    if text.len() > MAX_REQUEST_BYTES {
        let detail = format!("one request is above the limit of {MAX_REQUEST_BYTES} bytes");
        return Err(Code::BodyTooLarge.because(detail));
    }
    wire::parse(text.as_bytes())
}

fn validate<'r>(
    asked: &'r Result<PresignRequest<'_>, Problem>,
) -> Result<AccessRequest<'r>, Problem> {
    asked.as_ref().map_err(Problem::clone)?.validate()
}

/// The policy's answer to one request of the batch, and what its audit line says so far.
struct Decided<'r> {
    permit: Result<Permit<'r>, Problem>,
    audit_entry: AuditEntry,
}

fn decide<'a: 'r, 'r>(
    context: &mut Context<'a>,
    asked: &Result<PresignRequest<'_>, Problem>,
    request: &'r Result<AccessRequest<'r>, Problem>,
) -> Result<Decided<'r>, Problem> {
    if let Ok(asked) = asked {
        note_request(context, asked);
    }
    let request = request.as_ref().map_err(Problem::clone);
    let permit = request.and_then(|request| context.authorize(request, None));
    if let Err(problem) = &permit {
        fail_if_about_the_batch(problem)?;
    }
    Ok(Decided { permit, audit_entry: context.audit.suspend_entry() })
}

/// Some problems are about the whole batch, and not about the request that met them.
fn fail_if_about_the_batch(problem: &Problem) -> Result<(), Problem> {
    match problem.code {
        Code::BatchTooLarge | Code::Overloaded => Err(problem.clone()),
        _ => Ok(()),
    }
}
