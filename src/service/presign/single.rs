//! One presigned URL or form.

use crate::base::problem::Problem;
use crate::policy::{Method, Permit};
use crate::service::Context;
use crate::service::common::audit::Resource;
use crate::service::common::limits::Charge;
use crate::service::common::sign::{self, Validity};
use crate::service::uploads::AuthorizedUpload;
use crate::service::wire::{self, PresignRequest};

pub async fn single(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: PresignRequest<'_> = wire::parse(body)?;
    note_request(context, &asked);
    let request = asked.validate()?;
    let permit = context.authorize(&request, None)?;
    let charge = context.account.charge_upload(&permit).await?;
    sign_and_answer(context, permit, charge)
}

/// Tells the audit record what was asked for, which is all that it can say of an invalid request.
pub fn note_request(context: &mut Context<'_>, asked: &PresignRequest<'_>) {
    context.audit.note_method(Method::named(&asked.method));
    context.audit.note_resource(Resource {
        bucket: context.service.policy.alias(asked.bucket.as_deref()),
        key: asked.key.as_deref().or(asked.prefix.as_deref()),
        ..Resource::default()
    });
}

/// Signs a request that is allowed and paid for, and adds it to the answer.
pub fn sign_and_answer(
    context: &mut Context<'_>,
    permit: Permit<'_>,
    charge: Option<Charge>,
) -> Result<(), Problem> {
    let validity = Validity::of(&permit, context.now())?;
    if permit.is_staged() {
        let upload = AuthorizedUpload::begin_staged(permit, context.now())?;
        let presigned = upload.sign(context, &validity)?;
        context.answer.push_json(&presigned)?;
    } else {
        context.answer.push_json(&sign::request(&permit, &validity)?)?;
        context.audit.note_cdn(permit.cdn());
    }
    context.answer.hold(charge);
    context.audit.note_expiry(validity.end());
    Ok(())
}
