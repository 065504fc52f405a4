//! What the targets in `fuzz/` call. Each asserts what must hold for any input.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

use crate::auth::{CallerClaims, ClaimName, Claims, Grants};
use crate::base::clock::system_time;
use crate::cdn::{Cdn, CdnSigner, PrivateKey, SecureLink};
use crate::config::{Config, Secrets, Sources};
use crate::diagnose::inspect::{causes, escaping, signed_request, url};
use crate::names::{
    ContentType, Disposition, Filename, Metadata, ObjectKey, OriginPattern, TypePattern,
    is_printable_ascii,
};
use crate::policy::{Content, Method, NewName, Template, Terms};
use crate::service::common::keyring::Keyring;
use crate::service::links::Link;
use crate::service::uploads::Handle;
use crate::sigv4::{Addressing, Credentials, Endpoint, Request, Signer};
use crate::store::Stamp;
use crate::store::credentials::FetchedCredentials;
use crate::store::staging::Claim;

/// Lines: a template, two subjects, a key.
pub fn keys(text: &str) {
    let mut lines = text.splitn(4, '\n');
    let [template, a, b, key] = std::array::from_fn(|_| lines.next().unwrap_or_default());
    let subject = ClaimName::new("sub");
    let profile =
        |sub: Value| CallerClaims::new(&Claims::from_iter([("sub".into(), sub)]), [&subject]);
    let both = profile(json!([a, b]));
    if let Ok(prefix) = Template::prefix(template) {
        let covered = prefix.covers(&profile(json!(a)), key);
        assert_eq!(covered, prefix.expand(&profile(json!(a))).any(|start| key.starts_with(&start)));
        let shared = covered && prefix.covers(&profile(json!(b)), key);
        assert!(!shared || a == b || prefix.claims().next().is_none(), "two users share a key");
        assert_eq!(prefix.segments().len(), prefix.sample("x").split('/').count());
    }
    if let (Ok(template), Ok(prefix)) = (Template::key(template), Template::prefix(key))
        && template.count(&both) <= 64
    {
        // The search for a key agrees with spelling every key out.
        let all: Vec<_> = template
            .expand(&both)
            .filter(|made| made.starts_with(b) && prefix.covers(&both, made))
            .collect();
        let found = template.fill(
            &both,
            NewName { uuid: "{uuid}", filename: "{filename}" },
            b,
            Some(&prefix),
        );
        let found = Vec::from_iter(found);
        assert!(found.len() == all.len().min(2) && found.iter().all(|made| all.contains(made)));
    }
    if let Some(name) = Filename::new(key) {
        assert!(ObjectKey::new(name.as_str()).is_ok() && !name.as_str().contains(['/', '\\']));
        assert!(is_printable_ascii(&Disposition { inline: false, filename: Some(name) }.header()));
    }
    if let Ok(metadata) = Metadata::new([(a, key), (b, template)]) {
        assert!(
            metadata
                .headers()
                .all(|(name, value)| is_printable_ascii(name) && is_printable_ascii(value))
        );
    }
    if ObjectKey::new(key).is_ok() {
        survives_a_url(key);
    }
}

/// A browser's URL parser leaves the signed URL alone, and `inspect` finds the key in it.
fn survives_a_url(key: &str) {
    let signer = Signer::new(Credentials::new("id", "secret"), "region");
    let bucket = Endpoint::new("store.test").and_then(|at| at.bucket("bucket", Addressing::Path));
    let request = Request::new("GET", key, system_time(0), Duration::from_secs(1));
    let signed = bucket.and_then(|bucket| signer.presign(&bucket, &request)).unwrap_or_default();
    assert_eq!(::url::Url::parse(&signed).map(String::from).as_deref(), Ok(&*signed));
    let found = url::PresignedUrl::parse(&signed).map(|url| url.bucket_and_key(&[]).1);
    assert_eq!(found.as_deref(), Ok(key));
}

/// Lines: a pattern, a type.
pub fn content_types(text: &str) {
    let (pattern, given) = text.split_once('\n').unwrap_or(("*/*", text));
    let Ok(given) = ContentType::new(given) else { return };
    assert!(is_printable_ascii(given.as_str()) && !given.as_str().contains(','));
    let essence = given.as_str().split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    if let Some(pattern) = TypePattern::new(pattern).filter(|pattern| pattern.matches(&given)) {
        let script =
            essence == "text/html" || essence.ends_with("+xml") || essence.ends_with("/xml");
        assert!(!script || pattern.to_string() == essence, "a wildcard let script in");
    }
}

/// A URL for `inspect`, and an endpoint.
pub fn urls(text: &str) {
    if let Ok(bucket) = Endpoint::new(text).and_then(|at| at.bucket("bucket", Addressing::Virtual))
    {
        assert!(
            is_printable_ascii(&bucket.url("k")) && !bucket.url("k").contains(['?', '#', '"', '@'])
        );
    }
    let Ok(mut url) = url::PresignedUrl::parse(&escaping::undo_escaping(text).0) else { return };
    let (bucket, key) = url.bucket_and_key(&["store.test".into()]);
    let signer = Signer::new(Credentials::new("id", "secret"), &url.region);
    let sent = signed_request::SignedRequest::of(&url, "GET", Vec::new());
    // Once it bears the signature of the request that a store would see, no fault is found in it.
    url.signature = sent.canonical(|request| signer.signature(url.time, request));
    let search = causes::SignatureSearch {
        url: &url,
        signer: &signer,
        sent: &sent,
        endpoints: &[],
        bucket: &bucket,
        key: &key,
    };
    assert!(search.faults().iter().all(|fault| fault.cause == "plus_for_space"));
    // Making the guesses must not panic, whatever the URL.
    search.guesses().for_each(drop);
}

/// Any text as a handle, and as every string inside one.
pub fn handles(text: &str) {
    let keyring = Keyring::new(["0123456789abcdef0123456789abcdef"]);
    let caller = [7; 16];
    let upload = Handle {
        alias: text.into(),
        store: text.into(),
        bucket: text.into(),
        key: text.into(),
        generated: Some((text.into(), text.into())),
        content_type: Some(text.into()),
        size: text.len() as u64,
        part_size: 1,
        id: text.into(),
        nonce: text.into(),
        expires: 1,
        terms: Some(Terms::NONE),
        metadata: vec![text.into()],
        staged: None,
        rule: Some(text.into()),
    };
    let handle = upload.sign(&keyring, &caller).unwrap_or_default();
    assert_eq!(Handle::verify(&handle, &keyring, &caller, 0).ok(), Some(upload));
    assert!(Handle::verify(text, &keyring, &[8; 16], 0).is_err());
    let (head, tail) =
        handle.split_at(text.bytes().map(usize::from).sum::<usize>() % (handle.len() + 1));
    assert!(
        text.is_empty()
            || Handle::verify(&[head, text, tail].concat(), &keyring, &caller, 0).is_err()
    );
}

/// A claim on a staged upload can name nothing but a copy beside it.
pub fn claims(json: &[u8]) {
    if let Some(claim) = Claim::parse(json, "incoming/00") {
        let suffix = claim.frozen.strip_prefix("incoming/00.").unwrap_or("/");
        assert!(!suffix.contains(['/', '\\', '?']), "a claim names another object");
    }
    if let Some(stamp) = Stamp::parse(&String::from_utf8_lossy(json)) {
        assert_eq!(Stamp::parse(&stamp.to_string()), Some(stamp));
    }
}

/// Any text, as a CDN's private key and as a key to serve through it.
pub fn cdns(text: &str) {
    let _ = PrivateKey::from_pem(text);
    let (Ok(endpoint), Ok(signer)) = (Endpoint::new("cdn.test"), SecureLink::new("a-secret"))
    else {
        return;
    };
    let cdn = Cdn { name: String::new(), endpoint, signer: Some(CdnSigner::SecureLink(signer)) };
    if ObjectKey::new(text).is_ok() && Cdn::keeps_key(text) {
        let url = cdn.url(text, 1).unwrap_or_default();
        let parsed = ::url::Url::parse(&url).ok();
        assert_eq!(
            parsed.as_ref().map(::url::Url::as_str),
            Some(&*url),
            "a browser would change the URL"
        );
        assert_eq!(parsed.map(|url| url.query_pairs().count()), Some(2));
    }
}

/// A config file, and a request's body.
pub fn configs(text: &str) {
    if let Ok(request) =
        crate::service::wire::parse::<crate::service::wire::PresignRequest<'_>>(text.as_bytes())
    {
        assert!(request.validate().map_or_else(|problem| problem.code.status() == 400, |_| true));
    }
    // The fuzzer must not be sent to read this machine's files.
    if text.contains("file") && text.matches("file").count() != text.matches("filename").count()
        || text.contains('\\')
    {
        return;
    }
    if let Err(error) =
        Config::parse(text, Path::new("fuzz.toml"), Secrets::Optional, Sources::default())
    {
        assert!(
            !error.problems.is_empty() && error.to_string().lines().count() == error.problems.len()
        );
    }
}

/// Lines: an entry of `cors_origins`, an origin, a `Cookie` header.
pub fn origins(text: &str) {
    let mut lines = text.splitn(3, '\n');
    let [pattern, origin, cookie] = std::array::from_fn(|_| lines.next().unwrap_or_default());
    if let Ok(pattern) = OriginPattern::new(pattern)
        && pattern.matches(origin)
        && !pattern.is_any()
    {
        // The wildcard has taken in no label, port or path.
        let shape = |text: &str| text.replace(|c| !".:/@?#\\".contains(c), "");
        assert_eq!(shape(origin), shape(pattern.as_str()));
    }
    for value in crate::http::token::cookies(cookie.as_bytes(), "access") {
        let value = String::from_utf8_lossy(value);
        let is_pair = |pair: &str| {
            [format!("access={value}"), format!("access=\"{value}\"")]
                .contains(&pair.trim_ascii().into())
        };
        assert!(cookie.split(';').any(is_pair));
    }
    if let Some(region) = crate::store::Provider::of_host(origin).and_then(|host| host.region) {
        assert!(!region.is_empty() && !region.contains(['.', ':']));
    }
}

/// Any bytes as the start of a file.
pub fn contents(head: &[u8]) {
    let images = [TypePattern::new("image/*")].into_iter().flatten().collect::<Vec<_>>();
    let as_image =
        |head: &[u8]| Content::of(head).check(ContentType::new("image/png").ok(), &images).is_ok();
    assert!(Content::of(head).detected_type().is_none_or(|name| ContentType::new(name).is_ok()));
    let could_be_a_page = head.trim_ascii_start().starts_with(b"<")
        && head.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    assert!(!(could_be_a_page && as_image(head)), "markup passed as an image");
}

/// Lines: a key, and a grants claim.
pub fn grants(text: &str) {
    let (key, claim) = text.split_once('\n').unwrap_or(("a/b", text));
    let Ok(claim @ Value::Array(_)) = serde_json::from_str::<Value>(claim) else { return };
    let covers =
        |claim: &Value| Grants::new(claim).select(Method::Get, "b", true).max_size_for_key(key);
    let each = claim.as_array().into_iter().flatten().map(|grant| (grant, covers(&json!([grant]))));
    let names_key = |grant: &Value| {
        grant["key"] == key
            || grant["prefix"]
                .as_str()
                .is_some_and(|start| start.ends_with('/') && key.starts_with(start))
    };
    assert!(each.clone().all(|(grant, size)| size.is_none() || names_key(grant)));
    assert_eq!(covers(&claim), each.filter_map(|(_, size)| size).max(), "grants combined");
}

/// Lines: a folder, and the path that follows its link.
pub fn links(text: &str) {
    let (folder, rest) = text.split_once('\n').unwrap_or(("a", text));
    let keyring = Keyring::new(["0123456789abcdef0123456789abcdef"]);
    assert!(Link::decrypt(text, &keyring).is_none());
    let link = Link {
        alias: folder.into(),
        store: None,
        real_bucket: folder.into(),
        rule: folder.into(),
        key: format!("{folder}/"),
        is_folder: true,
        disposition: None,
        issuer: None,
        subject: rest.into(),
        issued: 0,
        expires: 1,
    };
    let path = link.encrypt(&keyring).unwrap_or_default() + rest;
    assert_eq!(
        Link::decrypt(&path, &keyring).as_ref().map(|(opened, tail)| (opened, *tail)),
        Some((&link, Some(rest)))
    );
    if let Ok(key) = link.key(Some(rest)) {
        assert!(key.as_str().starts_with(&link.key));
        survives_a_url(key.as_str());
    }
}

/// What a source of temporary keys answers. No error may quote it.
pub fn key_answers(body: &[u8]) {
    let reply =
        crate::store::StoreResponse { status: 200, headers: Default::default(), body: body.into() };
    for result in [
        FetchedCredentials::of_agent(body),
        FetchedCredentials::of_process(body),
        FetchedCredentials::of_sts(&reply),
    ] {
        match result {
            Ok(fetched) => assert!(is_printable_ascii(fetched.credentials.access_key_id())),
            Err(cause) => assert!(!cause.contains("SECRET")),
        }
    }
}
