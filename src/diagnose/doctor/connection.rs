//! Checks that the store answers, accepts the credentials, has the bucket and agrees with our clock.

use reqwest::Method as HttpMethod;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc2822;

use super::probe::{Probe, ProbeOptions};
use super::report::{Report, Status};
use crate::base::clock;
use crate::base::units::show_duration;
use crate::names::BucketName;
use crate::policy::{BucketConfig, Method};
use crate::sigv4::{self, Endpoint};
use crate::store::{StoreError, StoreRequest, StoreResponse};

/// A clock that is off by more seconds than this gets a warning.
const SKEW_TO_WARN: u64 = 10;
const SKEW_TO_FAIL: u64 = 60;

/// A way to the bucket that works.
pub struct WorkingProbe<'a> {
    pub probe: Probe<'a>,
    /// Whether the store has shown that the credentials may read objects.
    pub can_read: bool,
}

/// The store's answer to our first request, and the probe that sent it.
struct FirstContact<'a> {
    probe: Probe<'a>,
    response: StoreResponse,
}

/// Returns `None` if there is no point in further checks.
pub async fn check<'a>(
    bucket: &'a BucketConfig,
    name: &BucketName,
    options: &ProbeOptions<'_>,
    report: &mut Report,
) -> Option<WorkingProbe<'a>> {
    let store = &bucket.store;
    let mut contact = reach(bucket, &store.endpoint, store.bucket(name), "endpoint", options).await;
    // If the service has an address of its own for the store, the clients' one may be out of its reach.
    report.require_if(store.internal_endpoint.is_none(), "reachable", describe(&contact));
    if store.internal_endpoint.is_some() {
        let (endpoint, location) = store.locate_for_service(name);
        let inside = reach(bucket, endpoint, location, "internal_endpoint", options).await;
        report.require("reachable inside", describe(&inside));
        contact = contact.or(inside);
    }
    let FirstContact { probe, response } = contact.ok()?;
    check_clock(&response, report);

    let result = match response.success() {
        Err(error) if error.code() == "NoSuchBucket" => {
            let can_create = probe.any_rule(|rule| rule.allows(Method::CreateBucket));
            let status = if can_create { Status::Warn } else { Status::Fail };
            let name = name.as_str();
            let detail = format!("bucket {name} does not exist; create it, or correct its `name`");
            report.add("bucket", status, detail);
            return None;
        }
        Err(error) if error.code() == "NoSuchKey" => {
            Ok("the store takes the credentials, and has the bucket")
        }
        // AWS answers this for a missing object if the credentials may not list the bucket.
        Err(error) if error.code() == "AccessDenied" => {
            return Some(WorkingProbe { probe, can_read: false });
        }
        Err(error) => Err(format!("{error}; {}", advice(&error, &store.name))),
        Ok(_) if options.existing_key.is_some() => Ok("the credentials can read --key"),
        Ok(_) => Err(format!(
            "it answers 200 for a missing object; is stores.{}.endpoint an S3 API?",
            store.name
        )),
    };
    report.require("keys", result).then_some(WorkingProbe { probe, can_read: true })
}

/// Asks `endpoint` for an object. `setting` is the name of the store's setting that gives that endpoint.
async fn reach<'a>(
    bucket: &'a BucketConfig,
    endpoint: &Endpoint,
    location: sigv4::Bucket,
    setting: &str,
    options: &ProbeOptions<'_>,
) -> Result<FirstContact<'a>, String> {
    let with_advice = |cause: String| {
        let setting = if cause.contains("certificate") { "ca_file" } else { setting };
        format!("{endpoint}: {cause}; check stores.{}.{setting}", bucket.store.name)
    };
    let probe = Probe::new(bucket, endpoint, location, options.prefix).map_err(with_advice)?;
    let key = options.existing_key.map_or_else(|| probe.key("absent"), Into::into);
    // An existing object may be large, and one byte of it is enough.
    let request = StoreRequest {
        headers: &[("range", "bytes=0-0")],
        ..StoreRequest::new(HttpMethod::GET, &key)
    };
    let response = probe.fetch(&request).await.map_err(|error| with_advice(error.to_string()))?;
    Ok(FirstContact { probe, response })
}

fn describe(contact: &Result<FirstContact<'_>, String>) -> Result<String, String> {
    match contact {
        Ok(contact) => Ok(format!("{} answers", contact.probe.location.url(""))),
        Err(fault) => Err(fault.clone()),
    }
}

/// What to change when the store named `store` refuses a request with `error`.
pub fn advice(error: &StoreError, store: &str) -> String {
    match error.code() {
        "SignatureDoesNotMatch" => format!(
            "stores.{store}.secret_access_key is wrong, or a proxy changes the host or the path"
        ),
        "InvalidAccessKeyId" => format!("the store does not know stores.{store}.access_key_id"),
        "ExpiredToken" | "InvalidToken" => format!("renew stores.{store}.session_token"),
        "AuthorizationQueryParametersError"
        | "AuthorizationHeaderMalformed"
        | "PermanentRedirect" => format!("stores.{store}.region is not the bucket's region"),
        "RequestTimeTooSkewed" => "set this machine's clock".into(),
        "AccessDenied" => {
            "let the credentials put, get and delete objects here, or choose another --prefix"
                .into()
        }
        "InvalidRequest" => "under Object Lock, every PUT and part needs a Content-MD5".into(),
        _ => format!("check the endpoint, region, addressing and guard_headers of stores.{store}"),
    }
}

fn check_clock(response: &StoreResponse, report: &mut Report) {
    let date = response.header("date");
    let Some(store_time) = date.and_then(|date| OffsetDateTime::parse(date, &Rfc2822).ok()) else {
        return report.add("clock", Status::Warn, "the store sends no date to compare with");
    };
    let skew = store_time.unix_timestamp().abs_diff(clock::now() as i64);
    let result = if skew <= SKEW_TO_WARN {
        Ok("agrees with the store's")
    } else {
        let skew = show_duration(skew);
        Err(format!("{skew} from the store's, so URLs expire early or late; run NTP"))
    };
    report.require_if(skew > SKEW_TO_FAIL, "clock", result);
}
