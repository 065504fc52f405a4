//! Checks that a signing CDN serves a file for a signed URL, and for no other.

use std::collections::BTreeSet;

use super::probe::{Probe, ProbeOptions, sample_prefix};
use super::report::{Report, Status};
use super::test_file::{Download, TestFile};
use crate::base::clock;
use crate::cdn::Cdn;
use crate::policy::Rule;

const HOUR: u64 = 3600;

pub async fn check(probe: &Probe<'_>, options: &ProbeOptions<'_>, report: &mut Report) {
    let mut tried = BTreeSet::new();
    for rule in &probe.bucket.rules {
        if let Some(cdn) = rule.cdn.as_deref()
            && cdn.signer.is_some()
            && tried.insert(&cdn.name)
        {
            check_cdn(probe, cdn, test_file(probe, rule, options).await, report).await;
        }
    }
}

async fn test_file(
    probe: &Probe<'_>,
    rule: &Rule,
    options: &ProbeOptions<'_>,
) -> Result<TestFile, String> {
    if let Some(key) = options.existing_key {
        return TestFile::existing(probe, key).await;
    }
    let prefix = options.prefix.map_or_else(|| sample_prefix(rule), Into::into);
    let file = TestFile::upload(probe, &prefix, &rule.headers).await;
    file.map_err(|fault| format!("{fault}; name an existing object with --key"))
}

async fn check_cdn(
    probe: &Probe<'_>,
    cdn: &Cdn,
    file: Result<TestFile, String>,
    report: &mut Report,
) {
    let file = match file {
        Ok(file) => file,
        Err(fault) => return report.add("cdn", Status::Fail, fault),
    };
    // The signed URL comes first, so that the others are tried on a CDN that has the file in its cache.
    if !report.require("cdn", try_signed_url(probe, cdn, &file).await) {
        return;
    }
    report.require("cdn signatures", try_bad_urls(probe, cdn, &file).await);
    report.require_if(false, "around the cdn", try_store(probe, &file).await);
}

fn sign(cdn: &Cdn, key: &str, expires: u64) -> Result<String, String> {
    cdn.url(key, expires).map_err(|error| error.to_string())
}

async fn try_signed_url(probe: &Probe<'_>, cdn: &Cdn, file: &TestFile) -> Result<String, String> {
    let name = &cdn.name;
    if !Cdn::keeps_key(&file.key) {
        return Err(
            "could not be tried: a CDN would rewrite such a key; change --key or --prefix".into()
        );
    }
    let url = sign(cdn, &file.key, clock::now() + HOUR)?;
    let download = file.download(probe, &url).await;
    match download.map_err(|fault| format!("{fault}; check cdns.{name}.url"))? {
        Download::Served => Ok(format!("cdns.{name} serves a file for a signed URL")),
        Download::NotServed(status) => Err(format!(
            "cdns.{name} answers a signed URL with {status}, and not with the file; check its `url` \
             and its secret or key, and that the CDN may read the bucket"
        )),
    }
}

async fn try_bad_urls(
    probe: &Probe<'_>,
    cdn: &Cdn,
    file: &TestFile,
) -> Result<&'static str, String> {
    let now = clock::now();
    let unsigned = cdn.unsigned_url(&file.key);
    let for_another_key = sign(cdn, &format!("{}-other", file.key), now + HOUR)?;
    let (_, other_query) = for_another_key.split_once('?').unwrap_or_default();
    let expired = sign(cdn, &file.key, now - HOUR)?;
    // Both kinds of URL give their expiry in plain Unix seconds.
    let extended = expired.replace(&format!("={}", now - HOUR), &format!("={}", now + HOUR));

    for (url, description) in [
        (&unsigned, "without a signature"),
        (&format!("{unsigned}?{other_query}"), "for a URL whose path was altered"),
        (&extended, "for a URL whose expiry was altered"),
        (&expired, "for an expired URL"),
    ] {
        if let Download::Served = file.download(probe, url).await? {
            return Err(format!(
                "cdns.{} serves a private file {description}; have it check every request's \
                 signature, before its cache",
                cdn.name
            ));
        }
    }
    Ok("an unsigned, altered or expired URL is refused")
}

async fn try_store(probe: &Probe<'_>, file: &TestFile) -> Result<&'static str, String> {
    match file.download(probe, &probe.location.url(&file.key)).await? {
        Download::NotServed(_) => Ok("the store itself refuses a request without a signature"),
        Download::Served => {
            Err("the store serves the CDN's files to anyone; let only the CDN read the bucket"
                .into())
        }
    }
}
