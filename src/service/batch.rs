//! Many presigned URLs in one request.

use serde_json::value::RawValue;

use super::audit::{Decision, Outcome};
use super::call::Call;
use super::wire::{self, BatchRequest, PresignRequest, Refusal};
use super::{MAX_REQUEST, presign};
use crate::base::problem::{Code, Problem};
use crate::policy::{AccessRequest, Permit};

const MAX_FIELDS: usize = 50_000;
/// How many requests are read and authorized before their uploads are charged in one round trip.
const GROUP_SIZE: usize = 250;
/// The memory for one request while it waits for its charge, beside the copies of its text.
const WAITING_BYTES: usize = 2048;

/// The requests are only counted before the caller is charged, and then read a group at a time.
pub async fn sign(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let BatchRequest::<&RawValue> { requests } = wire::parse(body)?;
    call.admit_urls(requests.count).await?;
    // Each field and each metadata name has a colon, and reading them is the costliest part.
    if body.iter().filter(|byte| **byte == b':').count() > MAX_FIELDS {
        return Err(Code::BatchTooLarge.because(format!(
            "one batch may hold at most {MAX_FIELDS} fields and metadata names"
        )));
    }
    call.begin_batch();
    call.answer_text("{\"results\":[")?;
    for (index, group) in requests.items.chunks(GROUP_SIZE).enumerate() {
        call.answer_text(if index == 0 { "" } else { "," })?;
        sign_group(call, group).await?;
    }
    call.answer_text("]}")
}

async fn sign_group(call: &mut Call<'_>, group: &[&RawValue]) -> Result<(), Problem> {
    let asked: Vec<_> = group.iter().map(|text| parse(text.get())).collect();
    let requests: Vec<_> = asked.iter().map(validate).collect();
    let mut decided = Vec::with_capacity(group.len());
    for (asked, request) in asked.iter().zip(&requests) {
        decided.push(decide(call, asked, request)?);
    }

    let permits: Vec<_> = decided.iter().filter_map(|one| one.permit.as_ref().ok()).collect();
    let may_wait = permits.iter().any(|permit| permit.rule().upload_bytes_per_day.is_some());
    let memory_of = |text: &&RawValue| WAITING_BYTES + 2 * text.get().len();
    let held = if may_wait { group.iter().map(memory_of).sum() } else { 0 };
    call.memory.reserve(held)?;
    let mut charges = call.charge_uploads(&permits).await?.into_iter();
    call.memory.release(held);

    for (index, Decided { permit, decision }) in decided.into_iter().enumerate() {
        call.answer_text(if index == 0 { "" } else { "," })?;
        call.decision = decision;
        let result = permit.and_then(|permit| {
            let charge = charges.next().ok_or_else(|| Problem::internal("a charge is missing"))?;
            presign::answer(call, permit, charge?)
        });
        if let Err(problem) = &result {
            fail_if_about_the_batch(problem)?;
            call.answer(&Refusal { error: problem.body() })?;
        }
        call.record_request(Outcome::of(&result))?;
    }
    Ok(())
}

fn parse(text: &str) -> Result<PresignRequest<'_>, Problem> {
    if text.len() > MAX_REQUEST {
        let detail = format!("one request is above the limit of {MAX_REQUEST} bytes");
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
    decision: Decision,
}

fn decide<'a: 'r, 'r>(
    call: &mut Call<'a>,
    asked: &Result<PresignRequest<'_>, Problem>,
    request: &'r Result<AccessRequest<'r>, Problem>,
) -> Result<Decided<'r>, Problem> {
    if let Ok(asked) = asked {
        presign::describe(call, asked);
    }
    let request = request.as_ref().map_err(Problem::clone);
    let permit = request.and_then(|request| call.authorize(request));
    if let Err(problem) = &permit {
        fail_if_about_the_batch(problem)?;
    }
    Ok(Decided { permit, decision: std::mem::take(&mut call.decision) })
}

/// Some problems are about the whole batch, and not about the request that met them.
fn fail_if_about_the_batch(problem: &Problem) -> Result<(), Problem> {
    match problem.code {
        Code::BatchTooLarge | Code::Overloaded => Err(problem.clone()),
        _ => Ok(()),
    }
}
