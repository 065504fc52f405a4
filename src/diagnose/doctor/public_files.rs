//! Checks that anyone can read a public rule's files, and that this has not opened any others.

use std::collections::BTreeSet;

use serde_json::json;

use super::probe::{MARK, Probe, ProbeOptions};
use super::report::{Report, Status};
use super::test_file::{Download, TestFile};
use crate::base::text::quoted;
use crate::cdn::Cdn;
use crate::policy::{Policy, Rule, Template};
use crate::store::ACL;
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

    let rules = &probe.bucket.rules;
    for rule in rules.iter().filter(|rule| rule.public) {
        for prefix in sample_prefixes(rule) {
            let result = try_public_file(probe, rule, &prefix, &public_rules).await;
            // Files that come from elsewhere may be made public in a way that the probe cannot imitate.
            report.require_if(rule.allows_uploads(), "public files", result);
        }
    }
    let mut tried_prefixes = BTreeSet::new();
    for rule in rules {
        if let Some(prefix) = &rule.staging
            && tried_prefixes.insert(prefix)
        {
            report.require("staged files", try_staged_file(probe, rule, prefix, &cdns).await);
        }
    }
    for rule in rules.iter().filter(|rule| !rule.public) {
        for prefix in sample_prefixes(rule) {
            // A private rule may cover a public folder, as one that deletes avatars does.
            if !is_public(policy, probe, &format!("{prefix}{MARK}/")) {
                check_private_file(probe, rule, &prefix, &cdns, report).await;
            }
        }
    }
}

/// One start of a key for each place where the rule has files.
fn sample_prefixes(rule: &Rule) -> Vec<String> {
    rule.file_templates().iter().map(|template| template.sample(MARK)).collect()
}

/// Whether `key` is among the files of a public rule of the probe's real bucket.
pub fn is_public(policy: &Policy, probe: &Probe<'_>, key: &str) -> bool {
    let real_name = probe.location.name.as_str();
    policy.aliases_of(probe.bucket).any(|alias| alias.is_public(real_name, key))
}

async fn try_public_file(
    probe: &Probe<'_>,
    rule: &Rule,
    prefix: &str,
    public_rules: &[&Rule],
) -> Result<String, String> {
    let name = quoted(&rule.name);
    let file = TestFile::upload(probe, prefix, &rule.headers).await?;
    let url = match &rule.cdn {
        Some(cdn) => cdn.unsigned_url(&file.key),
        None => probe.location.url(&file.key),
    };
    let Download::NotServed(status) = file.download(probe, &url).await? else {
        return Ok(format!("anyone can read what rule {name} uploads"));
    };
    let on_cdn = if rule.cdn.is_some() { "check the CDN's `url` and origin, and " } else { "" };
    let by_acl = if rule.imposes(ACL) { "" } else { "impose `x-amz-acl = \"public-read\"`, or " };
    Err(format!(
        "the `public_url` of a file of rule {name} answers {status}; {on_cdn}{by_acl}add this to the \
         bucket's policy with `aws s3api put-bucket-policy`: {}",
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

async fn check_private_file(
    probe: &Probe<'_>,
    rule: &Rule,
    prefix: &str,
    cdns: &[&Cdn],
    report: &mut Report,
) {
    const CHECK: &str = "private files";
    let file = match TestFile::upload(probe, prefix, &rule.headers).await {
        Ok(file) => file,
        // The credentials need not be able to write where the rule only reads.
        Err(fault) if !rule.allows_uploads() => return report.add(CHECK, Status::Warn, fault),
        Err(fault) => return report.add(CHECK, Status::Fail, fault),
    };
    let files = format!("the files of rule {} under {}", quoted(&rule.name), quoted(prefix));
    let result = who_serves(probe, &file, cdns).await.and_then(|server| match server {
        None => Ok(format!("{files} are private")),
        Some(server) => Err(format!(
            "{server} serves {files} to anyone; make only the public rules' prefixes readable"
        )),
    });
    report.require(CHECK, result);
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

/// A bucket policy that lets anyone read the files of `public_rules`.
fn bucket_policy(bucket: &str, public_rules: &[&Rule]) -> serde_json::Value {
    let templates = public_rules.iter().flat_map(|rule| rule.file_templates());
    let resources: BTreeSet<String> = templates
        .map(|template| format!("arn:aws:s3:::{bucket}/{}", as_pattern(template)))
        .collect();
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

/// Writes a template in the policy language, as a pattern for all keys that start with it. A placeholder
/// becomes a wildcard, and the template's own `*`, `?` and `$` are escaped.
fn as_pattern(template: &Template) -> String {
    // No template holds a control character, so this one can stand for the placeholders.
    let mut pattern = String::new();
    for character in template.sample("\0").chars() {
        match character {
            '\0' => pattern.push('*'),
            '*' | '?' | '$' => pattern.push_str(&format!("${{{character}}}")),
            _ => pattern.push(character),
        }
    }
    if !pattern.ends_with('*') {
        pattern.push('*');
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_placeholder_and_the_end_become_wildcards() {
        let prefix = Template::prefix("a*b?c$d/{org}/{sub}/").unwrap();
        assert_eq!(as_pattern(&prefix), "a${*}b${?}c${$}d/*/*/*");
        let key = Template::key("users/{sub}/avatar/{uuid}").unwrap();
        assert_eq!(as_pattern(&key), "users/*/avatar/*");
    }
}
