//! Checks that a lifecycle rule clears what staged uploads leave behind, and not too early.

use serde_json::{Value, json};

use super::probe::Probe;
use super::report::{Report, Status};
use crate::base::clock::DAY;
use crate::base::text::quoted;
use crate::policy::Method;
use crate::service::uploads::LIFETIME;
use crate::store::LifecycleFormat;
use crate::store::lifecycle::LifecycleRule;

/// One day more than an upload can be confirmed for.
const DAYS: u64 = LIFETIME / DAY + 1;

/// What becomes of a temporary object that the service deletes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Versions {
    /// The bucket keeps no versions.
    NotKept,
    /// The bucket keeps versions, and the service deletes its own.
    Deleted,
    /// The bucket keeps versions, and the credentials may not delete them.
    Left,
}

pub async fn check(probe: &Probe<'_>, prefix: &str, versions: Versions, report: &mut Report) {
    let fault = match probe.store.lifecycle_rules(&probe.location.name).await {
        Ok(rules) => find_fault(probe, &rules, prefix, versions),
        Err(error) => {
            Some(format!("the rules cannot be read ({error}; s3:GetLifecycleConfiguration)"))
        }
    };
    match fault {
        None => report.add("lifecycle", Status::Ok, "what is never confirmed is cleared"),
        Some(fault) => {
            let advice = advice(probe.store.provider.lifecycle, prefix, versions);
            report.add("lifecycle", Status::Warn, format!("{fault}; {advice}"));
        }
    }
}

fn find_fault(
    probe: &Probe<'_>,
    rules: &[LifecycleRule],
    prefix: &str,
    versions: Versions,
) -> Option<String> {
    let folder = quoted(prefix);
    let Some(days) = rules.iter().filter_map(|rule| rule.clears_objects_after(prefix)).min() else {
        return Some(format!("no rule clears {folder}"));
    };
    if u64::from(days) * DAY < LIFETIME {
        return Some(format!(
            "a rule clears {folder} after {days} days, but an upload can be confirmed for {}, so replace that rule",
            LIFETIME / DAY
        ));
    }
    // An expiry only hides an object where versions are kept.
    if versions != Versions::NotKept && !rules.iter().any(|rule| rule.clears_old_versions(prefix)) {
        let cause = match versions {
            Versions::Left => {
                ", where every upload leaves one as the credentials lack s3:DeleteObjectVersion"
            }
            _ => "",
        };
        return Some(format!("no rule clears old versions under {folder}{cause}"));
    }
    // Parts of an upload that is not staged lie under its final key.
    let has_direct_parts =
        probe.any_rule(|rule| rule.allows(Method::Multipart) && rule.staging.is_none());
    let parts_prefix = if has_direct_parts { "" } else { prefix };
    let needs_abort_rule = probe.any_rule(|rule| rule.allows(Method::Multipart))
        && probe.store.provider.lifecycle != LifecycleFormat::WithoutAbort;
    let clears_parts = rules.iter().any(|rule| rule.clears_parts(parts_prefix));
    (needs_abort_rule && !clears_parts).then(|| "no rule clears abandoned parts".into())
}

/// The rules to add, in a form that the provider takes.
fn advice(format: LifecycleFormat, prefix: &str, versions: Versions) -> String {
    let (command, rules) = match format {
        LifecycleFormat::Gcs => {
            ("gcloud storage buckets update --lifecycle-file", gcs_rules(prefix, versions))
        }
        _ => ("aws s3api put-bucket-lifecycle-configuration", s3_rules(format, prefix, versions)),
    };
    format!("add these to the bucket's own rules, with `{command}`: {rules}")
}

fn s3_rules(format: LifecycleFormat, prefix: &str, versions: Versions) -> Value {
    let rule = |id: &str, prefix: &str, action: &str, settings: Value| {
        let filter = json!({ "Prefix": prefix });
        json!({ "ID": id, "Status": "Enabled", "Filter": filter, action: settings })
    };
    let always_keeps_versions = format == LifecycleFormat::WithDeleteMarkers;
    let mut staging = rule("presignd-staging", prefix, "Expiration", json!({ "Days": DAYS }));
    // VK Cloud refuses this action on a bucket without versions.
    if versions != Versions::NotKept || always_keeps_versions {
        staging["NoncurrentVersionExpiration"] = json!({ "NoncurrentDays": 1 });
    }
    let mut rules = vec![staging];
    if always_keeps_versions {
        let settings = json!({ "ExpiredObjectDeleteMarker": true });
        rules.push(rule("presignd-staging-markers", prefix, "Expiration", settings));
    }
    if format != LifecycleFormat::WithoutAbort {
        let settings = json!({ "DaysAfterInitiation": DAYS });
        rules.push(rule("presignd-parts", "", "AbortIncompleteMultipartUpload", settings));
    }
    json!({ "Rules": rules })
}

fn gcs_rules(prefix: &str, versions: Versions) -> Value {
    let rule =
        |action: &str, condition| json!({ "action": { "type": action }, "condition": condition });
    let mut rules = vec![rule("Delete", json!({ "age": DAYS, "matchesPrefix": [prefix] }))];
    if versions != Versions::NotKept {
        let condition = json!({ "daysSinceNoncurrentTime": 1, "matchesPrefix": [prefix] });
        rules.push(rule("Delete", condition));
    }
    rules.push(rule("AbortIncompleteMultipartUpload", json!({ "age": DAYS })));
    json!({ "rule": rules })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Provider;

    fn advice_for(provider: &str, versions: Versions) -> String {
        advice(Provider::named(provider).unwrap().lifecycle, "in/", versions)
    }

    #[test]
    fn each_provider_gets_rules_of_eight_days_that_it_takes() {
        const ABORT: &str = "AbortIncompleteMultipartUpload";
        const NONCURRENT: &str = "NoncurrentVersionExpiration";
        const MARKERS: &str = "ExpiredObjectDeleteMarker";
        for (provider, versions, expected) in [
            ("aws", Versions::NotKept, [true, false, false]),
            ("aws", Versions::Left, [true, true, false]),
            ("minio", Versions::Deleted, [false, true, false]),
            ("vk", Versions::NotKept, [false, false, false]),
            ("b2", Versions::NotKept, [true, true, true]),
        ] {
            let advice = advice_for(provider, versions);
            assert!(advice.contains(r#""Expiration":{"Days":8}"#), "{advice}");
            let found = [ABORT, NONCURRENT, MARKERS].map(|action| advice.contains(action));
            assert_eq!(found, expected, "{advice}");
        }
        let gcs = advice_for("gcs", Versions::NotKept);
        assert!(gcs.contains(r#""condition":{"age":8,"matchesPrefix":["in/"]}"#), "{gcs}");
        assert!(gcs.contains("gcloud") && !gcs.contains("Expiration"), "{gcs}");
    }
}
