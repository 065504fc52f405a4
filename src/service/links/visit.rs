//! `GET /l/...`: following a link.

use super::format::{Link, LinkDisposition, store_id};
use super::playlist::{Playlist, PlaylistFormat};
use crate::auth::{self, CallerId};
use crate::base::clock::Timestamp;
use crate::base::problem::{Code, Problem};
use crate::names::{Disposition, Filename, ObjectKey};
use crate::policy::{AccessRequest, LinkOrigin, Method, Options, Target, Terms};
use crate::service::Resources;
use crate::service::Service;
use crate::service::common::Account;
use crate::service::common::audit::{AuditRecord, Outcome, Resource};
use crate::service::common::sign::{self, Validity};

/// A request to a link.
pub struct Visit<'a> {
    /// GET or HEAD.
    pub method: Method,
    /// What follows `/l/`, still URL-encoded.
    pub path: &'a str,
    /// Whether it comes from a script that needs CORS headers on the store's answer.
    pub uses_cors: bool,
}

pub enum VisitAnswer {
    Redirect(String),
    Playlist(PlaylistFormat, Playlist),
}

impl Visit<'_> {
    /// The visit is recorded under the caller who made the link.
    pub async fn answer(
        &self,
        service: &Service,
        resources: &Resources,
        mut audit: AuditRecord<'_>,
    ) -> Result<VisitAnswer, Problem> {
        audit.note_method(Some(self.method));
        audit.note_step(Some("visit"));
        let Some((link, rest)) = Link::decrypt(self.path, &service.links.keyring) else {
            audit.write(Outcome::Refused(Code::InvalidLink));
            return Err(Code::InvalidLink
                .because("the link is not one of this service's, or its secret was withdrawn"));
        };
        audit.note_caller(link.issuer.as_deref(), &link.subject);
        let mut account = Account::new(
            visitors_id(&link),
            &service.limits,
            &resources.budget,
            &resources.metrics,
        );
        let result = self.follow(service, resources, &link, rest, &mut audit, &mut account).await;
        audit.write(Outcome::of(&result));
        result
    }

    async fn follow(
        &self,
        service: &Service,
        resources: &Resources,
        link: &Link,
        rest: Option<&str>,
        audit: &mut AuditRecord<'_>,
        account: &mut Account<'_>,
    ) -> Result<VisitAnswer, Problem> {
        let now = audit.time().as_secs();
        audit.note_resource(resource(link, &link.key));
        let key = link.key(rest)?;
        if now >= link.expires {
            let detail = format!("the link expired at {}", Timestamp(link.expires));
            return Err(Code::InvalidLink.because(detail));
        }
        audit.note_resource(resource(link, key.as_str()));

        let disposition = disposition(link, key.as_str());
        let origin = LinkOrigin {
            rule: &link.rule,
            real_bucket: &link.real_bucket,
            age: now.saturating_sub(link.issued),
            has_disposition: disposition.is_some(),
        };
        let request = self.access_request(link, key, disposition, now);
        let permit = service.policy.authorize_visit(&origin, &request)?;
        if link.store.as_ref().is_some_and(|id| *id != store_id(&permit.bucket().store)) {
            return Err(Code::InvalidLink.because("this link's bucket is now on another store"));
        }

        if link.is_folder
            && self.method == Method::Get
            && let Some(format) = PlaylistFormat::of_key(permit.key())
            && let Some(playlist) = resources.playlist_reads.fetch(&permit, account).await?
        {
            return Ok(VisitAnswer::Playlist(format, playlist));
        }
        let mut validity = Validity::of(&permit, now)?;
        if self.uses_cors {
            // Ceph and S3 answer a plain `<img>` with neither CORS headers nor `Vary`. Under the same
            // URL, a browser would give that cached answer to a script, which could not read it.
            validity = validity.one_second_shorter();
        }
        let presigned = sign::request(&permit, &validity)?;
        audit.note_cdn(permit.cdn());
        audit.note_expiry(presigned.expires_at);
        Ok(VisitAnswer::Redirect(presigned.url))
    }

    fn access_request<'a>(
        &self,
        link: &'a Link,
        key: ObjectKey<'a>,
        disposition: Option<Disposition>,
        now: u64,
    ) -> AccessRequest<'a> {
        let disposition = disposition.filter(|_| self.method == Method::Get);
        AccessRequest {
            bucket: Some(&link.alias),
            method: self.method,
            target: Target::Key(key),
            expires_in: None,
            content_type: None,
            inferred_types: Vec::new(),
            content_length: None,
            options: Options { disposition, ..Options::default() },
            terms: Terms { max_ttl: link.expires - now, ..Terms::NONE },
        }
    }
}

/// The disposition of a GET. An MPD, or a playlist that is too large to relay, is sent as a download, so
/// that the store does not serve it as a page either.
fn disposition(link: &Link, key: &str) -> Option<Disposition> {
    let must_download = match PlaylistFormat::of_key(key) {
        Some(PlaylistFormat::Dash) => true,
        Some(PlaylistFormat::Hls) => link.is_folder,
        None => false,
    };
    match &link.disposition {
        Some(LinkDisposition(inline, filename)) => Some(Disposition {
            inline: *inline && !must_download,
            filename: filename.as_deref().and_then(Filename::new),
        }),
        None => must_download.then_some(Disposition { inline: false, filename: None }),
    }
}

fn resource<'a>(link: &'a Link, key: &'a str) -> Resource<'a> {
    Resource {
        bucket: Some(&link.alias),
        real_bucket: Some(&link.real_bucket),
        key: Some(key),
        rule: Some(&link.rule),
        ..Resource::default()
    }
}

/// The visitors of all of one caller's links share one account. It is not that caller's own, so that
/// they cannot use up the caller's share of memory and store slots. An id is a hash, so inverting its
/// bits gives one that no caller has.
fn visitors_id(link: &Link) -> CallerId {
    auth::caller_id(link.issuer.as_deref(), &link.subject).map(|byte| !byte)
}
