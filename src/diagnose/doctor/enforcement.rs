//! Does the store hold a client to what was signed? Each check cheats as a client could, on the
//! doctor's own scratch objects.

use reqwest::Method as Http;

use super::probe::{CONTENT, Probe};
use super::report::{Report, Status};
use crate::policy::{Method, Rule};
use crate::sigv4::canonical::push_path;
use crate::store::{Object, StoreError, StoreRequest, StoreResponse, Support};

type Found = Result<&'static str, String>;

/// `stored` is the key of an object that holds [`CONTENT`].
pub async fn check(probe: &Probe<'_>, stored: &str, report: &mut Report) {
    let uses = |method| probe.any_rule(|rule| rule.allows(method));
    let (puts, parts) = (uses(Method::Put), uses(Method::Multipart));
    let can = &probe.store.abilities;

    let private = !is_public(probe, stored).await;
    if !private {
        report.add(
            "private",
            Status::Warn,
            "anyone can read objects here without a signature; make the bucket private",
        );
    }
    if puts || parts {
        let limited = parts
            || probe.any_rule(|rule| rule.allows(Method::Put) && rule.content_length.is_some());
        report.judge("signed length", limited, signed_length(probe).await);
        report.judge("copy by added header", true, copy(probe, stored).await);
    }
    if puts && private {
        report.judge("public by added header", true, publish(probe).await);
    }
    if uses(Method::Post) || can.post == Support::Unconfirmed {
        report.judge("form range", uses(Method::Post), form_range(probe).await);
    }
    let protects = |method| {
        move |rule: &Rule| rule.allows(method) && !rule.overwrite && rule.staging.is_none()
    };
    // Without conditions on a copy, confirmations of a PUT or form agree by a conditional PUT.
    let needs_claims = can.copy_conditions != Support::Yes
        && probe.any_rule(|rule| {
            rule.staging.is_some() && (rule.allows(Method::Put) || rule.allows(Method::Post))
        });
    if puts || needs_claims {
        let second = probe.put(stored, CONTENT, &[("if-none-match", "*")], &[]).await;
        let is_versioned =
            second.as_ref().is_ok_and(|reply| reply.header("x-amz-version-id").is_some());
        let relied_on = needs_claims || probe.any_rule(protects(Method::Put));
        let check = IfNoneMatch {
            name: "if-none-match",
            assumed: can.if_none_match_on_put,
            relied_on,
            is_versioned,
        };
        check.judge(second.map(drop), report);
    }
    if parts {
        let relied_on =
            probe.any_rule(|rule| protects(Method::Multipart)(rule) && !rule.makes_unique_keys());
        let key = probe.key("multipart");
        let first = multipart(probe, &key, false).await.map(|()| "an upload was completed");
        let advice = |error| {
            format!(
                "{error}; let the keys list and abort multipart uploads (under KMS encryption, that takes kms:Decrypt)"
            )
        };
        if report.judge("multipart", true, first.map_err(advice)) {
            let second = multipart(probe, &key, true).await;
            let assumed = can.if_none_match_on_complete;
            let check = IfNoneMatch {
                name: "multipart if-none-match",
                assumed,
                relied_on,
                is_versioned: false,
            };
            check.judge(second, report);
        }
    }
}

/// Whether the store refused a cheat. Any other failure leaves the question open, which is no pass.
fn refused<T>(result: Result<T, StoreError>) -> Result<bool, String> {
    match result {
        Ok(_) => Ok(false),
        Err(error) if matches!(error.status(), Some(400 | 403 | 404 | 411..=413 | 416 | 501)) => {
            Ok(true)
        }
        Err(error) => Err(format!("could not be tried: {error}")),
    }
}

async fn is_public(probe: &Probe<'_>, key: &str) -> bool {
    StoreResponse::fetch(probe.unsigned(Http::GET, key))
        .await
        .is_ok_and(|reply| reply.body == CONTENT)
}

async fn signed_length(probe: &Probe<'_>) -> Found {
    let (key, length) = (probe.key("length"), CONTENT.len().to_string());
    let signed = [("content-length", length.as_str())];
    let honest = probe.put(&key, CONTENT, &signed, &[]).await;
    honest.map_err(|error| {
        format!(
            "a PUT of the signed length failed: {error}; look for a proxy that drops Content-Length"
        )
    })?;
    match refused(probe.put(&key, &[CONTENT, b"!"].concat(), &signed, &[]).await)? {
        true => Ok("a PUT of another size is refused"),
        false => Err("a PUT of another size is accepted, so no size limit holds; allow only POST uploads here".into()),
    }
}

async fn copy(probe: &Probe<'_>, stored: &str) -> Found {
    let key = probe.key("copy");
    let mut source = String::new();
    push_path(&mut source, &format!("/{}/{stored}", probe.location.name.as_str()));
    let mut copied = false;
    // A store may refuse one spelling of the source for its form alone.
    for source in [&source, &source[1..]] {
        copied |= !refused(probe.put(&key, b"", &[], &[("x-amz-copy-source", source)]).await)?
            && probe.get(&key).await.map_err(|error| format!("could not be tried: {error}"))?.body
                == CONTENT;
    }
    let fix = match probe.store.guard_headers {
        true => "upgrade the store, or allow only POST uploads here".to_owned(),
        false => format!("set stores.{}.guard_headers = true", probe.store.name),
    };
    match copied {
        true => {
            Err(format!("an upload URL can copy, and so read, any object that the keys can; {fix}"))
        }
        false => Ok("an upload URL cannot be turned into a copy"),
    }
}

async fn publish(probe: &Probe<'_>) -> Found {
    let everyone = "uri=\"http://acs.amazonaws.com/groups/global/AllUsers\"";
    for (name, value) in [("x-amz-acl", "public-read"), ("x-amz-grant-read", everyone)] {
        let key = probe.key(name);
        if !refused(probe.put(&key, CONTENT, &[], &[(name, value)]).await)?
            && is_public(probe, &key).await
        {
            let fix = match probe.store.provider.pin_acl && !probe.store.guard_headers {
                true => format!("set stores.{}.guard_headers = true", probe.store.name),
                false => "give each upload rule `headers = { x-amz-acl = \"private\" }`".to_owned(),
            };
            return Err(format!("an uploader can make the object public by adding {name}; {fix}"));
        }
    }
    Ok("an uploader cannot make the object public")
}

async fn form_range(probe: &Probe<'_>) -> Found {
    let key = probe.key("form");
    let fix = "take POST out of the rules, and set `supports_post = false`";
    probe
        .post(&key, CONTENT, CONTENT.len())
        .await
        .map_err(|error| format!("a form upload failed: {error}; {fix}"))?;
    match refused(probe.post(&key, CONTENT, CONTENT.len() - 1).await)? {
        true => Ok("a form takes a file within its range, and refuses one a byte over"),
        false => Err(format!("a form takes a file over its range; {fix}")),
    }
}

/// The check that a store refuses a write to an existing key under `If-None-Match: *`.
struct IfNoneMatch {
    name: &'static str,
    /// What the config takes the store to do.
    assumed: Support,
    relied_on: bool,
    /// Ceph 16 honours the header only in a bucket that keeps no versions.
    is_versioned: bool,
}

impl IfNoneMatch {
    /// `second` is the result of such a write.
    fn judge(self, second: Result<(), StoreError>, report: &mut Report) {
        let place = if self.is_versioned { " in this bucket, which keeps versions" } else { "" };
        let is_assumed = self.assumed == Support::Yes;
        let found = match second {
            Err(error) if error.is_failed_condition() && is_assumed => {
                Ok("honoured: an object cannot be replaced")
            }
            Err(error) if error.is_failed_condition() => {
                Ok("honoured, so `supports_if_none_match = true` would be safe for this")
            }
            Err(error) if matches!(error.status(), None | Some(408 | 429 | 500 | 502..)) => {
                Err(format!("could not be tried: {error}"))
            }
            _ if is_assumed => Err(format!(
                "not honoured{place}, so `overwrite = false` does not hold, and two confirmations at once may publish different bytes; set `supports_if_none_match = false`"
            )),
            _ => Ok("not honoured, and not counted on"),
        };
        report.judge(self.name, self.relied_on, found);
    }
}

async fn multipart(probe: &Probe<'_>, key: &str, only_if_new: bool) -> Result<(), StoreError> {
    let object = Object { store: probe.store, bucket: &probe.location.name, key };
    let id = object.start_upload(&probe.imposed()).await?;
    let upload = async {
        let query = [("partNumber", "1"), ("uploadId", &id)];
        let part = StoreRequest {
            query: &query,
            headers: probe.store.copy_guards(),
            body: CONTENT,
            ..StoreRequest::new(Http::PUT, key)
        };
        StoreResponse::fetch(probe.signed(&part)?).await?.success()?;
        let parts: Vec<_> = object.list_parts(&id).await?.into_values().collect();
        object.complete_upload(&id, &parts, only_if_new).await
    };
    if let Err(error) = upload.await {
        object.abort_upload(&id).await?;
        return Err(error);
    }
    probe.wrote(key);
    Ok(())
}
