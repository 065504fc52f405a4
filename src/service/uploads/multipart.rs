//! The routes of a multipart upload, up to its completion. The size limit holds because each part's
//! length is signed, and because only the service completes an upload.

use super::authorized::{self, AuthorizedUpload, Resumed};
use super::parts::{self, PartsProgress};
use super::problems::moved;
use crate::base::clock::Timestamp;
use crate::base::problem::Problem;
use crate::names::BucketName;
use crate::service::call::Call;
use crate::service::sign::Validity;
use crate::service::store_calls::store_error;
use crate::service::wire::{self, PartsRequest, StartRequest};
use crate::store::staging::{self, StoreObjects};

pub async fn start(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: StartRequest<'_> = wire::parse(body)?;
    call.decision.bucket = call.service.policy.alias(asked.bucket.as_deref()).map(Into::into);
    call.decision.key = asked.key.as_deref().map(Into::into);
    let request = asked.validate()?;
    let permit = call.authorize(&request)?;
    let charge = call.charge_upload(&permit).await?;
    call.hold(charge);

    let authorized = AuthorizedUpload::begin_multipart(permit, call.now()).await?;
    let upload = authorized.upload();
    let parts = upload.parts()?;
    call.decision.expires_at = Some(Timestamp(upload.expires));
    call.answer(&wire::Started {
        upload: &authorized.handle(call)?,
        bucket: &upload.alias,
        key: &upload.key,
        part_size: parts.part_size,
        part_count: parts.count(),
        expires_at: Timestamp(upload.expires),
    })
}

pub async fn sign_parts(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: PartsRequest<'_> = wire::parse(body)?;
    call.admit_urls(asked.part_numbers.count).await?;
    let upload = authorized::open(call, &asked.upload)?;
    let part_count = upload.parts()?.count();
    let resumed = Resumed::new(call, &upload, asked.expires_in()?)?;
    let authorized = resumed.authorize(call)?;

    let validity = Validity::of(authorized.permit(), call.now())?;
    call.answer_text("{\"parts\":[")?;
    for (index, (number, md5)) in asked.parts(part_count)?.into_iter().enumerate() {
        call.answer_text(if index == 0 { "" } else { "," })?;
        call.answer(&authorized.sign_part(number, md5, &validity)?)?;
    }
    call.answer_text("]}")?;
    call.decision.expires_at = Some(validity.end());
    Ok(())
}

pub async fn status(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = authorized::open_named(call, body)?;
    let part_count = upload.parts()?.count();
    let resumed = Resumed::new(call, &upload, None)?;
    let authorized = resumed.authorize(call)?;
    let all_uploaded = |completed| wire::Status {
        uploaded: (1..=part_count).collect(),
        missing: Vec::new(),
        completed,
    };
    let status = match parts::progress(&authorized, &mut call.memory).await? {
        PartsProgress::Open { parts, missing } => {
            let uploaded = parts.iter().map(|part| part.part_number).collect();
            wire::Status { uploaded, missing, completed: false }
        }
        PartsProgress::Staged { .. } => all_uploaded(false),
        PartsProgress::Published { .. } => all_uploaded(true),
    };
    call.answer(&status)
}

/// This needs no rule, so that a caller who has lost access can still clean up.
pub async fn abort(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = authorized::open_named(call, body)?;
    let parts = upload.parts()?;
    let store = call.service.policy.bucket(&upload.alias).map(|bucket| &*bucket.store);
    let store =
        store.filter(|store| store.endpoint.to_string() == upload.store).ok_or_else(moved)?;
    let bucket = BucketName::new(&upload.real_bucket).ok_or_else(moved)?;
    let objects = StoreObjects { store, bucket: &bucket };
    objects.at(upload.first_key()).abort_upload(&parts.upload_id).await.map_err(store_error)?;
    if let Some(staging) = upload.staging() {
        staging::delete_all(&objects, &staging.key).await.map_err(store_error)?;
    }
    Ok(())
}
