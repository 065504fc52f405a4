//! Multipart uploads. The size limit holds because each part's length is signed, and because only
//! the service completes an upload.

use reqwest::Method as Http;

use super::audit::Decision;
use super::handle::{self, Upload};
use super::sign::{self, PairList, Validity};
use super::wire::{self, Pairs, PartsRequest, StartRequest, UploadRequest};
use super::{Call, Service};
use crate::base::clock::Timestamp;
use crate::base::json;
use crate::base::problem::{Code, Problem};
use crate::base::text::listed;
use crate::names::{BucketName, ContentType, ObjectKey};
use crate::policy::{Grant, Method, Options, Request, Target};
use crate::store::multipart::{Object, Part};
use crate::store::{self, StoreError, Support};

const NONCE_HEADER: &str = "x-amz-meta-presignd-upload";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Start,
    Parts,
    Status,
    Complete,
    Abort,
}

/// What the audit line will say, filled in as a step learns it.
#[derive(Default)]
struct Noted {
    rule: Option<String>,
    bucket: Option<String>,
    key: Option<String>,
    expires_at: Option<Timestamp>,
}

impl Service {
    /// The answer's JSON, which is empty for an abort.
    pub async fn multipart(
        &self,
        step: Step,
        call: &mut Call<'_>,
        body: &[u8],
    ) -> Result<Vec<u8>, Problem> {
        let mut run = Run { service: self, call, noted: Noted::default(), out: Vec::new() };
        let (name, result) = match step {
            Step::Start => ("start", run.start(body).await),
            Step::Parts => ("parts", run.parts(body).await),
            Step::Status => ("status", run.status(body).await),
            Step::Complete => ("complete", run.complete(body).await),
            Step::Abort => ("abort", run.abort(body).await),
        };
        let Run { noted, out, .. } = run;
        let decision = Decision {
            rule: noted.rule.as_deref(),
            bucket: noted.bucket.as_deref(),
            key: noted.key.as_deref(),
            method: Some(Method::Multipart),
            expires_at: noted.expires_at,
            step: Some(name),
        };
        call.record(&decision, result.as_ref().err().map(|problem| problem.code));
        result.map(|()| out)
    }
}

/// One step of one upload.
struct Run<'a> {
    service: &'a Service,
    call: &'a Call<'a>,
    noted: Noted,
    out: Vec<u8>,
}

impl<'a> Run<'a> {
    async fn start(&mut self, body: &[u8]) -> Result<(), Problem> {
        self.service.charge(self.call, 1).await?;
        let asked: StartRequest<'_> = wire::parse(body)?;
        self.noted.bucket = self.service.policy.alias(asked.bucket.as_deref()).map(Into::into);
        self.noted.key = asked.key.as_deref().map(Into::into);
        let request = asked.validate()?;
        let grant = self.authorize(&request)?;

        let nonce = hex::encode(rand::random::<[u8; 16]>());
        let mut headers = PairList::new();
        sign::object_headers(&grant, &mut headers);
        headers.push((NONCE_HEADER, &nonce));
        let id = object(&grant).start_upload(&headers).await.map_err(store_error)?;

        let size = request.content_length.unwrap_or_default();
        let upload = Upload {
            alias: grant.bucket().alias.to_string(),
            store: grant.bucket().store.endpoint.to_string(),
            bucket: grant.location().name.as_str().to_owned(),
            key: grant.key().to_owned(),
            generated: match &request.target {
                Target::NewKey { filename, uuid, .. } => {
                    Some((filename.as_str().into(), uuid.clone()))
                }
                _ => None,
            },
            content_type: request.content_type.map(|given| given.as_str().to_owned()),
            size,
            part_size: Upload::part_size_for(size),
            id,
            nonce: nonce.clone(),
            expires: self.call.now + handle::LIFETIME,
        };
        let started = wire::Started {
            upload: &self.service.sealer.seal(&upload, self.call.caller.id())?,
            bucket: &upload.alias,
            key: &upload.key,
            part_size: upload.part_size,
            part_count: upload.part_count(),
            expires_at: Timestamp(upload.expires),
        };
        self.noted.expires_at = Some(started.expires_at);
        json::push(&mut self.out, &started)
    }

    async fn parts(&mut self, body: &[u8]) -> Result<(), Problem> {
        let asked = wire::parse::<PartsRequest<'_>>(body);
        self.service
            .charge(self.call, asked.as_ref().map_or(1, |asked| asked.part_numbers.count))
            .await?;
        let asked = asked?;
        let upload = self.open(&asked.upload)?;
        let request = request_of(&upload, asked.expires_in()?)?;
        let grant = self.authorize_again(&upload, &request)?;

        let validity = Validity::of(&grant, self.call.now);
        let mut signed = Vec::new();
        for (number, md5) in asked.parts(upload.part_count())? {
            let mut headers = PairList::from_slice(grant.bucket().store.copy_guards());
            headers.extend(md5.map(|md5| ("content-md5", md5)));
            let query = [("partNumber", &*number.to_string()), ("uploadId", &upload.id)];
            let (size, mut url) = (upload.size_of_part(number), String::new());
            sign::with_length(&grant, validity, &mut url, &query, &headers, Some(size))?;
            signed.push((number, size, url, headers));
        }
        let parts = signed.iter().map(|(number, size, url, headers)| wire::Part {
            part_number: *number,
            size: *size,
            method: Method::Multipart.http(),
            url,
            headers: Pairs(headers),
            expires_at: validity.end(),
        });
        self.noted.expires_at = Some(validity.end());
        json::push(&mut self.out, &wire::Parts { parts: parts.collect() })
    }

    async fn status(&mut self, body: &[u8]) -> Result<(), Problem> {
        let upload = self.named_upload(body).await?;
        let request = request_of(&upload, None)?;
        let grant = self.authorize_again(&upload, &request)?;
        let status = match progress(object(&grant), &upload).await? {
            Progress::Made { .. } => {
                let uploaded = (1..=upload.part_count()).collect();
                wire::Status { uploaded, missing: Vec::new(), completed: true }
            }
            Progress::Open { parts, missing } => {
                let uploaded = parts.iter().map(|part| part.part_number).collect();
                wire::Status { uploaded, missing, completed: false }
            }
        };
        json::push(&mut self.out, &status)
    }

    async fn complete(&mut self, body: &[u8]) -> Result<(), Problem> {
        let upload = self.named_upload(body).await?;
        let request = request_of(&upload, None)?;
        let grant = self.authorize_again(&upload, &request)?;
        let etag = match progress(object(&grant), &upload).await? {
            Progress::Made { etag } => etag,
            Progress::Open { parts, missing } if missing.is_empty() => {
                join(&grant, &upload, &parts).await?
            }
            Progress::Open { missing, .. } => {
                let detail = format!("these parts are missing: {}", listed(missing));
                return Err(Code::UploadIncomplete.because(detail));
            }
        };
        // Stores differ on whether the quotes are part of it.
        let etag = format!("\"{}\"", etag.trim_matches('"'));
        let Upload { alias, key, size, .. } = &upload;
        json::push(&mut self.out, &wire::Completed { bucket: alias, key, size: *size, etag })
    }

    /// Needs no rule: a caller who has lost access may still clean up.
    async fn abort(&mut self, body: &[u8]) -> Result<(), Problem> {
        let upload = self.named_upload(body).await?;
        let store = self.service.policy.bucket(&upload.alias).map(|bucket| &*bucket.store);
        let store =
            store.filter(|store| store.endpoint.to_string() == upload.store).ok_or_else(moved)?;
        let bucket = BucketName::new(&upload.bucket).ok_or_else(moved)?;
        let object = Object { store, bucket: &bucket, key: &upload.key };
        object.abort_upload(&upload.id).await.map_err(store_error)
    }

    async fn named_upload(&mut self, body: &[u8]) -> Result<Upload, Problem> {
        self.service.charge(self.call, 1).await?;
        self.open(&wire::parse::<UploadRequest<'_>>(body)?.upload)
    }

    fn open(&mut self, handle: &str) -> Result<Upload, Problem> {
        let upload = self.service.sealer.open(handle, self.call.caller.id(), self.call.now)?;
        (self.noted.bucket, self.noted.key) =
            (Some(upload.alias.clone()), Some(upload.key.clone()));
        Ok(upload)
    }

    fn authorize<'r>(&mut self, request: &'r Request<'r>) -> Result<Grant<'r>, Problem>
    where
        'a: 'r,
    {
        let grant = self.service.policy.authorize(self.call.caller, request).map_err(|denial| {
            self.noted.rule = denial.rule.map(|rule| rule.name.to_string());
            denial.problem
        })?;
        (self.noted.rule, self.noted.key) =
            (Some(grant.rule().name.to_string()), Some(grant.key().into()));
        Ok(grant)
    }

    /// The config or the caller's claims may have changed since the upload started.
    fn authorize_again<'r>(
        &mut self,
        upload: &Upload,
        request: &'r Request<'r>,
    ) -> Result<Grant<'r>, Problem>
    where
        'a: 'r,
    {
        let grant = self.authorize(request)?;
        let same = grant.bucket().store.endpoint.to_string() == upload.store
            && grant.location().name.as_str() == upload.bucket;
        if same { Ok(grant) } else { Err(moved()) }
    }
}

fn request_of(upload: &Upload, expires_in: Option<u64>) -> Result<Request<'_>, Problem> {
    let key = ObjectKey::new(&upload.key)?;
    Ok(Request {
        bucket: Some(&upload.alias),
        method: Method::Multipart,
        target: match &upload.generated {
            Some((filename, uuid)) => Target::MadeKey { key, filename, uuid },
            None => Target::Key(key),
        },
        expires_in,
        content_type: upload.content_type.as_deref().map(ContentType::new).transpose()?,
        content_length: Some(upload.size),
        options: Options::default(),
    })
}

fn object<'a>(grant: &'a Grant<'_>) -> Object<'a> {
    Object { store: &grant.bucket().store, bucket: &grant.location().name, key: grant.key() }
}

enum Progress {
    /// `parts` are those of the right size, in order.
    Open {
        parts: Vec<Part>,
        missing: Vec<u32>,
    },
    Made {
        etag: String,
    },
}

async fn progress(object: Object<'_>, upload: &Upload) -> Result<Progress, Problem> {
    let mut listed = match object.list_parts(&upload.id).await {
        Ok(listed) => listed,
        Err(error) if error.upload_is_gone() => {
            let etag = etag_if_made(object, upload).await?.ok_or_else(gone)?;
            return Ok(Progress::Made { etag });
        }
        Err(error) => return Err(store_error(error)),
    };
    // Some stores list no parts, rather than fail, for an upload that has ended.
    if listed.is_empty()
        && let Some(etag) = etag_if_made(object, upload).await?
    {
        return Ok(Progress::Made { etag });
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
    let object = object(grant);
    // Without the store's support, the config has made sure that keys are unique.
    let only_if_new =
        !grant.rule().overwrite && object.store.abilities.if_none_match_on_complete == Support::Yes;
    let error = match object.complete_upload(&upload.id, parts, only_if_new).await {
        // Ceph 16 leaves the ETag empty here.
        Ok(etag) if etag.is_empty() => {
            return Ok(etag_if_made(object, upload).await?.unwrap_or(etag));
        }
        Ok(etag) => return Ok(etag),
        Err(error) => error,
    };
    // An earlier try, here or on another replica, may have got through unheard.
    match etag_if_made(object, upload).await? {
        Some(etag) => Ok(etag),
        None if error.status() == Some(412) || error.code() == "PreconditionFailed" => {
            Err(Code::ObjectExists
                .because("an object with this key exists, and may not be replaced"))
        }
        None if error.upload_is_gone() => Err(gone()),
        None => Err(store_error(error)),
    }
}

/// The object's ETag, if it is there and this upload made it.
async fn etag_if_made(object: Object<'_>, upload: &Upload) -> Result<Option<String>, Problem> {
    let head = store::Call::new(Http::HEAD, object.key);
    match object.store.call(object.bucket, &head).await {
        Ok(reply) => {
            let ours = reply.header(NONCE_HEADER) == Some(&upload.nonce)
                && reply.header("content-length") == Some(&upload.size.to_string());
            Ok(ours.then(|| reply.header("etag").unwrap_or_default().to_owned()))
        }
        // To keys that may not list the bucket, AWS answers 403 for a missing object.
        Err(error) if matches!(error.status(), Some(403 | 404)) => Ok(None),
        Err(error) => Err(store_error(error)),
    }
}

fn gone() -> Problem {
    Code::UploadNotFound
        .because("the upload was aborted, or its object was since replaced or deleted")
}

fn moved() -> Problem {
    Code::InvalidUpload
        .because("upload belongs to a store or bucket that this name no longer stands for")
}

fn store_error(error: StoreError) -> Problem {
    tracing::warn!(%error, "a call to the store failed");
    Code::StoreError.because(match error {
        // Addresses inside the network are no business of the caller's.
        StoreError::Unreachable(_) | StoreError::Interrupted(_) => {
            "the store did not answer".into()
        }
        error => error.to_string(),
    })
}
