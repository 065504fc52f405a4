//! Checks that a staged upload gets to its key, and that the conditions it relies on hold.

use std::collections::BTreeSet;

use super::copy_conditions;
use super::lifecycle::{self, Versions};
use super::probe::{CONTENT, Probe};
use super::report::{Report, Status};
use crate::base::text::{borrowed, quoted};
use crate::policy::Rule;
use crate::store::staging::{
    Confirmation, ConfirmationOutcome, Features, FileHeaders, STORAGE_CLASS, StagedBy, StoreObjects,
};
use crate::store::{Sample, Stamp, StoreError, StoreRequest};

const SAMPLE_BYTES: usize = 4;

pub async fn check(probe: &Probe<'_>, report: &mut Report) {
    let mut tried_prefixes = BTreeSet::new();
    for rule in &probe.bucket.rules {
        if let Some(prefix) =
            rule.staging.as_deref().filter(|prefix| tried_prefixes.insert(*prefix))
        {
            let result = stage_and_confirm(probe, rule, prefix).await;
            let versions = result.as_ref().map_or(Versions::NotKept, |versions| *versions);
            let finding =
                result.map(|_| format!("a file went through {} to its key", quoted(prefix)));
            report.require("staging", finding);
            lifecycle::check(probe, prefix, versions, report).await;
        }
    }
    if tried_prefixes.is_empty() {
        return;
    }
    copy_conditions::check(probe, report).await;
    let features = Features::of(probe.store);
    if !features.copy_conditions && !features.conditional_put {
        let detail = "without If-None-Match, two confirmations at once may each publish a checked version; see `supports_if_none_match`";
        report.add("staging", Status::Warn, detail);
    }
}

/// Stages a file as a client would, and confirms it as the service would.
async fn stage_and_confirm(
    probe: &Probe<'_>,
    rule: &Rule,
    prefix: &str,
) -> Result<Versions, String> {
    let stamp = Stamp::now();
    let staged_key = format!("{prefix}presignd-doctor-{}", stamp.id);
    let final_key = probe.key(&stamp.id);
    let advice = |error| {
        format!(
            "{error}; let the credentials put, get, tag and delete objects under {}",
            quoted(prefix)
        )
    };
    let features = Features::of(probe.store);
    let class = features.temporary_storage_class;
    let query = class.map(|class| (STORAGE_CLASS, class));
    probe.put_with_query(&staged_key, query.as_slice()).await.map_err(advice)?;
    let staged = probe.get(&staged_key).await.map_err(advice)?;
    if let Some((wanted, found)) = class.zip(staged.header(STORAGE_CLASS))
        && wanted != found
    {
        return Err(format!(
            "a staged file gets the storage class {}, and not {wanted}; make {wanted} the bucket's default, and impose the other class with `headers`",
            quoted(found)
        ));
    }

    let headers = [&borrowed(&rule.headers)[..], &[("content-type", "text/plain")]].concat();
    let confirmation = Confirmation {
        objects: &StoreObjects { store: probe.store, bucket: &probe.location.name },
        staged_key: &staged_key,
        final_key: &final_key,
        stamp: &stamp,
        headers: FileHeaders { all: &headers, stamp: &stamp.to_string(), features },
        staged_by: StagedBy::Client,
        may_replace: true,
        is_from_earlier_release: false,
        sample_bytes: SAMPLE_BYTES as u64,
    };
    probe.record_write(&final_key);
    let check = |sample: &Sample| {
        let is_whole = sample.object.size == CONTENT.len() as u64;
        (is_whole && sample.head == CONTENT[..SAMPLE_BYTES]).then_some(()).ok_or(())
    };
    let outcome = confirmation.run(check).await.map_err(advice)?;
    let arrived = probe.get(&final_key).await.is_ok_and(|response| {
        response.body == CONTENT && response.header("content-type") == Some("text/plain")
    });
    if !matches!(outcome, ConfirmationOutcome::Published(_)) || !arrived {
        return Err("a copy did not keep the file's bytes, type and metadata; this store cannot stage uploads".into());
    }
    match staged.header("x-amz-version-id").filter(|id| *id != "null") {
        None => Ok(Versions::NotKept),
        Some(version) => try_deleting(probe, &staged_key, version).await.map_err(advice),
    }
}

/// Finds out whether the credentials may delete versions. If they may, the confirmation has already
/// deleted this one, so a 404 counts as success.
async fn try_deleting(probe: &Probe<'_>, key: &str, version: &str) -> Result<Versions, StoreError> {
    let query = [("versionId", version)];
    let request = StoreRequest { query: &query, ..StoreRequest::new(reqwest::Method::DELETE, key) };
    match probe.store.call(&probe.location.name, &request).await {
        Err(error) if matches!(error.status(), Some(400 | 403 | 405 | 501)) => Ok(Versions::Left),
        Err(error) if error.status() != Some(404) => Err(error),
        _ => Ok(Versions::Deleted),
    }
}
