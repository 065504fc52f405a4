//! One presigned URL.

use super::call::Call;
use super::limits::Charge;
use super::sign;
use super::uploads::AuthorizedUpload;
use super::wire::{self, PresignRequest};
use crate::base::problem::Problem;
use crate::policy::{Method, Permit};

pub async fn one(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: PresignRequest<'_> = wire::parse(body)?;
    describe(call, &asked);
    let request = asked.validate()?;
    let permit = call.authorize(&request)?;
    let charge = call.charge_upload(&permit).await?;
    answer(call, permit, charge)
}

/// Tells the audit line what was asked for, which is all that it can say of an invalid request.
pub fn describe(call: &mut Call<'_>, asked: &PresignRequest<'_>) {
    call.decision.bucket = call.service.policy.alias(asked.bucket.as_deref()).map(Into::into);
    call.decision.key = asked.key.as_deref().or(asked.prefix.as_deref()).map(Into::into);
    call.decision.method = Method::named(&asked.method).map(Method::name);
}

/// Signs a request that is allowed and paid for, and adds it to the answer.
pub fn answer(
    call: &mut Call<'_>,
    permit: Permit<'_>,
    charge: Option<Charge>,
) -> Result<(), Problem> {
    let validity = sign::Validity::of(&permit, call.now())?;
    if permit.is_staged() {
        let upload = AuthorizedUpload::begin_staged(permit, call.now())?;
        call.answer(&upload.sign(call, &validity)?)?;
    } else {
        call.answer(&sign::request(&permit, &validity)?)?;
    }
    call.decision.expires_at = Some(validity.end());
    call.hold(charge);
    Ok(())
}
