//! Multipart uploads. The size limit holds because each part's length is signed, and because only
//! the service completes an upload.

use super::call::Call;
use super::confirm;
use super::handle::Upload;
use super::sign::{self, Validity};
use super::upload::{
    self, authorize_again, gone, key_taken, moved, object, request_of, store_error,
};
use super::wire::{self, PartsRequest, StartRequest, UploadRequest};
use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};
use crate::base::text::listed;
use crate::names::BucketName;
use crate::policy::{Grant, Method, Request};
use crate::store::multipart::Part;
use crate::store::{NONCE_HEADER, Object, Support};

/// Memory for each part while the store lists and joins them.
const PART_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Start,
    Parts,
    Status,
    Complete,
    Abort,
}

impl Step {
    pub(super) async fn take(self, call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
        match self {
            Self::Start => start(call, body).await,
            Self::Parts => parts(call, body).await,
            Self::Status => status(call, body).await,
            Self::Complete => complete(call, body).await,
            Self::Abort => abort(call, body).await,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Start => "start",
            Self::Parts => "parts",
            Self::Status => "status",
            Self::Complete => "complete",
            Self::Abort => "abort",
        }
    }
}

async fn start(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: StartRequest<'_> = wire::parse(body)?;
    call.decision.bucket = call.service.policy.alias(asked.bucket.as_deref()).map(Into::into);
    call.decision.key = asked.key.as_deref().map(Into::into);
    let request = asked.validate()?;
    let grant = call.authorize(&request)?;
    let charge = call.charge_upload(&grant).await?;
    call.hold(charge);

    let mut upload = upload::begin(&grant, call.now());
    let mut headers = sign::first_headers(&grant);
    headers.push((NONCE_HEADER, &upload.nonce));
    upload.id =
        object(&grant, upload.first_key()).start_upload(&headers).await.map_err(store_error)?;
    call.decision.expires_at = Some(Timestamp(upload.expires));
    call.answer(&wire::Started {
        upload: &upload.seal(&call.service.sealer, call.caller.id())?,
        bucket: &upload.alias,
        key: &upload.key,
        part_size: upload.part_size,
        part_count: upload.part_count(),
        expires_at: Timestamp(upload.expires),
    })
}

async fn parts(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: PartsRequest<'_> = wire::parse(body)?;
    call.admit_urls(asked.part_numbers.count).await?;
    let upload = open(call, &asked.upload)?;
    let request = Request { expires_in: asked.expires_in()?, ..request_of(call, &upload)? };
    let grant = authorize_again(call, &upload, &request)?;

    let validity = Validity::of(&grant, call.now())?;
    call.answer_text("{\"parts\":[")?;
    for (index, (number, md5)) in asked.parts(upload.part_count())?.into_iter().enumerate() {
        call.answer_text(if index == 0 { "" } else { "," })?;
        call.answer(&sign::part(&grant, &validity, &upload, number, md5)?)?;
    }
    call.answer_text("]}")?;
    call.decision.expires_at = Some(validity.end());
    Ok(())
}

async fn status(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = named_upload(call, body)?;
    let request = request_of(call, &upload)?;
    let grant = authorize_again(call, &upload, &request)?;
    let status = match progress(call, &grant, &upload).await? {
        Progress::Open { parts, missing } => {
            let uploaded = parts.iter().map(|part| part.part_number).collect();
            wire::Status { uploaded, missing, completed: false }
        }
        joined => {
            let uploaded = (1..=upload.part_count()).collect();
            wire::Status {
                uploaded,
                missing: Vec::new(),
                completed: matches!(joined, Progress::Made { .. }),
            }
        }
    };
    call.answer(&status)
}

async fn complete(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = named_upload(call, body)?;
    let request = request_of(call, &upload)?;
    let grant = authorize_again(call, &upload, &request)?;
    let etag = match progress(call, &grant, &upload).await? {
        Progress::Made { etag } | Progress::Waiting { etag } => etag,
        Progress::Open { parts, missing } if missing.is_empty() => {
            join(&grant, &upload, &parts).await?
        }
        Progress::Open { missing, .. } => {
            let detail = format!("these parts are missing: {}", listed(missing));
            return Err(Code::UploadIncomplete.because(detail));
        }
    };
    if let Some(staged) = &upload.staged {
        return confirm::finish(call, &grant, &upload, staged).await;
    }
    // Stores differ on whether the quotes are part of it.
    let etag = format!("\"{}\"", etag.trim_matches('"'));
    let Upload { alias, key, size, .. } = &upload;
    call.answer(&wire::Completed {
        bucket: alias,
        key,
        size: *size,
        etag,
        content_type: None,
        receipt: None,
    })
}

/// Needs no rule: a caller who has lost access may still clean up.
async fn abort(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let upload = named_upload(call, body)?;
    let store = call.service.policy.bucket(&upload.alias).map(|bucket| &*bucket.store);
    let store =
        store.filter(|store| store.endpoint.to_string() == upload.store).ok_or_else(moved)?;
    let bucket = BucketName::new(&upload.bucket).ok_or_else(moved)?;
    let object = Object { store, bucket: &bucket, key: upload.first_key() };
    object.abort_upload(&upload.id).await.map_err(store_error)?;
    if upload.staged.is_some() {
        object.delete().await.map_err(store_error)?;
    }
    Ok(())
}

fn named_upload(call: &mut Call<'_>, body: &[u8]) -> Result<Upload, Problem> {
    open(call, &wire::parse::<UploadRequest<'_>>(body)?.upload)
}

fn open(call: &mut Call<'_>, handle: &str) -> Result<Upload, Problem> {
    let upload = upload::open(call, handle)?;
    if upload::method_of(&upload) != Method::Multipart {
        return Err(
            Code::InvalidUpload.because("upload is not a multipart upload; finish it at /confirm")
        );
    }
    Ok(upload)
}

enum Progress {
    /// `parts` are those of the right size, in order.
    Open {
        parts: Vec<Part>,
        missing: Vec<u32>,
    },
    /// Joined under the staging prefix.
    Waiting {
        etag: String,
    },
    Made {
        etag: String,
    },
}

async fn progress(
    call: &mut Call<'_>,
    grant: &Grant<'_>,
    upload: &Upload,
) -> Result<Progress, Problem> {
    call.memory.reserve(upload.part_count() as usize * PART_BYTES)?;
    let mut listed = match object(grant, upload.first_key()).list_parts(&upload.id).await {
        Ok(listed) => listed,
        Err(error) if error.upload_is_gone() => {
            return joined(grant, upload).await?.ok_or_else(gone);
        }
        Err(error) => return Err(store_error(error)),
    };
    // Some stores list no parts, rather than fail, for an upload that has ended.
    if listed.is_empty()
        && let Some(joined) = joined(grant, upload).await?
    {
        return Ok(joined);
    }
    let (mut parts, mut missing) = (Vec::new(), Vec::new());
    for number in 1..=upload.part_count() {
        match listed.remove(&number) {
            Some(part) if part.size == upload.size_of_part(number) => parts.push(part),
            _ => missing.push(number),
        }
    }
    Ok(Progress::Open { parts, missing })
}

async fn join(grant: &Grant<'_>, upload: &Upload, parts: &[Part]) -> Result<String, Problem> {
    let object = object(grant, upload.first_key());
    let can_refuse = object.store.abilities.if_none_match_on_complete == Support::Yes;
    let is_unique = upload.generated.as_ref().is_some_and(|(_, uuid)| upload.key.contains(uuid));
    if !(grant.terms().overwrite || upload.staged.is_some() || can_refuse || is_unique) {
        return Err(Code::InvalidUpload.because(
            "upload may not replace an object, and the store is no longer trusted to prevent that",
        ));
    }
    let only_if_new = !grant.terms().overwrite && upload.staged.is_none() && can_refuse;
    let error = match object.complete_upload(&upload.id, parts, only_if_new).await {
        // Ceph 16 leaves the ETag empty here.
        Ok(etag) if etag.is_empty() => {
            return Ok(etag_if_made(object, upload).await?.unwrap_or(etag));
        }
        Ok(etag) => return Ok(etag),
        Err(error) => error,
    };
    // An earlier try, here or on another replica, may have got through unheard.
    match joined(grant, upload).await? {
        Some(Progress::Made { etag } | Progress::Waiting { etag }) => Ok(etag),
        _ if error.status() == Some(412) || error.code() == "PreconditionFailed" => {
            Err(key_taken())
        }
        _ if error.upload_is_gone() => Err(gone()),
        // AWS says that such an upload can never be completed.
        _ if error.code() == "ConditionalRequestConflict" => {
            let _ = object.abort_upload(&upload.id).await;
            Err(Code::UploadNotFound
                .because("another write to this key has ended the upload; start it again"))
        }
        _ => Err(store_error(error)),
    }
}

/// Where the upload is, if its parts were joined. It is looked for in the order in which it moves.
async fn joined(grant: &Grant<'_>, upload: &Upload) -> Result<Option<Progress>, Problem> {
    if let Some(staged) = &upload.staged
        && let Some(etag) = etag_if_made(object(grant, &staged.key), upload).await?
    {
        return Ok(Some(Progress::Waiting { etag }));
    }
    Ok(etag_if_made(object(grant, grant.key()), upload).await?.map(|etag| Progress::Made { etag }))
}

/// The object's ETag, if it is there and this upload made it.
async fn etag_if_made(object: Object<'_>, upload: &Upload) -> Result<Option<String>, Problem> {
    let made = object.made_by(&upload.nonce).await.map_err(store_error)?;
    Ok(made.filter(|made| made.size == upload.size).map(|made| made.etag))
}
