//! Checks that an object can be uploaded and downloaded, and that it is stored under the right key.

use reqwest::Method as HttpMethod;

use super::connection::advice;
use super::probe::{AWKWARD_NAME, CONTENT, Probe};
use super::report::{Report, Status};
use crate::base::text::quoted;
use crate::policy::Rule;
use crate::store::listing::Listing;
use crate::store::{StoreAddressing, StoreError, StoreRequest};

/// Returns the key of the uploaded object, which holds [`CONTENT`], if the check passes.
pub async fn check(probe: &Probe<'_>, can_read: bool, report: &mut Report) -> Option<String> {
    let key = probe.key(AWKWARD_NAME);
    let mut result = upload_and_download(probe, &key).await;
    // Read-only credentials are right for a bucket that takes no uploads.
    let takes_uploads = probe.any_rule(Rule::allows_uploads);
    if !takes_uploads && !can_read {
        result = result.map_err(|fault| {
            format!("{fault}. If they are only meant to read, name an existing object with --key")
        });
    }
    report.require_if(takes_uploads || !can_read, "round trip", result).then_some(key)
}

async fn upload_and_download(probe: &Probe<'_>, key: &str) -> Result<&'static str, String> {
    let describe = |step, error| format!("{step}: {error}; {}", advice(&error, &probe.store.name));
    let upload = probe.put(key, CONTENT, &[("content-type", "text/plain")], &[]).await;
    upload.map_err(|error| describe("PUT", error))?;
    let download = probe.get(key).await.map_err(|error| describe("GET", error))?;
    if download.body != CONTENT {
        return Err("the object came back changed; look for a proxy that rewrites bodies".into());
    }
    Ok("an object went up and came down whole")
}

/// Checks that a listing shows `key`, and returns whether further checks make sense.
///
/// If the endpoint already names the bucket, the bucket's name becomes part of every key. Uploads and
/// downloads still agree with each other then, so only a listing reveals it.
pub async fn check_exact_key(probe: &Probe<'_>, key: &str, report: &mut Report) -> bool {
    const CHECK: &str = "exact key";
    let store = probe.store;
    let name = &probe.location.name;
    let request = StoreRequest {
        query: &[("list-type", "2"), ("prefix", key)],
        ..StoreRequest::new(HttpMethod::GET, "")
    };
    let mut responses = vec![probe.send(&request).await];
    // The service completes what clients upload, so its own endpoint must lead to the same place.
    if store.internal_endpoint.is_some() {
        responses.push(store.call(name, &request).await);
    }
    for response in responses {
        match response.and_then(|response| Listing::of(&response)) {
            Ok(listing) if is_of_another_bucket(probe, &listing) => {
                let detail = format!(
                    "the endpoint leads to bucket {}; correct it, or the bucket's `name`",
                    quoted(&listing.name)
                );
                report.add(CHECK, Status::Fail, detail);
                return false;
            }
            Ok(listing) if listing.has(key) => {}
            // The check "reachable" has reported this.
            Err(StoreError::Unreachable(_)) => {}
            Err(error) if error.code() == "AccessDenied" && !store.has_bucket_in_endpoint(name) => {
                let detail = "not proved: the credentials may not list the bucket (s3:ListBucket)";
                report.add(CHECK, Status::Warn, detail);
                return true;
            }
            _ => {
                let detail = format!(
                    "the object is not listed under the key that was asked for; if an endpoint of \
                     stores.{} names the bucket, leave the name out, or set `addressing = \"bucket\"`",
                    store.name
                );
                report.add(CHECK, Status::Fail, detail);
                return false;
            }
        }
    }
    report.add(CHECK, Status::Ok, "a listing shows the object under the key that was asked for");
    true
}

/// A listing through an access point's alias has the name of the bucket behind it. So the names are
/// compared only under `addressing = "bucket"`, where the endpoint alone selects the bucket.
fn is_of_another_bucket(probe: &Probe<'_>, listing: &Listing) -> bool {
    let name = &probe.location.name;
    let expected = [name.as_str(), name.without_tenant(), ""];
    probe.store.addressing == StoreAddressing::Bucket && !expected.contains(&&*listing.name)
}
