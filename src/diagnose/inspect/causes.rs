//! Finds why a signature fails, by undoing each usual fault and signing again.

use serde::Serialize;

use super::url::{PresignedUrl, decoded, recoded, recoded_path};
use crate::base::text::{listed, quoted};
use crate::names::BucketName;
use crate::sigv4::canonical::{Canonical, UNSIGNED_PAYLOAD, encoded};
use crate::sigv4::{Addressing, Endpoint, Signer};
use crate::store::Provider;

const EMPTY_BODY_HASH: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub cause: &'static str,
    pub detail: String,
}

pub const CHARSET_CASE: &str =
    "with a string as its body, XMLHttpRequest turns charset=utf-8 into UTF-8, so send a Blob";

pub fn finding(cause: &'static str, detail: impl Into<String>) -> Finding {
    Finding { cause, detail: detail.into() }
}

/// Damage that keeps a URL from being read at all, and the URL without it.
pub fn repair(text: &str) -> (String, Vec<Finding>) {
    let mut text = text.trim().trim_matches(['"', '\'']).to_owned();
    let mut findings = Vec::new();
    while text.contains("&amp;amp;") {
        text = text.replace("&amp;amp;", "&amp;");
    }
    for escape in ["&amp;", "&#38;", "\\u0026", "\\&"] {
        let damaged = format!("{escape}X-Amz-");
        if text.contains(&damaged) {
            text = text.replace(escape, "&");
            let detail = format!(
                "the URL has `{escape}` for `&`: it was escaped, and not unescaped before use"
            );
            findings.push(finding("escaped_ampersand", detail));
        }
    }
    if text.contains("%252Faws4_request") {
        text = text.replace("%25", "%");
        findings.push(finding(
            "double_encoded",
            "the whole URL was encoded a second time; use it exactly as issued",
        ));
    }
    (text, findings)
}

/// What is signed, with the path and the query encoded.
#[derive(Clone)]
pub struct Signed {
    pub method: String,
    host: String,
    path: String,
    query: Vec<(String, String)>,
    headers: Vec<(String, String)>,
    payload: String,
}

impl Signed {
    /// As a store will see the request. `headers` are the signed ones other than `host`.
    pub fn of(url: &PresignedUrl, method: &str, headers: Vec<(String, String)>) -> Self {
        let declared = headers
            .iter()
            .find(|(name, _)| name == "x-amz-content-sha256")
            .map(|(_, hash)| hash.clone());
        Self {
            method: method.to_owned(),
            host: url.host.clone(),
            path: recoded_path(&url.path),
            query: url
                .parameters
                .iter()
                .map(|(name, value)| (recoded(name), recoded(value)))
                .collect(),
            payload: declared
                .or(url.parameter("X-Amz-Content-Sha256"))
                .unwrap_or(UNSIGNED_PAYLOAD.into()),
            headers,
        }
    }

    pub fn canonical<T>(&self, read: impl FnOnce(&Canonical<'_>) -> T) -> T {
        let mut query: Vec<_> = self.query.iter().collect();
        query.sort();
        let query: Vec<_> = query.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut headers = crate::base::text::borrowed(&self.headers);
        headers.push(("host", &self.host));
        headers.sort_unstable();
        let Self { method, path, payload, .. } = self;
        read(&Canonical { method, path, query: &query.join("&"), headers: &headers, payload })
    }

    fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }
}

type Guess = (Signed, Finding);

pub struct Search<'a> {
    pub url: &'a PresignedUrl,
    pub signer: &'a Signer,
    pub sent: &'a Signed,
    /// Addresses that the URL may have been signed for.
    pub endpoints: &'a [Endpoint],
    pub bucket: &'a str,
    pub key: &'a str,
}

impl Search<'_> {
    /// Nothing if the signature is right.
    pub fn causes(&self) -> Vec<Finding> {
        let as_sent = [(self.sent.clone(), None)].into_iter();
        let guesses = self.guesses().map(|(signed, why)| (signed, Some(why)));
        // The method is tried along with every other guess, since it is so often not given.
        for (signed, why) in as_sent.chain(guesses) {
            let methods = [&self.sent.method, "GET", "PUT", "HEAD", "DELETE", "POST"];
            if let Some(method) =
                methods.into_iter().find(|m| self.fits(&signed.with(|s| s.method = (*m).into())))
            {
                let why = why.or_else(|| self.bare_plus());
                let detail = format!("it was signed for {method}, not {}", self.sent.method);
                return why
                    .into_iter()
                    .chain((method != self.sent.method).then(|| finding("method", detail)))
                    .collect();
            }
        }
        let name = host_name(&self.url.host);
        let port = (1..=u16::MAX).map(|port| format!("{name}:{port}"));
        let mut signed = self.sent.clone();
        let mut port = port.filter(|host| {
            signed.host.clone_from(host);
            self.fits(&signed)
        });
        vec![port.next().map(|host| self.other_host(&host)).unwrap_or_else(|| {
            let detail = "no usual cause fits: the secret key is not the one that signed it, or the \
                          key, a parameter, a header or the host was changed (try --endpoint-url)";
            finding("signature_mismatch", detail)
        })]
    }

    /// The request as it may have been signed, each with the fault that this would mean.
    pub fn guesses(&self) -> impl Iterator<Item = Guess> {
        [self.hosts(), self.paths(), self.pluses(), self.additions(), self.other_inputs()]
            .into_iter()
            .flatten()
    }

    fn fits(&self, signed: &Signed) -> bool {
        signed.canonical(|request| self.signer.signature(self.url.time, request))
            == self.url.signature
    }

    fn other_host(&self, host: &str) -> Finding {
        let sent = &self.url.host;
        let cause = if host_name(host) == host_name(sent) { "port" } else { "host" };
        finding(
            cause,
            format!(
                "it was signed for host {host}, not {sent}; sign for the address that clients use"
            ),
        )
    }

    fn hosts(&self) -> Vec<Guess> {
        let (name, region, bucket) = (host_name(&self.url.host), &self.url.region, self.bucket);
        let port = &self.url.host[name.len()..];
        let mut hosts = Vec::new();
        for name in [
            name,
            "localhost",
            "127.0.0.1",
            "0.0.0.0",
            "[::1]",
            "host.docker.internal",
            "minio",
            "s3",
            "localstack",
        ] {
            let ports =
                [port, "", ":80", ":443", ":9000", ":8333", ":7480", ":3900", ":4566", ":8080"];
            hosts.extend(ports.map(|port| (format!("{name}{port}"), self.sent.path.clone())));
        }
        let presets = Provider::often_confused_hosts(region);
        let own = self.url.host.strip_prefix(&format!("{bucket}.")).unwrap_or(&self.url.host);
        let presets = presets
            .iter()
            .map(String::as_str)
            .chain([own])
            .filter_map(|host| Endpoint::new(host).ok());
        for endpoint in presets.chain(self.endpoints.iter().cloned()) {
            // A CDN in front of the bucket shows neither it nor the store, so all of the path is the key.
            hosts.push((endpoint.authority().to_owned(), self.sent.path.clone()));
            let Some(bucket) = BucketName::new(bucket) else { continue };
            for addressing in [Addressing::Path, Addressing::Virtual] {
                let place = endpoint.locate(&bucket, addressing);
                hosts.push((
                    place.host().to_owned(),
                    format!("{}/{}", place.path, encoded(self.key).replace("%2F", "/")),
                ));
            }
        }
        let guess = |(host, path): (String, String)| {
            let why = self.other_host(&host);
            (self.sent.with(|signed| (signed.host, signed.path) = (host, path)), why)
        };
        hosts.into_iter().map(guess).collect()
    }

    fn paths(&self) -> Vec<Guess> {
        let path = &self.sent.path;
        let guess = |path: String, cause, detail: &str| {
            let why =
                finding(cause, format!("{detail}; the path that was signed is {}", quoted(&path)));
            (self.sent.with(|signed| signed.path = path), why)
        };
        let mut guesses = vec![
            guess(
                recoded_path(&decoded(path)),
                "double_encoded",
                "the path was encoded again after signing",
            ),
            guess(
                path.replace('%', "%25"),
                "double_encoded",
                "the signer encoded the path twice, or it was decoded since",
            ),
            guess(
                normalised(path),
                "normalised",
                "the signer normalised the path, which S3 does not",
            ),
            guess(
                self.url.path.clone(),
                "path_encoding",
                "the signer did not encode the path as S3 does",
            ),
        ];
        // What a proxy or a URL library collapses: doubled slashes and `.` segments.
        let slashes: Vec<_> = path.match_indices('/').map(|(at, _)| at).take(8).collect();
        for (lost, chosen) in ["/", "/.", "//"]
            .into_iter()
            .flat_map(|lost| (1..1 << slashes.len()).map(move |c| (lost, c)))
        {
            let mut original = path.clone();
            for (_, at) in
                slashes.iter().enumerate().rev().filter(|(index, _)| chosen >> index & 1 == 1)
            {
                original.insert_str(*at, lost);
            }
            guesses.push(guess(original, "normalised", "the path was normalised after signing"));
        }
        guesses
    }

    fn pluses(&self) -> Vec<Guess> {
        let as_space = |text: &str| text.replace('+', "%20");
        let path = recoded_path(&as_space(&self.url.path));
        let query: Vec<_> =
            self.url.parameters.iter().map(|(n, v)| (recoded(n), recoded(&as_space(v)))).collect();
        let why = finding(
            "plus_for_space",
            "a space was signed, and the URL has `+` for it; write it as %20",
        );
        let back = finding(
            "plus_for_space",
            "a `+` was signed, and the URL has a space for it; write it as %2B",
        );
        let restore = |text: &mut String| *text = text.replace("%20", "%2B");
        vec![
            (self.sent.with(|signed| signed.path.clone_from(&path)), why.clone()),
            (self.sent.with(|signed| signed.query.clone_from(&query)), why.clone()),
            (self.sent.with(|signed| (signed.path, signed.query) = (path, query)), why),
            (self.sent.with(|signed| restore(&mut signed.path)), back.clone()),
            (
                self.sent
                    .with(|signed| signed.query.iter_mut().for_each(|(_, value)| restore(value))),
                back,
            ),
        ]
    }

    /// The signature fits a literal `+` in the query, but a store reads that as a space.
    fn bare_plus(&self) -> Option<Finding> {
        let (name, _) = self.url.parameters.iter().find(|(_, value)| value.contains('+'))?;
        let detail = format!(
            "{} holds a bare `+`, which stores read as a space; write it as %2B",
            quoted(name)
        );
        Some(finding("plus_for_space", detail))
    }

    fn additions(&self) -> Vec<Guess> {
        const ALWAYS: [&str; 5] = ["Algorithm", "Credential", "Date", "Expires", "SignedHeaders"];
        let query = &self.sent.query;
        let always =
            |name: &str| name.strip_prefix("X-Amz-").is_some_and(|rest| ALWAYS.contains(&rest));
        let optional: Vec<_> =
            (0..query.len()).rev().filter(|at| !always(&query[*at].0)).take(10).collect();
        let guess = |chosen: u32| {
            let mut signed = self.sent.clone();
            let added = optional.iter().enumerate().filter(|(index, _)| chosen >> index & 1 == 1);
            let added =
                listed(Vec::from_iter(added.map(|(_, at)| quoted(&signed.query.remove(*at).0))));
            (
                signed,
                finding(
                    "added_parameter",
                    format!("{added} was added after signing; sign with it, or leave it out"),
                ),
            )
        };
        (1..1 << optional.len()).map(guess).collect()
    }

    fn other_inputs(&self) -> Vec<Guess> {
        let hashed =
            finding("payload_hash", "the signer hashed an empty body; S3 wants UNSIGNED-PAYLOAD");
        let mut guesses =
            vec![(self.sent.with(|signed| signed.payload = EMPTY_BODY_HASH.into()), hashed)];
        for (at, (name, value)) in self.sent.headers.iter().enumerate() {
            for signed_as in [value.replace("UTF-8", "utf-8"), value.replace("utf-8", "UTF-8")] {
                if signed_as != *value {
                    let why = finding(
                        "header",
                        format!("{name} was signed as {}; {CHARSET_CASE}", quoted(&signed_as)),
                    );
                    guesses.push((self.sent.with(|signed| signed.headers[at].1 = signed_as), why));
                }
            }
            if let Some((bare, _)) = value.split_once(';') {
                let why = finding(
                    "header",
                    format!("{name} was signed as {}; the client added to it", quoted(bare)),
                );
                guesses.push((self.sent.with(|signed| signed.headers[at].1 = bare.into()), why));
            }
        }
        guesses
    }
}

fn host_name(host: &str) -> &str {
    host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(host, |(name, _)| name)
}

fn normalised(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    let end = if path.ends_with('/') && !segments.is_empty() { "/" } else { "" };
    format!("/{}{end}", segments.join("/"))
}
