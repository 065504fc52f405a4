//! An upload that takes several calls. Each puts the same request to the policy, and stays bound by
//! what the first decision required.

use super::call::Call;
use super::handle::{self, Staged, Upload};
use super::sign;
use crate::base::problem::{Code, Problem};
use crate::names::{ContentType, Metadata, ObjectKey};
use crate::policy::{Grant, Method, Options, Request, Target, Terms};
use crate::store::{Object, StoreError, keys};

pub fn begin(grant: &Grant<'_>, now: u64) -> Upload {
    let (request, rule) = (grant.request(), grant.rule());
    let (nonce, size) = (hex::encode(rand::random::<[u8; 16]>()), *grant.sizes().end());
    let staged = rule.staging.as_ref().map(|prefix| Staged {
        method: request.method.name().into(),
        key: format!("{prefix}{nonce}"),
        headers: sign::object_headers(grant)
            .into_iter()
            .map(|(name, value)| (name.into(), value.into()))
            .collect(),
        sizes: grant.sizes().into_inner(),
        types: rule.content_types.iter().map(ToString::to_string).collect(),
    });
    Upload {
        alias: grant.bucket().alias.to_string(),
        store: grant.bucket().store.endpoint.to_string(),
        bucket: grant.location().name.as_str().to_owned(),
        key: grant.key().to_owned(),
        generated: match &request.target {
            Target::NewKey { filename, uuid, .. } => Some((filename.as_str().into(), uuid.clone())),
            _ => None,
        },
        content_type: grant.content_type().map(|given| given.as_str().to_owned()),
        size,
        part_size: Upload::part_size_for(size),
        id: String::new(),
        nonce,
        expires: now + handle::LIFETIME,
        terms: Some(grant.terms()),
        metadata: request.options.metadata.names().map(Into::into).collect(),
        staged,
    }
}

pub fn method_of(upload: &Upload) -> Method {
    upload
        .staged
        .as_ref()
        .and_then(|staged| Method::named(&staged.method))
        .unwrap_or(Method::Multipart)
}

/// A form may have been signed for a range.
fn exact_size(upload: &Upload) -> Option<u64> {
    upload
        .staged
        .as_ref()
        .is_none_or(|staged| staged.sizes.0 == staged.sizes.1)
        .then_some(upload.size)
}

pub fn open(call: &mut Call<'_>, handle: &str) -> Result<Upload, Problem> {
    let upload = Upload::open(handle, &call.service.sealer, call.caller.id(), call.now())?;
    let decision = &mut call.decision;
    decision.bucket = Some(upload.alias.as_str().into());
    decision.real_bucket = Some(upload.bucket.as_str().into());
    decision.key = Some(upload.key.as_str().into());
    decision.content_length = exact_size(&upload);
    decision.method = Some(method_of(&upload).name());
    decision.content_type = upload.content_type.as_deref().map(Into::into);
    Ok(upload)
}

/// The request that started `upload`, with the terms that it was granted on.
pub fn request_of<'u>(call: &Call<'_>, upload: &'u Upload) -> Result<Request<'u>, Problem> {
    let key = ObjectKey::new(&upload.key)?;
    let metadata = Metadata::new(upload.metadata.iter().map(|name| (name.as_str(), "")))?;
    let request = Request {
        bucket: Some(&upload.alias),
        method: method_of(upload),
        target: match &upload.generated {
            Some((filename, uuid)) => Target::MadeKey { key, filename, uuid },
            None => Target::Key(key),
        },
        expires_in: None,
        content_type: upload.content_type.as_deref().map(ContentType::new).transpose()?,
        inferred_types: Vec::new(),
        content_length: exact_size(upload),
        options: Options { metadata, ..Options::default() },
        terms: Terms::NONE,
    };
    Ok(Request {
        terms: upload.terms.unwrap_or_else(|| call.judge.possible_terms(&request)),
        ..request
    })
}

/// The config or the caller's claims may have changed since the upload started.
pub fn authorize_again<'a: 'r, 'r>(
    call: &mut Call<'a>,
    upload: &Upload,
    request: &'r Request<'r>,
) -> Result<Grant<'r>, Problem> {
    let grant = call.authorize(request)?;
    let same = grant.bucket().store.endpoint.to_string() == upload.store
        && grant.location().name.as_str() == upload.bucket;
    if upload.staged.is_none() && grant.rule().staging.is_some() {
        return Err(Code::InvalidUpload
            .because("uploads here are now checked, and this one would not be; start again"));
    }
    if same { Ok(grant) } else { Err(moved()) }
}

pub fn gone() -> Problem {
    Code::UploadNotFound
        .because("the upload was aborted or lost to another write, or its object was since replaced or deleted")
}

pub fn moved() -> Problem {
    Code::InvalidUpload
        .because("upload belongs to a store or bucket that this name no longer stands for")
}

pub fn store_error(error: StoreError) -> Problem {
    if let StoreError::NoKeys = error {
        return keys::unavailable();
    }
    tracing::warn!(%error, "a call to the store failed");
    Code::StoreError.because(match error {
        // Addresses inside the network are no business of the caller's.
        StoreError::Unreachable(_) | StoreError::Interrupted(_) => {
            "the store did not answer".into()
        }
        error => error.to_string(),
    })
}

pub fn object<'a>(grant: &'a Grant<'_>, key: &'a str) -> Object<'a> {
    Object { store: &grant.bucket().store, bucket: &grant.location().name, key }
}

pub fn key_taken() -> Problem {
    Code::ObjectExists.because("an object with this key exists, and may not be replaced")
}
