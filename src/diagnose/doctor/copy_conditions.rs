//! Checks that the store honours conditions on a copy. A confirmation with one copy relies on them.

use super::probe::{CONTENT, Probe};
use super::report::Report;
use crate::store::staging::is_encryption;
use crate::store::{Object, StoreError, Support};

const OTHER_ETAG: &str = "\"00000000000000000000000000000000\"";

pub async fn check(probe: &Probe<'_>, report: &mut Report) {
    let is_relied_on = probe.store.abilities.copy_conditions == Support::Yes;
    let setting = format!("stores.{}.supports_copy_conditions", probe.store.name);
    let finding = match (first_ignored(probe).await, is_relied_on) {
        (Ok(None), true) => Ok("honoured: a confirmation takes one copy".to_owned()),
        (Ok(None), false) => Ok(format!("honoured, so `{setting} = true` would save a copy")),
        (Ok(Some(condition)), true) => Err(format!(
            "a copy ignores {condition}, so a confirmation is not safe here; set `{setting} = false`"
        )),
        (Ok(Some(_)), false) => Ok("not honoured, and not counted on".to_owned()),
        (Err(error), true) => {
            Err(format!("a conditional copy failed: {error}; set `{setting} = false`"))
        }
        (Err(error), false) => {
            Ok(format!("not counted on, and a conditional copy failed: {error}"))
        }
    };
    report.require_if(is_relied_on, "copy conditions", finding);
}

/// Tries a copy under each kind of false condition, and names the first that the store ignores.
/// It is an error if a copy under true conditions fails.
async fn first_ignored(probe: &Probe<'_>) -> Result<Option<&'static str>, StoreError> {
    let source_key = probe.key("copy-source");
    let destination_key = probe.key("copy-destination");
    let object = |key| Object { store: probe.store, bucket: &probe.location.name, key };
    let etag_of = async |key| {
        let etag = object(key).head().await?.found().map(|found| found.etag.clone());
        etag.ok_or(StoreError::Malformed("an object that cannot be read back"))
    };
    let copy = async |source_etag: &str, on_destination: (&str, &str)| {
        let mut headers = probe.imposed_headers();
        headers.retain(|(name, _)| is_encryption(name));
        headers.extend([("x-amz-copy-source-if-match", source_etag), on_destination]);
        object(&destination_key).copy_from(&source_key, 0, &headers).await?;
        probe.record_write(&destination_key);
        Ok::<_, StoreError>(())
    };

    probe.put(&source_key, CONTENT, &[], &[]).await?;
    let source_etag = etag_of(&source_key).await?;
    copy(&source_etag, ("if-none-match", "*")).await?;
    let destination_etag = etag_of(&destination_key).await?;
    for (condition, source_etag, on_destination) in [
        ("If-Match on its source", OTHER_ETAG, ("if-match", &*destination_etag)),
        ("If-None-Match on its destination", &source_etag, ("if-none-match", "*")),
        ("If-Match on its destination", &source_etag, ("if-match", OTHER_ETAG)),
    ] {
        match copy(source_etag, on_destination).await {
            Ok(()) => return Ok(Some(condition)),
            Err(error) if error.is_failed_condition() => {}
            Err(error) => return Err(error),
        }
    }
    copy(&source_etag, ("if-match", &destination_etag)).await.map(|()| None)
}
