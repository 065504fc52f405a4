//! The routes of a multipart upload, up to its completion. The size limit holds because each part's
//! length is signed, and because only the service completes an upload.

use super::authorized::{self, AuthorizedUpload, Resumed};
use super::parts::{self, PartsProgress};
use super::problems::moved;
use crate::base::clock::Timestamp;
use crate::base::problem::Problem;
use crate::names::BucketName;
use crate::service::Context;
use crate::service::common::audit::Resource;
use crate::service::common::sign::Validity;
use crate::service::common::store_calls::store_error;
use crate::service::wire::{self, PartsRequest, StartRequest};
use crate::store::staging::{self, StoreObjects};

pub async fn start(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: StartRequest<'_> = wire::parse(body)?;
    context.audit.note_resource(Resource {
        bucket: context.service.policy.alias(asked.bucket.as_deref()),
        key: asked.key.as_deref(),
        ..Resource::default()
    });
    let request = asked.validate()?;
    let permit = context.authorize(&request, None)?;
    let charge = context.account.charge_upload(&permit).await?;
    context.answer.hold(charge);

    let authorized = AuthorizedUpload::begin_multipart(permit, context.now()).await?;
    let upload = authorized.upload();
    let parts = upload.parts()?;
    context.audit.note_expiry(Timestamp(upload.expires));
    let handle = authorized.handle(context)?;
    context.answer.push_json(&wire::StartedUpload {
        upload: &handle,
        bucket: &upload.alias,
        key: &upload.key,
        public_url: authorized.permit().public_url(),
        part_size: parts.part_size,
        part_count: parts.count(),
        expires_at: Timestamp(upload.expires),
    })
}

pub async fn sign_parts(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: PartsRequest<'_> = wire::parse(body)?;
    context.account.charge_urls(asked.part_numbers.count).await?;
    let upload = authorized::open(context, &asked.upload)?;
    let part_count = upload.parts()?.count();
    let resumed = Resumed::new(context, &upload, asked.expires_in()?)?;
    let authorized = resumed.authorize(context)?;

    let validity = Validity::of(authorized.permit(), context.now())?;
    context.answer.push_text("{\"parts\":[")?;
    for (index, part) in asked.parts(part_count)?.into_iter().enumerate() {
        context.answer.begin_item(index)?;
        context.answer.push_json(&authorized.sign_part(part.number, part.md5, &validity)?)?;
    }
    context.answer.push_text("]}")?;
    context.audit.note_expiry(validity.end());
    Ok(())
}

pub async fn status(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = authorized::open_named(context, body)?;
    let part_count = upload.parts()?.count();
    let resumed = Resumed::new(context, &upload, None)?;
    let authorized = resumed.authorize(context)?;
    let all_uploaded = |completed| wire::UploadStatus {
        uploaded: (1..=part_count).collect(),
        missing: Vec::new(),
        completed,
    };
    let status = match parts::progress(&authorized, &mut context.answer.memory).await? {
        PartsProgress::Open { parts, missing } => {
            let uploaded = parts.iter().map(|part| part.part_number).collect();
            wire::UploadStatus { uploaded, missing, completed: false }
        }
        PartsProgress::Staged { .. } => all_uploaded(false),
        PartsProgress::Published { .. } => all_uploaded(true),
    };
    context.answer.push_json(&status)
}

/// This needs no rule, so that a caller who has lost access can still clean up.
pub async fn abort(context: &mut Context<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = authorized::open_named(context, body)?;
    let parts = upload.parts()?;
    let store = context.service.policy.bucket(&upload.alias).map(|bucket| &*bucket.store);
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
