//! Lasting links: an address under `/l/` that redirects to a short-lived URL, and can be taken back.
//!
//! Format 1 is `v1.` and then [`Link`] as JSON, encrypted. Apps store links, so every later release must
//! go on opening it. A link is a credential: no log or error may hold one.

use bytes::Bytes;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use super::Service;
use super::audit::{Decision, Outcome};
use super::budget::STORE_DEADLINE;
use super::call::{Call, Resources};
use super::seal::Keyring;
use super::sign::{self, Validity};
use super::store_calls::{object, store_error};
use super::wire::{self, LinkBody, LinkRequest};
use crate::auth::CallerId;
use crate::base::clock::{self, Timestamp};
use crate::base::problem::{Code, Problem};
use crate::names::{Disposition, Filename, ObjectKey};
use crate::policy::{AccessRequest, LinkOrigin, Method, Options, Permit, Target, Terms};

const VERSION: &str = "v1.";
const CONTEXT: &[u8] = b"presignd link v1";
/// Nearly every playlist fits the first size, which spares the memory for the second.
const PLAYLIST_SIZES: [usize; 2] = [32 << 10, 1 << 20];

#[derive(Default)]
pub struct Links {
    /// Without a slash at the end.
    pub public_url: String,
    pub sealer: Keyring,
}

/// Short names keep the address short.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Link {
    #[serde(rename = "a")]
    pub alias: String,
    #[serde(rename = "b")]
    pub real_bucket: String,
    #[serde(rename = "r")]
    pub rule: String,
    /// The key, or the folder's prefix.
    #[serde(rename = "k")]
    pub key: String,
    #[serde(rename = "f")]
    pub is_folder: bool,
    /// Whether it is inline, and the file's name.
    #[serde(rename = "d", default, skip_serializing_if = "Option::is_none")]
    pub disposition: Option<(bool, Option<String>)>,
    #[serde(rename = "i")]
    pub issuer: Option<String>,
    #[serde(rename = "s")]
    pub subject: String,
    #[serde(rename = "t")]
    pub issued: u64,
    #[serde(rename = "e")]
    pub expires: u64,
}

impl Link {
    /// What follows `/l/`.
    pub fn seal(&self, sealer: &Keyring) -> Result<String, Problem> {
        let sealed =
            sealer.encrypt(CONTEXT, serde_json::to_vec(self).map_err(Problem::internal)?)?;
        Ok(format!("{VERSION}{sealed}{}", if self.is_folder { "/" } else { "" }))
    }

    /// The link that starts `path`, and what follows its slash, still encoded.
    pub fn open<'a>(path: &'a str, sealer: &Keyring) -> Option<(Self, Option<&'a str>)> {
        let (sealed, rest) =
            path.split_once('/').map_or((path, None), |(sealed, rest)| (sealed, Some(rest)));
        let json = sealer.decrypt(CONTEXT, sealed.strip_prefix(VERSION)?)?;
        Some((serde_json::from_slice(&json).ok()?, rest))
    }

    /// The key of a visit. `rest` is decoded once, and never normalised.
    pub fn key(&self, rest: Option<&str>) -> Result<ObjectKey<'_>, Problem> {
        match (self.is_folder, rest) {
            (false, None) => ObjectKey::new(&*self.key),
            (true, Some(rest)) if !rest.is_empty() => {
                let rest = percent_decode_str(rest).decode_utf8();
                ObjectKey::new(format!(
                    "{}{}",
                    self.key,
                    rest.map_err(|_| Code::InvalidKey.because("key is not UTF-8"))?
                ))
            }
            (true, _) => {
                Err(Code::InvalidKey
                    .because("this link is for a folder; put a file's name after it"))
            }
            (false, Some(_)) => {
                Err(Code::InvalidLink
                    .because("this link is for one file, and takes no path after it"))
            }
        }
    }
}

pub fn create(call: &mut Call<'_>, body: &[u8]) -> Result<(), Problem> {
    let asked: LinkRequest<'_> = wire::parse(body)?;
    call.decision.bucket = call.service.policy.alias(asked.bucket.as_deref()).map(Into::into);
    call.decision.key = asked.key.as_deref().or(asked.prefix.as_deref()).map(Into::into);
    let request = asked.validate()?;
    let (permit, issued) = (call.authorize(&request)?, call.now());

    let folder =
        if let Target::Listing(prefix) = &request.target { Some(prefix.as_str()) } else { None };
    let disposition = request.options.disposition.as_ref();
    let link = Link {
        alias: permit.bucket().alias.to_string(),
        real_bucket: permit.location().name.as_str().into(),
        rule: permit.rule().name.to_string(),
        key: folder.unwrap_or(permit.key()).into(),
        is_folder: folder.is_some(),
        disposition: disposition
            .map(|given| (given.inline, given.filename.as_ref().map(|name| name.as_str().into()))),
        issuer: call.caller.issuer().map(Into::into),
        subject: call.caller.subject().into(),
        issued,
        expires: issued + request.expires_in.or(permit.rule().link_ttl).unwrap_or_default(),
    };
    let (links, expires_at) = (&call.service.links, Timestamp(link.expires));
    call.decision.expires_at = Some(expires_at);
    call.answer(&LinkBody {
        url: format!("{}/l/{}", links.public_url, link.seal(&links.sealer)?),
        expires_at,
    })
}

pub enum Visit {
    Redirect(String),
    /// With its `Content-Encoding`.
    Playlist(Bytes, Option<String>),
}

#[derive(Clone, Copy)]
pub struct Visitor {
    pub method: Method,
    /// Whether it is a page that needs CORS headers on the store's answer.
    pub uses_cors: bool,
}

/// `path` is what follows `/l/`. The visit is recorded under the caller who made the link.
pub async fn visit(
    service: &Service,
    resources: &Resources,
    request_id: &str,
    visitor: Visitor,
    path: &str,
) -> Result<Visit, Problem> {
    let mut decision = Decision {
        method: Some(visitor.method.name()),
        step: Some("visit"),
        ..Decision::default()
    };
    let opened = Link::open(path, &service.links.sealer);
    let result = match &opened {
        Some((link, rest)) => follow(service, resources, link, *rest, visitor, &mut decision).await,
        None => Err(Code::InvalidLink
            .because("the link is not one of this service's, or its secret was withdrawn")),
    };
    let caller = opened.as_ref().map(|(link, _)| (link.issuer.as_deref(), link.subject.as_str()));
    resources.record(request_id, caller, &decision, Outcome::of(&result));
    result
}

async fn follow(
    service: &Service,
    resources: &Resources,
    link: &Link,
    rest: Option<&str>,
    Visitor { method, uses_cors }: Visitor,
    decision: &mut Decision,
) -> Result<Visit, Problem> {
    decision.rule = Some(link.rule.as_str().into());
    decision.bucket = Some(link.alias.as_str().into());
    decision.real_bucket = Some(link.real_bucket.as_str().into());
    decision.key = Some(link.key.as_str().into());
    let (now, key) = (clock::now(), link.key(rest)?);
    if now >= link.expires {
        return Err(
            Code::InvalidLink.because(format!("the link expired at {}", Timestamp(link.expires)))
        );
    }
    decision.key = Some(key.as_str().into());
    let disposition = link.disposition.as_ref().filter(|_| method == Method::Get);
    let disposition = disposition.map(|(inline, name)| Disposition {
        inline: *inline,
        filename: name.as_deref().and_then(Filename::new),
    });
    let request = AccessRequest {
        bucket: Some(&link.alias),
        method,
        target: Target::Key(key),
        expires_in: None,
        content_type: None,
        inferred_types: Vec::new(),
        content_length: None,
        options: Options { disposition, ..Options::default() },
        terms: Terms { max_ttl: link.expires - now, ..Terms::NONE },
    };
    let origin = LinkOrigin {
        rule: &link.rule,
        real_bucket: &link.real_bucket,
        age: now.saturating_sub(link.issued),
    };
    let permit = service.policy.honour(&origin, &request)?;

    // Players resolve a playlist's entries against its final address, which must stay under the link.
    let is_playlist = permit
        .key()
        .rsplit_once('.')
        .is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("m3u8"));
    if link.is_folder
        && is_playlist
        && method == Method::Get
        && let Some(playlist) = relay(resources, link, &permit).await?
    {
        return Ok(playlist);
    }
    // Under one URL, a browser would give a script the answer that it has cached for a plain `<img>`,
    // which Ceph and S3 send with neither CORS headers nor `Vary`.
    let validity = Validity::of(&permit, now)?;
    let validity = if uses_cors { validity.set_apart() } else { validity };
    let signed = sign::request(&permit, &validity)?;
    decision.expires_at = Some(signed.expires_at);
    Ok(Visit::Redirect(signed.url))
}

/// `None` if it is empty or too large, and so left to the store.
async fn relay(
    resources: &Resources,
    link: &Link,
    permit: &Permit<'_>,
) -> Result<Option<Visit>, Problem> {
    // One share for the visitors of all of a caller's links, apart from that caller's own.
    let account: CallerId =
        crate::auth::caller_id(link.issuer.as_deref(), &link.subject).map(|byte| !byte);
    let (mut memory, playlist) = (resources.budget.memory(&account), object(permit, permit.key()));
    let fetch = async {
        for size in PLAYLIST_SIZES {
            // A buffer that grows by doubling can take twice its content.
            memory.reserve(2 * size)?;
            match playlist.read(size as u64 + 1).await {
                Ok(Some(reply)) if reply.body.len() <= size => return Ok(Some(reply)),
                Ok(Some(_)) => {}
                Ok(None) => return Err(Code::NotFound.because("there is no such playlist")),
                Err(error) if error.status() == Some(416) => break,
                Err(error) => return Err(store_error(error)),
            }
        }
        Ok(None)
    };
    Ok(resources.budget.store_permit(&account)?.run(STORE_DEADLINE, fetch).await?.map(|reply| {
        let encoding = reply.header("content-encoding").map(Into::into);
        Visit::Playlist(memory.keep_for(reply.body), encoding)
    }))
}
