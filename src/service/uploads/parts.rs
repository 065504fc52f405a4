//! A multipart upload on the store: which parts it has, and joining them into an object.

use super::authorized::AuthorizedUpload;
use super::problems::{gone, key_taken};
use crate::base::problem::{Code, Problem};
use crate::base::text::listed;
use crate::service::common::budget::Memory;
use crate::service::common::store_calls::{object, store_error};
use crate::store::Support;
use crate::store::multipart::StoredPart;

/// Memory for each part while the store lists and joins them.
const PART_BYTES: usize = 512;

pub enum PartsProgress {
    /// The parts are not joined yet. `parts` are those that have the right size, in order.
    Open { parts: Vec<StoredPart>, missing: Vec<u32> },
    /// The object waits under the staging prefix.
    Staged { etag: String },
    /// The object is under its final key.
    Published { etag: String },
}

pub async fn progress(
    authorized: &AuthorizedUpload<'_>,
    memory: &mut Memory,
) -> Result<PartsProgress, Problem> {
    let upload = authorized.upload();
    let layout = upload.parts()?;
    memory.reserve(layout.count() as usize * PART_BYTES)?;
    let object = object(authorized.permit(), upload.first_key());
    let mut listed = match object.list_parts(&layout.upload_id).await {
        Ok(listed) => listed,
        Err(error) if error.upload_is_gone() => {
            return find_object(authorized).await?.ok_or_else(gone);
        }
        Err(error) => return Err(store_error(error)),
    };
    // Some stores list no parts, rather than fail, for an upload that has ended.
    if listed.is_empty()
        && let Some(joined) = find_object(authorized).await?
    {
        return Ok(joined);
    }
    let mut parts = Vec::new();
    let mut missing = Vec::new();
    for number in 1..=layout.count() {
        match listed.remove(&number) {
            Some(part) if part.size == layout.size_of(number) => parts.push(part),
            _ => missing.push(number),
        }
    }
    Ok(PartsProgress::Open { parts, missing })
}

/// Joins the parts, unless that is done already, and gives the object's ETag.
pub async fn complete(
    authorized: &AuthorizedUpload<'_>,
    memory: &mut Memory,
) -> Result<String, Problem> {
    match progress(authorized, memory).await? {
        PartsProgress::Published { etag } | PartsProgress::Staged { etag } => Ok(etag),
        PartsProgress::Open { parts, missing } if missing.is_empty() => {
            join(authorized, &parts).await
        }
        PartsProgress::Open { missing, .. } => {
            let detail = format!("these parts are missing: {}", listed(missing));
            Err(Code::UploadIncomplete.because(detail))
        }
    }
}

async fn join(authorized: &AuthorizedUpload<'_>, parts: &[StoredPart]) -> Result<String, Problem> {
    let upload = authorized.upload();
    let upload_id = &upload.parts()?.upload_id;
    let object = object(authorized.permit(), upload.first_key());
    let is_staged = upload.staging().is_some();
    let must_be_new = !authorized.permit().terms().overwrite && !is_staged;
    let store_can_refuse = object.store.abilities.if_none_match_on_complete == Support::Yes;
    let key_is_unique = upload.generated.as_ref().is_some_and(|key| upload.key.contains(&key.uuid));
    if must_be_new && !store_can_refuse && !key_is_unique {
        return Err(Code::InvalidUpload.because(
            "upload may not replace an object, and the store is no longer trusted to prevent that",
        ));
    }
    let only_if_new = must_be_new && store_can_refuse;
    let error = match object.complete_upload(upload_id, parts, only_if_new).await {
        // Ceph 16 leaves the ETag empty here. A confirmation reads it anyway.
        Ok(etag) if etag.is_empty() && !is_staged => {
            return Ok(etag_if_ours(authorized, object.key).await?.unwrap_or(etag));
        }
        Ok(etag) => return Ok(etag),
        Err(error) => error,
    };
    // An earlier try, here or on another replica, may have succeeded though its answer was lost.
    match find_object(authorized).await? {
        Some(PartsProgress::Published { etag } | PartsProgress::Staged { etag }) => Ok(etag),
        _ if error.is_failed_condition() => Err(key_taken()),
        _ if error.upload_is_gone() => Err(gone()),
        // AWS says that such an upload can never be completed.
        _ if error.code() == "ConditionalRequestConflict" => {
            let _ = object.abort_upload(upload_id).await;
            Err(Code::UploadNotFound
                .because("another write to this key has ended the upload; start it again"))
        }
        _ => Err(store_error(error)),
    }
}

/// Finds the object that the parts were joined into. The staging prefix is tried first, so that an
/// object which is being moved is not missed.
async fn find_object(authorized: &AuthorizedUpload<'_>) -> Result<Option<PartsProgress>, Problem> {
    let upload = authorized.upload();
    if let Some(staging) = upload.staging()
        && let Some(etag) = etag_if_ours(authorized, &staging.key).await?
    {
        return Ok(Some(PartsProgress::Staged { etag }));
    }
    Ok(etag_if_ours(authorized, &upload.key).await?.map(|etag| PartsProgress::Published { etag }))
}

/// The ETag of the object under `key`, if there is one and this upload made it.
async fn etag_if_ours(
    authorized: &AuthorizedUpload<'_>,
    key: &str,
) -> Result<Option<String>, Problem> {
    let upload = authorized.upload();
    let lookup = object(authorized.permit(), key).head().await.map_err(store_error)?;
    let ours =
        lookup.found().filter(|found| upload.stamp.is_on(found) && found.size == upload.size);
    Ok(ours.map(|found| found.etag.clone()))
}
