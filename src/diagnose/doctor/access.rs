//! Can clients get at the bucket at all: network, keys, clock, a round trip, CORS.

use reqwest::Method as Http;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc2822;

use super::probe::{CONTENT, Probe};
use super::report::{Report, Status};
use crate::base::clock;
use crate::base::text::quoted;
use crate::base::units::show_duration;
use crate::names::{BucketName, OriginPattern};
use crate::policy::{BucketConfig, Method, Rule};
use crate::sigv4::{self, Endpoint};
use crate::store::cors::CorsRule;
use crate::store::listing::Listing;
use crate::store::{StoreAddressing, StoreError, StoreRequest, StoreResponse};

/// Where the doctor may write, and what it may read.
pub struct Scratch<'a> {
    /// Instead of a rule's prefix.
    pub prefix: Option<&'a str>,
    /// For keys that may not write or list.
    pub existing_key: Option<&'a str>,
}

/// A probe through which the store answers, and whether the keys are known to be good for reading.
pub async fn reach<'a>(
    bucket: &'a BucketConfig,
    name: &BucketName,
    scratch: &Scratch<'_>,
    report: &mut Report,
) -> Option<(Probe<'a>, bool)> {
    let store = &bucket.store;
    let knock = async |endpoint: &Endpoint, location: sigv4::Bucket, setting: &str| {
        let advice = |cause: String| {
            let setting = if cause.contains("certificate") { "ca_file" } else { setting };
            format!("{endpoint}: {cause}; check stores.{}.{setting}", store.name)
        };
        let probe = Probe::new(bucket, endpoint, location, scratch.prefix).map_err(advice)?;
        let key = scratch.existing_key.map_or_else(|| probe.key("absent"), Into::into);
        // One byte tells enough of an object of any size.
        let call = StoreRequest {
            headers: &[("range", "bytes=0-0")],
            ..StoreRequest::new(Http::GET, &key)
        };
        let asked = async { StoreResponse::fetch(probe.signed(&call)?).await };
        let reply = asked.await.map_err(|error| advice(error.to_string()))?;
        Ok::<_, String>((probe, reply))
    };
    let answers = |knocked: &Result<(Probe<'_>, StoreResponse), String>| {
        knocked
            .as_ref()
            .map(|(probe, _)| format!("{} answers", probe.location.url("")))
            .map_err(Clone::clone)
    };
    let mut knocked = knock(&store.endpoint, store.bucket(name), "endpoint").await;
    // Where the service has an address of its own, the clients' one may not be reachable from here.
    report.judge("reachable", store.internal_endpoint.is_none(), answers(&knocked));
    if store.internal_endpoint.is_some() {
        let (endpoint, location) = store.locate_for_service(name);
        let inside = knock(endpoint, location, "internal_endpoint").await;
        report.judge("reachable inside", true, answers(&inside));
        knocked = knocked.or(inside);
    }
    let (probe, reply) = knocked.ok()?;
    clock_skew(&reply, report);
    let can_create = probe.any_rule(|rule| rule.allows(Method::CreateBucket));
    let found = match reply.success() {
        Err(error) if error.code() == "NoSuchBucket" => {
            let detail = format!(
                "bucket {} does not exist; create it, or correct its `name`",
                name.as_str()
            );
            report.judge("bucket", !can_create, Err::<&str, _>(detail));
            return None;
        }
        Err(error) if error.code() == "NoSuchKey" => {
            Ok("the store takes the keys, and has the bucket")
        }
        // To keys that may not list the bucket, AWS says this of a missing object.
        Err(error) if error.code() == "AccessDenied" => return Some((probe, false)),
        Ok(_) if scratch.existing_key.is_some() => Ok("the keys can read --key"),
        Err(error) => Err(format!("{error}; {}", advice(&error, &store.name))),
        Ok(_) => Err(format!(
            "it answers 200 for a missing object; is stores.{}.endpoint an S3 API?",
            store.name
        )),
    };
    report.judge("keys", true, found).then_some((probe, true))
}

fn advice(error: &StoreError, store: &str) -> String {
    match error.code() {
        "SignatureDoesNotMatch" => {
            format!(
                "stores.{store}.secret_access_key is wrong, or a proxy changes the host or the path"
            )
        }
        "InvalidAccessKeyId" => format!("the store does not know stores.{store}.access_key_id"),
        "ExpiredToken" | "InvalidToken" => format!("renew stores.{store}.session_token"),
        "AuthorizationQueryParametersError"
        | "AuthorizationHeaderMalformed"
        | "PermanentRedirect" => {
            format!("stores.{store}.region is not the bucket's region")
        }
        "RequestTimeTooSkewed" => "set this machine's clock".into(),
        "AccessDenied" => {
            "let the keys put, get and delete objects here, or choose another --prefix".into()
        }
        "InvalidRequest" => "under Object Lock, every PUT and part needs a Content-MD5".into(),
        _ => format!("check the endpoint, region, addressing and guard_headers of stores.{store}"),
    }
}

fn clock_skew(reply: &StoreResponse, report: &mut Report) {
    let theirs = reply.header("date").and_then(|date| OffsetDateTime::parse(date, &Rfc2822).ok());
    let Some(skew) = theirs.map(|theirs| theirs.unix_timestamp().abs_diff(clock::now() as i64))
    else {
        return report.add("clock", Status::Warn, "the store sends no date to compare with");
    };
    let found = match skew {
        0..=10 => Ok("agrees with the store's"),
        _ => Err(format!(
            "{} from the store's, so URLs expire early or late; run NTP",
            show_duration(skew)
        )),
    };
    report.judge("clock", skew > 60, found);
}

/// The key of the object that made the trip.
pub async fn round_trip(probe: &Probe<'_>, can_read: bool, report: &mut Report) -> Option<String> {
    // Stores and proxies that rewrite paths trip over these characters.
    let key = probe.key("a b+c%d я");
    let trip =
        async {
            let stored = probe.put(&key, CONTENT, &[("content-type", "text/plain")], &[]).await;
            let failed =
                |step, error| format!("{step}: {error}; {}", advice(&error, &probe.store.name));
            stored.map_err(|error| failed("PUT", error))?;
            match probe.get(&key).await.map_err(|error| failed("GET", error))? {
                reply if reply.body == CONTENT => Ok("an object went up and came down whole"),
                _ => Err("the object came back changed; look for a proxy that rewrites bodies"
                    .to_owned()),
            }
        };
    // Read-only keys are right for a bucket that takes no uploads.
    let uploads = probe.any_rule(Rule::allows_uploads);
    let found = trip.await.map_err(|fault| match uploads || can_read {
        true => fault,
        false => {
            format!("{fault}. If they are only meant to read, name an existing object with --key")
        }
    });
    report.judge("round trip", uploads || !can_read, found).then_some(key)
}

/// Whether the checks can go on. An endpoint that names its bucket gives back what it was given,
/// and only a listing shows that it went under another key.
pub async fn exact_key(probe: &Probe<'_>, key: &str, report: &mut Report) -> bool {
    let (store, name) = (probe.store, &probe.location.name);
    let list = StoreRequest {
        query: &[("list-type", "2"), ("prefix", key)],
        ..StoreRequest::new(Http::GET, "")
    };
    let elsewhere = format!(
        "the object is not listed under the key that was asked for; if an endpoint of stores.{} names the bucket, \
         leave the name out, or set `addressing = \"bucket\"`",
        store.name
    );
    // The service's own way must lead to the same place, as it completes what clients send.
    let mut replies =
        vec![async { StoreResponse::fetch(probe.signed(&list)?).await?.success() }.await];
    if store.internal_endpoint.is_some() {
        replies.push(store.call(name, &list).await);
    }
    for reply in replies {
        match reply.and_then(|reply| Listing::of(&reply)) {
            // An access point's alias is listed under its bucket's name, so only a bound endpoint is held to it.
            Ok(page)
                if store.addressing == StoreAddressing::Bucket
                    && ![name.as_str(), name.without_tenant(), ""].contains(&&*page.name) =>
            {
                let detail = format!(
                    "the endpoint leads to bucket {}; correct it, or the bucket's `name`",
                    quoted(&page.name)
                );
                return report.judge("exact key", true, Err::<&str, _>(detail));
            }
            Ok(page) if page.has(key) => {}
            Err(StoreError::Unreachable(_)) => {}
            Err(error) if error.code() == "AccessDenied" && !store.has_bucket_in_endpoint(name) => {
                report.add(
                    "exact key",
                    Status::Warn,
                    "not proved: the keys may not list the bucket (s3:ListBucket)",
                );
                return true;
            }
            _ => return report.judge("exact key", true, Err::<&str, _>(elsewhere)),
        }
    }
    report.judge(
        "exact key",
        true,
        Ok("a listing shows the object under the key that was asked for"),
    )
}

/// Sends the preflights that a browser would.
pub async fn cors(
    probe: &Probe<'_>,
    origins: &[OriginPattern],
    needed: &CorsRule,
) -> Result<(), String> {
    for origin in origins {
        let origin = &if origin.is_any() {
            "https://any.example".into()
        } else {
            origin.as_str().replace('*', "doctor")
        };
        preflights(probe, origin, needed).await?;
    }
    Ok(())
}

pub async fn preflights(probe: &Probe<'_>, origin: &str, needed: &CorsRule) -> Result<(), String> {
    let headers = needed.headers.join(",").replace('*', "doctor");
    for method in &needed.methods {
        let key = if method == "POST" { String::new() } else { probe.key("absent") };
        let mut preflight = probe
            .unsigned(Http::OPTIONS, &key)
            .header("origin", origin)
            .header("access-control-request-method", method);
        let asked =
            if method == "PUT" || !needed.exposed.is_empty() { headers.as_str() } else { "" };
        if !asked.is_empty() {
            preflight = preflight.header("access-control-request-headers", asked);
        }
        let reply = StoreResponse::fetch(preflight).await.map_err(|error| error.to_string())?;
        let allows = |header: &str, wanted: &str| {
            let lists = reply.headers.get_all(header).iter().filter_map(|list| list.to_str().ok());
            lists
                .flat_map(|list| list.split(','))
                .any(|item| item.trim() == "*" || item.trim().eq_ignore_ascii_case(wanted))
        };
        let allowed = reply.status / 100 == 2
            && allows("access-control-allow-origin", origin)
            && allows("access-control-allow-methods", method)
            && asked.split_terminator(',').all(|name| allows("access-control-allow-headers", name));
        if !allowed {
            let alias = &probe.bucket.alias;
            return Err(format!(
                "a page at {origin} may not send {method} with the headers that it needs; run `presignd cors {alias} --apply`"
            ));
        }
    }
    Ok(())
}
