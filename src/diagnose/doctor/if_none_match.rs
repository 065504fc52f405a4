//! Checks that the store refuses to replace an object under `If-None-Match: *`, both on a PUT and on the
//! completion of a multipart upload.

use reqwest::Method as HttpMethod;

use super::probe::{CONTENT, Probe};
use super::report::Report;
use crate::policy::{Method, Rule};
use crate::store::{Object, StoreError, StoreRequest, Support};

/// `stored_key` names an object that exists.
pub async fn check(probe: &Probe<'_>, stored_key: &str, report: &mut Report) {
    check_put(probe, stored_key, report).await;
    if probe.any_rule(|rule| rule.allows(Method::Multipart)) {
        check_multipart(probe, report).await;
    }
}

/// Whether the rule counts on the store to enforce `overwrite = false` for `method`.
fn forbids_overwrite(rule: &Rule, method: Method) -> bool {
    rule.allows(method) && !rule.overwrite && rule.staging.is_none()
}

async fn check_put(probe: &Probe<'_>, stored_key: &str, report: &mut Report) {
    let abilities = &probe.store.abilities;
    // Without conditions on a copy, two confirmations of one PUT or form agree through a conditional PUT.
    let is_needed_for_staging = abilities.copy_conditions != Support::Yes
        && probe.any_rule(|rule| {
            rule.staging.is_some() && (rule.allows(Method::Put) || rule.allows(Method::Post))
        });
    if !is_needed_for_staging && !probe.any_rule(|rule| rule.allows(Method::Put)) {
        return;
    }
    let second_put = probe.put(stored_key, CONTENT, &[("if-none-match", "*")], &[]).await;
    let is_versioned =
        second_put.as_ref().is_ok_and(|response| response.header("x-amz-version-id").is_some());
    let result = judge(second_put.map(drop), abilities.if_none_match_on_put, is_versioned);
    let is_relied_on =
        is_needed_for_staging || probe.any_rule(|rule| forbids_overwrite(rule, Method::Put));
    report.require_if(is_relied_on, "if-none-match", result);
}

async fn check_multipart(probe: &Probe<'_>, report: &mut Report) {
    let key = probe.key("multipart");
    let first_upload = match upload_in_parts(probe, &key, false).await {
        Ok(()) => Ok("an upload was completed"),
        Err(error) => Err(format!(
            "{error}; let the credentials list and abort multipart uploads (under KMS encryption, that takes kms:Decrypt)"
        )),
    };
    if !report.require("multipart", first_upload) {
        return;
    }
    let second_upload = upload_in_parts(probe, &key, true).await;
    let result = judge(second_upload, probe.store.abilities.if_none_match_on_complete, false);
    let is_relied_on = probe
        .any_rule(|rule| forbids_overwrite(rule, Method::Multipart) && !rule.makes_unique_keys());
    report.require_if(is_relied_on, "multipart if-none-match", result);
}

/// Compares the result of a conditional write to an existing key with what the config has `assumed`.
/// Ceph 16 honours the condition only in a bucket without versions, so the message mentions those.
fn judge(
    write: Result<(), StoreError>,
    assumed: Support,
    is_versioned: bool,
) -> Result<&'static str, String> {
    let is_assumed = assumed == Support::Yes;
    match write {
        Err(error) if error.is_failed_condition() && is_assumed => {
            Ok("honoured: an object cannot be replaced")
        }
        Err(error) if error.is_failed_condition() => {
            Ok("honoured, so `supports_if_none_match = true` would be safe for this")
        }
        Err(error) if matches!(error.status(), None | Some(408 | 429 | 500 | 502..)) => {
            Err(format!("could not be tried: {error}"))
        }
        _ if is_assumed => {
            let place = if is_versioned { " in this bucket, which keeps versions" } else { "" };
            Err(format!(
                "not honoured{place}, so `overwrite = false` does not hold, and two confirmations at once may publish different bytes; set `supports_if_none_match = false`"
            ))
        }
        _ => Ok("not honoured, and not counted on"),
    }
}

/// Uploads [`CONTENT`] as a multipart upload of one part, and aborts the upload if that fails.
async fn upload_in_parts(
    probe: &Probe<'_>,
    key: &str,
    only_if_new: bool,
) -> Result<(), StoreError> {
    let object = Object { store: probe.store, bucket: &probe.location.name, key };
    let upload_id = object.start_upload(&probe.imposed_headers()).await?;
    let send_and_complete = async {
        let part = StoreRequest {
            query: &[("partNumber", "1"), ("uploadId", &upload_id)],
            headers: probe.store.copy_guards(),
            body: CONTENT,
            ..StoreRequest::new(HttpMethod::PUT, key)
        };
        probe.send(&part).await?;
        let parts: Vec<_> = object.list_parts(&upload_id).await?.into_values().collect();
        object.complete_upload(&upload_id, &parts, only_if_new).await
    };
    if let Err(error) = send_and_complete.await {
        object.abort_upload(&upload_id).await?;
        return Err(error);
    }
    probe.record_write(key);
    Ok(())
}
