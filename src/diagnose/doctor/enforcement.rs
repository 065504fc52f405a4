//! Checks that the store holds a client to what was signed. Each check cheats as a client could, on a
//! scratch object.

use super::probe::{CONTENT, Probe};
use super::report::{Report, Status};
use crate::policy::Method;
use crate::sigv4::canonical::push_path;
use crate::store::{StoreError, Support};

/// A finding's text, for a check that passed or for one that failed.
type CheckResult = Result<&'static str, String>;

/// `stored_key` names an object that holds [`CONTENT`]. It may be readable if it `is_public_by_rule`.
pub async fn check(
    probe: &Probe<'_>,
    stored_key: &str,
    is_public_by_rule: bool,
    report: &mut Report,
) {
    let uses = |method| probe.any_rule(|rule| rule.allows(method));
    let is_private = !probe.is_public(stored_key).await;
    if !is_private && !is_public_by_rule {
        let detail = "anyone can read objects here without a signature; make the bucket private";
        report.add("private", Status::Warn, detail);
    }
    if uses(Method::Put) || uses(Method::Multipart) {
        let limits_size = uses(Method::Multipart)
            || probe
                .any_rule(|rule| rule.allows(Method::Put) && rule.content_length_range.is_some());
        report.require_if(limits_size, "signed length", try_another_length(probe).await);
        report.require("copy by added header", try_copying(probe, stored_key).await);
    }
    if uses(Method::Put) && is_private {
        report.require("public by added header", try_making_public(probe).await);
    }
    if uses(Method::Post) || probe.store.abilities.post == Support::Unconfirmed {
        report.require_if(uses(Method::Post), "form range", try_oversized_form(probe).await);
    }
}

/// Whether the store refused a request that cheats. Any other failure proves nothing, and is an error.
fn was_refused<T>(result: Result<T, StoreError>) -> Result<bool, String> {
    match result {
        Ok(_) => Ok(false),
        Err(error) if matches!(error.status(), Some(400 | 403 | 404 | 411..=413 | 416 | 501)) => {
            Ok(true)
        }
        Err(error) => Err(format!("could not be tried: {error}")),
    }
}

async fn try_another_length(probe: &Probe<'_>) -> CheckResult {
    let key = probe.key("length");
    let length = CONTENT.len().to_string();
    let signed = [("content-length", length.as_str())];
    if let Err(error) = probe.put(&key, CONTENT, &signed, &[]).await {
        return Err(format!(
            "a PUT of the signed length failed: {error}; look for a proxy that drops Content-Length"
        ));
    }
    let longer = [CONTENT, b"!"].concat();
    if !was_refused(probe.put(&key, &longer, &signed, &[]).await)? {
        return Err("a PUT of another size is accepted, so no size limit holds; allow only POST uploads here".into());
    }
    Ok("a PUT of another size is refused")
}

async fn try_copying(probe: &Probe<'_>, stored_key: &str) -> CheckResult {
    let key = probe.key("copy");
    let mut with_slash = String::new();
    push_path(&mut with_slash, &format!("/{}/{stored_key}", probe.location.name.as_str()));
    let without_slash = &with_slash[1..];
    // A store may refuse one spelling of the source and accept the other.
    for source in [&with_slash, without_slash] {
        if was_refused(probe.put(&key, b"", &[], &[("x-amz-copy-source", source)]).await)? {
            continue;
        }
        let stored =
            probe.get(&key).await.map_err(|error| format!("could not be tried: {error}"))?;
        if stored.body == CONTENT {
            let fix = if probe.store.guard_headers {
                "upgrade the store, or allow only POST uploads here".to_owned()
            } else {
                format!("set stores.{}.guard_headers = true", probe.store.name)
            };
            return Err(format!(
                "an upload URL can copy, and so read, any object that the credentials can; {fix}"
            ));
        }
    }
    Ok("an upload URL cannot be turned into a copy")
}

async fn try_making_public(probe: &Probe<'_>) -> CheckResult {
    const EVERYONE: &str = "uri=\"http://acs.amazonaws.com/groups/global/AllUsers\"";
    for (name, value) in [("x-amz-acl", "public-read"), ("x-amz-grant-read", EVERYONE)] {
        let key = probe.key(name);
        let upload = probe.put(&key, CONTENT, &[], &[(name, value)]).await;
        if !was_refused(upload)? && probe.is_public(&key).await {
            let fix = if probe.store.provider.pin_acl && !probe.store.guard_headers {
                format!("set stores.{}.guard_headers = true", probe.store.name)
            } else {
                "give each upload rule `headers = { x-amz-acl = \"private\" }`".to_owned()
            };
            return Err(format!("an uploader can make the object public by adding {name}; {fix}"));
        }
    }
    Ok("an uploader cannot make the object public")
}

async fn try_oversized_form(probe: &Probe<'_>) -> CheckResult {
    const FIX: &str = "take POST out of the rules, and set `supports_post = false`";
    let key = probe.key("form");
    if let Err(error) = probe.post(&key, CONTENT, CONTENT.len()).await {
        return Err(format!("a form upload failed: {error}; {FIX}"));
    }
    if !was_refused(probe.post(&key, CONTENT, CONTENT.len() - 1).await)? {
        return Err(format!("a form takes a file over its range; {FIX}"));
    }
    Ok("a form takes a file within its range, and refuses one a byte over")
}
