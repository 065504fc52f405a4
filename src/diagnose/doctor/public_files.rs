//! Checks that anyone can read a public rule's files, and that this has not opened any others.

use std::collections::BTreeSet;

use serde_json::json;

use super::probe::{Probe, ProbeOptions, sample_prefix};
use super::report::{Report, Status};
use super::test_file::{Download, TestFile};
use crate::base::text::quoted;
use crate::cdn::Cdn;
use crate::policy::{Policy, Rule, Template};
use crate::store::staging::is_encryption;

pub async fn check(
    policy: &Policy,
    probe: &Probe<'_>,
    options: &ProbeOptions<'_>,
    report: &mut Report,
) {
    // Another alias of the real bucket may be the one that makes part of it public.
    let all_rules = policy.aliases_of(probe.bucket).flat_map(|alias| &alias.rules);
    let public_rules: Vec<&Rule> = all_rules.filter(|rule| rule.public).collect();
    if public_rules.is_empty() {
        return;
    }
    if options.prefix.is_some() {
        let detail = "not tried under --prefix, since it takes a file under each rule's own prefix";
        return report.add("public files", Status::Warn, detail);
    }
    let mut cdns: Vec<&Cdn> = public_rules.iter().filter_map(|rule| rule.cdn.as_deref()).collect();
    cdns.sort_by_key(|cdn| &cdn.name);
    cdns.dedup_by_key(|cdn| &cdn.name);

    let upload_rules = || probe.bucket.rules.iter().filter(|rule| rule.allows_uploads());
    for rule in upload_rules().filter(|rule| rule.public) {
        report.require("public files", try_public_file(probe, rule, &public_rules).await);
    }
    let mut tried_prefixes = BTreeSet::new();
    for rule in upload_rules() {
        if let Some(prefix) = &rule.staging
            && tried_prefixes.insert(prefix)
        {
            report.require("staged files", try_staged_file(probe, rule, prefix, &cdns).await);
        }
    }
    for rule in upload_rules().filter(|rule| !rule.public) {
        let prefix = sample_prefix(rule);
        // A private rule may upload into a public folder. Its files there are meant to be public.
        if !is_public(policy, probe, &prefix) {
            report.require("private files", try_private_file(probe, rule, &prefix, &cdns).await);
        }
    }
}

/// Whether `key` lies under a prefix of a public rule of the probe's real bucket.
pub fn is_public(policy: &Policy, probe: &Probe<'_>, key: &str) -> bool {
    let real_name = probe.location.name.as_str();
    policy.aliases_of(probe.bucket).any(|alias| alias.is_public(real_name, key))
}

async fn try_public_file(
    probe: &Probe<'_>,
    rule: &Rule,
    public_rules: &[&Rule],
) -> Result<String, String> {
    let name = quoted(&rule.name);
    let file = TestFile::upload(probe, &sample_prefix(rule), &rule.headers).await?;
    let url = match &rule.cdn {
        Some(cdn) => cdn.unsigned_url(&file.key),
        None => probe.location.url(&file.key),
    };
    let Download::NotServed(status) = file.download(probe, &url).await? else {
        return Ok(format!("anyone can read what rule {name} uploads"));
    };
    let on_cdn = if rule.cdn.is_some() { "check the CDN's `url` and origin, and " } else { "" };
    Err(format!(
        "the `public_url` of a file of rule {name} answers {status}; {on_cdn}impose \
         `x-amz-acl = \"public-read\"`, or add this to the bucket's policy with \
         `aws s3api put-bucket-policy`: {}",
        bucket_policy(probe.location.name.without_tenant(), public_rules)
    ))
}

async fn try_staged_file(
    probe: &Probe<'_>,
    rule: &Rule,
    prefix: &str,
    cdns: &[&Cdn],
) -> Result<String, String> {
    // The rule's other headers, such as its ACL, are applied only when the upload is confirmed.
    let mut headers = rule.headers.clone();
    headers.retain(|(name, _)| is_encryption(name));
    let file = TestFile::upload(probe, prefix, &headers).await?;
    let folder = quoted(prefix);
    match who_serves(probe, &file, cdns).await? {
        None => Ok(format!("unconfirmed files under {folder} are private")),
        Some(server) => Err(format!(
            "{server} serves unconfirmed files under {folder} to anyone; make only the public \
             rules' prefixes readable"
        )),
    }
}

async fn try_private_file(
    probe: &Probe<'_>,
    rule: &Rule,
    prefix: &str,
    cdns: &[&Cdn],
) -> Result<String, String> {
    let name = quoted(&rule.name);
    let file = TestFile::upload(probe, prefix, &rule.headers).await?;
    match who_serves(probe, &file, cdns).await? {
        None => Ok(format!("the files of rule {name} are private")),
        Some(server) => Err(format!(
            "{server} serves the files of rule {name} to anyone; make only the public rules' \
             prefixes readable"
        )),
    }
}

/// Names the store or the first of the `cdns` that serves `file` without a signature.
async fn who_serves(
    probe: &Probe<'_>,
    file: &TestFile,
    cdns: &[&Cdn],
) -> Result<Option<String>, String> {
    if let Download::Served = file.download(probe, &probe.location.url(&file.key)).await? {
        return Ok(Some("the store".into()));
    }
    for cdn in cdns {
        if let Download::Served = file.download(probe, &cdn.unsigned_url(&file.key)).await? {
            return Ok(Some(format!("cdns.{}", cdn.name)));
        }
    }
    Ok(None)
}

/// A bucket policy that lets anyone read under the prefixes of `public_rules`.
fn bucket_policy(bucket: &str, public_rules: &[&Rule]) -> serde_json::Value {
    let prefixes = public_rules.iter().flat_map(|rule| &rule.prefixes);
    let resources: BTreeSet<String> =
        prefixes.map(|prefix| format!("arn:aws:s3:::{bucket}/{}*", as_pattern(prefix))).collect();
    json!({
        "Version": "2012-10-17",
        "Statement": [{
            "Effect": "Allow",
            "Principal": "*",
            "Action": "s3:GetObject",
            "Resource": resources,
        }],
    })
}

/// Writes a prefix in the policy language. A claim becomes a wildcard, and the prefix's own `*`, `?` and
/// `$` are escaped.
fn as_pattern(prefix: &Template) -> String {
    // No prefix holds a control character, so this one can stand for the claims.
    const CLAIM: &str = "\0";
    let mut pattern = String::new();
    for character in prefix.sample(CLAIM).chars() {
        match character {
            '\0' => pattern.push('*'),
            '*' | '?' | '$' => pattern.push_str(&format!("${{{character}}}")),
            _ => pattern.push(character),
        }
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_claim_becomes_a_wildcard() {
        let prefix = Template::prefix("a*b?c$d/{org}/{sub}/").unwrap();
        assert_eq!(as_pattern(&prefix), "a${*}b${?}c${$}d/*/*/");
    }
}
