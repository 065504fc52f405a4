//! An upload together with the policy's decision for it.

use std::borrow::Cow;

use super::handle::{Handle, LIFETIME};
use super::headers;
use super::problems::moved;
use super::upload::{GeneratedKey, Kind, Parts, Staging, Upload};
use crate::base::problem::{Code, Problem};
use crate::base::text::borrowed;
use crate::names::{ContentType, Metadata, ObjectKey};
use crate::policy::{AccessRequest, Method, Options, Permit, Target, Terms};
use crate::service::Context;
use crate::service::common::audit::Resource;
use crate::service::common::sign::{self, Validity};
use crate::service::common::store_calls::{object, store_error};
use crate::service::wire::{self, HandleRequest, Pairs, PresignedRequest};
use crate::store::staging::{Features, FileHeaders, STORAGE_CLASS};
use crate::store::{STAMP_HEADER, Stamp};

/// Proof that the policy allows this very upload. Signing, completing and confirming all need one.
///
/// There are two ways to get it, and neither takes an upload and a decision from different sources.
/// A new upload is derived from its decision, and a [`Resumed`] one is asked about as its handle says.
pub struct AuthorizedUpload<'a> {
    upload: Cow<'a, Upload>,
    permit: Permit<'a>,
}

impl<'a> AuthorizedUpload<'a> {
    /// Begins the staged PUT or form that `permit` allows.
    pub fn begin_staged(permit: Permit<'a>, now: u64) -> Result<Self, Problem> {
        let stamp = Stamp::now();
        let kind = match (permit.request().method, staging_for(&permit, &stamp)) {
            (Method::Put, Some(staging)) => Kind::StagedPut(staging),
            (Method::Post, Some(staging)) => Kind::StagedForm(staging),
            _ => return Err(Problem::internal("the request is not a staged PUT or form")),
        };
        Ok(Self::begin(permit, stamp, kind, now))
    }

    /// Starts the multipart upload that `permit` allows, on the store.
    pub(super) async fn begin_multipart(permit: Permit<'a>, now: u64) -> Result<Self, Problem> {
        let stamp = Stamp::now();
        let stamp_text = stamp.to_string();
        let staging = staging_for(&permit, &stamp);
        let (key, headers) = match &staging {
            Some(staging) => {
                let all = headers::with_a_type(borrowed(&staging.headers));
                let features = Features::of(&permit.bucket().store);
                let headers = FileHeaders { all: &all, stamp: &stamp_text, features };
                (staging.key.as_str(), headers::owned(headers.for_temporary_file()))
            }
            None => {
                let mut headers = sign::object_headers(&permit);
                headers.push((STAMP_HEADER, &stamp_text));
                (permit.key(), headers::owned(headers))
            }
        };
        let upload_id =
            object(&permit, key).start_upload(&borrowed(&headers)).await.map_err(store_error)?;

        let total_size = *permit.sizes().end();
        let parts = Parts { upload_id, total_size, part_size: Parts::size_for(total_size) };
        let kind = match staging {
            Some(staging) => Kind::StagedMultipart(parts, staging),
            None => Kind::Multipart(parts),
        };
        Ok(Self::begin(permit, stamp, kind, now))
    }

    fn begin(permit: Permit<'a>, stamp: Stamp, kind: Kind, now: u64) -> Self {
        let request = permit.request();
        let generated = match &request.target {
            Target::KeyToGenerate { filename, uuid, .. } => {
                Some(GeneratedKey { filename: filename.as_str().into(), uuid: uuid.clone() })
            }
            _ => None,
        };
        let upload = Upload {
            alias: permit.bucket().alias.to_string(),
            store: permit.bucket().store.endpoint.to_string(),
            real_bucket: permit.location().name.as_str().to_owned(),
            key: permit.key().to_owned(),
            generated,
            content_type: permit.content_type().map(|given| given.as_str().to_owned()),
            size: *permit.sizes().end(),
            metadata_names: request.options.metadata.names().map(Into::into).collect(),
            stamp,
            is_from_earlier_release: false,
            expires: now + LIFETIME,
            rule: permit.is_staged().then(|| permit.rule().name.to_string()),
            terms: Some(permit.terms()),
            kind,
        };
        Self { upload: Cow::Owned(upload), permit }
    }

    pub(super) fn upload(&self) -> &Upload {
        &self.upload
    }

    pub(super) fn permit(&self) -> &Permit<'a> {
        &self.permit
    }

    /// The handle for the later steps, which only this caller can use.
    pub(super) fn handle(&self, context: &Context<'_>) -> Result<String, Problem> {
        Handle::from(self.upload()).sign(&context.service.upload_keyring, context.caller.id())
    }

    /// Signs a staged PUT or form for its temporary key.
    pub fn sign(
        &self,
        context: &Context<'_>,
        validity: &Validity,
    ) -> Result<PresignedRequest<'_>, Problem> {
        let permit = &self.permit;
        let store = &permit.bucket().store;
        let mut headers = headers::sent_by_the_client(permit);
        let signed = match &self.upload.kind {
            Kind::StagedForm(staging) => sign::form(permit, &staging.key, headers, validity)?,
            Kind::StagedPut(staging) => {
                headers.extend(sign::checksum_headers(permit));
                headers.extend(store.guards(&[]));
                // As a header, the class would need an entry in the bucket's CORS rules.
                let class = store.provider.temporary_storage_class;
                let query = class.map(|class| (STORAGE_CLASS, class));
                sign::put(permit, &staging.key, query.as_slice(), headers, validity)?
            }
            Kind::Multipart(_) | Kind::StagedMultipart(..) => {
                return Err(Problem::internal("a multipart upload is signed part by part"));
            }
        };
        Ok(PresignedRequest { upload: Some(self.handle(context)?), ..signed })
    }

    /// Signs one part of a multipart upload, for its exact size.
    pub(super) fn sign_part<'p>(
        &self,
        part_number: u32,
        md5: Option<&'p str>,
        validity: &Validity,
    ) -> Result<wire::PresignedPart<'p>, Problem> {
        let parts = self.upload.parts()?;
        let size = parts.size_of(part_number);
        let mut headers = self.permit.bucket().store.copy_guards().to_vec();
        headers.extend(md5.map(|md5| ("content-md5", md5)));
        let query = [("partNumber", &*part_number.to_string()), ("uploadId", &parts.upload_id)];
        let key = self.upload.first_key();
        Ok(wire::PresignedPart {
            part_number,
            size,
            method: Method::Multipart.http(),
            url: sign::with_length(&self.permit, key, validity, &query, &headers, Some(size))?,
            headers: Pairs(headers),
            expires_at: validity.end(),
        })
    }
}

fn staging_for(permit: &Permit<'_>, stamp: &Stamp) -> Option<Staging> {
    let rule = permit.rule();
    Some(Staging {
        key: format!("{}{}", rule.staging.as_ref()?, stamp.id),
        headers: headers::owned(sign::object_headers(permit)),
        sizes: permit.sizes(),
        content_types: rule.content_types.iter().map(ToString::to_string).collect(),
    })
}

/// Verifies a caller's handle, and tells the audit line which upload it is for.
pub(super) fn open(context: &mut Context<'_>, handle: &str) -> Result<Upload, Problem> {
    let now = context.now();
    let keyring = &context.service.upload_keyring;
    let upload = Upload::from(Handle::verify(handle, keyring, context.caller.id(), now)?);
    context.audit.note_method(Some(upload.method()));
    context.audit.note_resource(Resource {
        bucket: Some(&upload.alias),
        real_bucket: Some(&upload.real_bucket),
        key: Some(&upload.key),
        rule: None,
        content_type: upload.content_type.as_deref(),
        content_length: upload.exact_size(),
    });
    Ok(upload)
}

/// [`open`], for a request whose body holds nothing but the handle.
pub(super) fn open_named(context: &mut Context<'_>, body: &[u8]) -> Result<Upload, Problem> {
    open(context, &wire::parse::<HandleRequest<'_>>(body)?.upload)
}

/// An upload from a handle, with the request that began it. The config or the caller's claims may have
/// changed since, so the policy must allow that request again.
pub(super) struct Resumed<'a> {
    upload: &'a Upload,
    request: AccessRequest<'a>,
}

impl<'a> Resumed<'a> {
    /// `expires_in` is the lifetime that the caller wants for the URLs of this step.
    pub fn new(
        context: &Context<'_>,
        upload: &'a Upload,
        expires_in: Option<u64>,
    ) -> Result<Self, Problem> {
        let key = ObjectKey::new(&upload.key)?;
        let metadata = Metadata::new(upload.metadata_names.iter().map(|name| (name.as_str(), "")))?;
        let mut request = AccessRequest {
            bucket: Some(&upload.alias),
            method: upload.method(),
            target: match &upload.generated {
                Some(GeneratedKey { filename, uuid }) => {
                    Target::GeneratedKey { key, filename, uuid }
                }
                None => Target::Key(key),
            },
            expires_in: None,
            content_type: upload.content_type.as_deref().map(ContentType::new).transpose()?,
            inferred_types: Vec::new(),
            content_length: upload.exact_size(),
            options: Options { metadata, ..Options::default() },
            terms: Terms::NONE,
        };
        request.terms = upload.terms.unwrap_or_else(|| context.authorizer.possible_terms(&request));
        request.expires_in = expires_in;
        Ok(Self { upload, request })
    }

    pub fn authorize<'c: 'r, 'r>(
        &'r self,
        context: &mut Context<'c>,
    ) -> Result<AuthorizedUpload<'r>, Problem> {
        let upload = self.upload;
        let permit = context.authorize(&self.request, upload.original_rule().as_ref())?;
        if permit.is_staged() && upload.staging().is_none() {
            return Err(Code::InvalidUpload
                .because("uploads here are now checked, and this one would not be; start again"));
        }
        let is_same_bucket = permit.bucket().store.endpoint.to_string() == upload.store
            && permit.location().name.as_str() == upload.real_bucket;
        if !is_same_bucket {
            return Err(moved());
        }
        Ok(AuthorizedUpload { upload: Cow::Borrowed(upload), permit })
    }
}
