//! Finds why a signature fails, by undoing each usual fault and signing again.

use super::fault::{CHARSET_ADVICE, Fault};
use super::signed_request::SignedRequest;
use super::url::{PresignedUrl, decoded, recoded, recoded_path};
use crate::base::text::{listed, quoted};
use crate::names::BucketName;
use crate::sigv4::canonical::encoded;
use crate::sigv4::{Addressing, Endpoint, Signer};
use crate::store::Provider;

const EMPTY_BODY_HASH: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
/// Names and ports under which a store often runs in development.
const LOCAL_HOSTS: [&str; 8] = [
    "localhost",
    "127.0.0.1",
    "0.0.0.0",
    "[::1]",
    "host.docker.internal",
    "minio",
    "s3",
    "localstack",
];
const USUAL_PORTS: [&str; 9] =
    ["", ":80", ":443", ":9000", ":8333", ":7480", ":3900", ":4566", ":8080"];
/// Every combination of this many slashes, and of this many parameters, is tried.
const MAX_SLASHES: usize = 8;
const MAX_PARAMETERS: usize = 10;

/// A request that may be the one that was signed, and the fault that this would mean.
pub struct Guess {
    pub request: SignedRequest,
    fault: Fault,
}

/// A search for the request that a URL's signature was made for.
pub struct SignatureSearch<'a> {
    pub url: &'a PresignedUrl,
    pub signer: &'a Signer,
    /// The request as the client sends it.
    pub sent: &'a SignedRequest,
    /// Addresses that the URL may have been signed for.
    pub endpoints: &'a [Endpoint],
    pub bucket: &'a str,
    pub key: &'a str,
}

impl SignatureSearch<'_> {
    /// Says how the request that was signed differs from the one that is sent. If they are the same,
    /// there are no faults.
    pub fn faults(&self) -> Vec<Fault> {
        if let Some(method) = self.matching_method(self.sent) {
            return self.bare_plus().into_iter().chain(self.wrong_method(method)).collect();
        }
        for guess in self.guesses() {
            if let Some(method) = self.matching_method(&guess.request) {
                return [guess.fault].into_iter().chain(self.wrong_method(method)).collect();
            }
        }
        if let Some(host) = self.host_with_matching_port() {
            return vec![self.wrong_host(&host)];
        }
        let detail = "no usual cause fits: the secret key is not the one that signed it, or the \
                      key, a parameter, a header or the host was changed (try --endpoint-url)";
        vec![Fault::new("signature_mismatch", detail)]
    }

    pub fn guesses(&self) -> impl Iterator<Item = Guess> {
        [
            self.other_hosts(),
            self.other_paths(),
            self.swapped_pluses(),
            self.fewer_parameters(),
            self.other_headers(),
        ]
        .into_iter()
        .flatten()
    }

    fn matches(&self, request: &SignedRequest) -> bool {
        let signature = request.canonical(|text| self.signer.signature(self.url.time, text));
        signature == self.url.signature
    }

    /// The method under which `request` has the URL's signature. Users often leave out `--method`, so
    /// every method is tried with every guess.
    fn matching_method(&self, request: &SignedRequest) -> Option<&str> {
        let methods = [&self.sent.method, "GET", "PUT", "HEAD", "DELETE", "POST"];
        methods.into_iter().find(|method| {
            self.matches(&request.with(|request| request.method = (*method).to_owned()))
        })
    }

    fn host_with_matching_port(&self) -> Option<String> {
        let name = host_name(&self.url.host);
        let mut request = self.sent.clone();
        for port in 1..=u16::MAX {
            request.host = format!("{name}:{port}");
            if self.matches(&request) {
                return Some(request.host);
            }
        }
        None
    }

    fn wrong_method(&self, signed: &str) -> Option<Fault> {
        let sent = &self.sent.method;
        let detail = format!("it was signed for {signed}, not {sent}");
        (signed != sent).then(|| Fault::new("method", detail))
    }

    fn wrong_host(&self, signed: &str) -> Fault {
        let sent = &self.url.host;
        let cause = if host_name(signed) == host_name(sent) { "port" } else { "host" };
        let detail = format!(
            "it was signed for host {signed}, not {sent}; sign for the address that clients use"
        );
        Fault::new(cause, detail)
    }

    /// The signature may fit a literal `+` in the query, but a store reads that as a space.
    fn bare_plus(&self) -> Option<Fault> {
        let (name, _) = self.url.parameters.iter().find(|(_, value)| value.contains('+'))?;
        let name = quoted(name);
        let detail =
            format!("{name} holds a bare `+`, which stores read as a space; write it as %2B");
        Some(Fault::new("plus_for_space", detail))
    }

    fn other_hosts(&self) -> Vec<Guess> {
        let mut guesses = Vec::new();
        let mut guess = |host: &str, path: &str| {
            let request =
                SignedRequest { host: host.into(), path: path.into(), ..self.sent.clone() };
            guesses.push(Guess { request, fault: self.wrong_host(host) });
        };
        let own_name = host_name(&self.url.host);
        let own_port = &self.url.host[own_name.len()..];
        for name in [own_name].into_iter().chain(LOCAL_HOSTS) {
            for port in [own_port].into_iter().chain(USUAL_PORTS) {
                guess(&format!("{name}{port}"), &self.sent.path);
            }
        }
        let key_path = encoded(self.key).replace("%2F", "/");
        for endpoint in self.likely_endpoints() {
            // Behind a CDN, the URL names neither the store nor the bucket, so the path stays as it is.
            guess(endpoint.authority(), &self.sent.path);
            let Some(bucket) = BucketName::new(self.bucket) else { continue };
            for addressing in [Addressing::Path, Addressing::Virtual] {
                let location = endpoint.locate(&bucket, addressing);
                guess(location.host(), &format!("{}/{key_path}", location.path));
            }
        }
        guesses
    }

    fn likely_endpoints(&self) -> Vec<Endpoint> {
        let host = &self.url.host;
        let without_bucket = host.strip_prefix(&format!("{}.", self.bucket)).unwrap_or(host);
        let mut hosts = Provider::often_confused_hosts(&self.url.region);
        hosts.push(without_bucket.to_owned());
        let endpoints = hosts.iter().filter_map(|host| Endpoint::new(host).ok());
        endpoints.chain(self.endpoints.iter().cloned()).collect()
    }

    fn other_paths(&self) -> Vec<Guess> {
        let mut guesses = Vec::new();
        let mut guess = |path: String, cause, detail: &str| {
            let detail = format!("{detail}; the path that was signed is {}", quoted(&path));
            let request = self.sent.with(|request| request.path = path);
            guesses.push(Guess { request, fault: Fault::new(cause, detail) });
        };
        let path = &self.sent.path;
        let detail = "the path was encoded again after signing";
        guess(recoded_path(&decoded(path)), "double_encoded", detail);
        let detail = "the signer encoded the path twice, or it was decoded since";
        guess(path.replace('%', "%25"), "double_encoded", detail);
        guess(normalised(path), "normalised", "the signer normalised the path, which S3 does not");
        let detail = "the signer did not encode the path as S3 does";
        guess(self.url.path.clone(), "path_encoding", detail);

        // A proxy or a URL library may have removed doubled slashes and `.` segments.
        let mut slashes: Vec<_> =
            path.match_indices('/').map(|(offset, _)| offset).take(MAX_SLASHES).collect();
        // Inserting from the end keeps the earlier offsets valid.
        slashes.reverse();
        for removed in ["/", "/.", "//"] {
            for offsets in non_empty_subsets(&slashes) {
                let mut original = path.clone();
                for offset in offsets {
                    original.insert_str(offset, removed);
                }
                guess(original, "normalised", "the path was normalised after signing");
            }
        }
        guesses
    }

    /// Guesses that a space became a `+` after signing, or the other way round.
    fn swapped_pluses(&self) -> Vec<Guess> {
        let mut guesses = Vec::new();
        let mut guess = |path: &str, query: &[(String, String)], detail: &str| {
            let request =
                SignedRequest { path: path.into(), query: query.into(), ..self.sent.clone() };
            guesses.push(Guess { request, fault: Fault::new("plus_for_space", detail) });
        };
        let SignedRequest { path, query, .. } = self.sent;

        let with_spaces = |text: &str| text.replace('+', "%20");
        let path_with_spaces = recoded_path(&with_spaces(&self.url.path));
        let parameters = self.url.parameters.iter();
        let query_with_spaces: Vec<_> =
            parameters.map(|(name, value)| (recoded(name), recoded(&with_spaces(value)))).collect();
        let detail = "a space was signed, and the URL has `+` for it; write it as %20";
        guess(&path_with_spaces, query, detail);
        guess(path, &query_with_spaces, detail);
        guess(&path_with_spaces, &query_with_spaces, detail);

        let with_pluses = |text: &str| text.replace("%20", "%2B");
        let query_with_pluses: Vec<_> =
            query.iter().map(|(name, value)| (name.clone(), with_pluses(value))).collect();
        let detail = "a `+` was signed, and the URL has a space for it; write it as %2B";
        guess(&with_pluses(path), query, detail);
        guess(path, &query_with_pluses, detail);
        guesses
    }

    /// Guesses that some parameters were added after signing.
    fn fewer_parameters(&self) -> Vec<Guess> {
        const REQUIRED: [&str; 5] = ["Algorithm", "Credential", "Date", "Expires", "SignedHeaders"];
        let is_required =
            |name: &str| name.strip_prefix("X-Amz-").is_some_and(|rest| REQUIRED.contains(&rest));
        let query = &self.sent.query;
        // Removing from the end keeps the earlier positions valid.
        let optional: Vec<_> = (0..query.len())
            .rev()
            .filter(|position| !is_required(&query[*position].0))
            .take(MAX_PARAMETERS)
            .collect();

        let mut guesses = Vec::new();
        for positions in non_empty_subsets(&optional) {
            let mut request = self.sent.clone();
            let mut names = Vec::new();
            for position in positions {
                let (name, _) = request.query.remove(position);
                names.push(quoted(&name));
            }
            let detail =
                format!("{} was added after signing; sign with it, or leave it out", listed(names));
            guesses.push(Guess { request, fault: Fault::new("added_parameter", detail) });
        }
        guesses
    }

    /// Guesses at another payload hash, and at the ways in which clients change a header's value.
    fn other_headers(&self) -> Vec<Guess> {
        let detail = "the signer hashed an empty body; S3 wants UNSIGNED-PAYLOAD";
        let mut guesses = vec![Guess {
            request: self.sent.with(|request| request.payload_hash = EMPTY_BODY_HASH.into()),
            fault: Fault::new("payload_hash", detail),
        }];
        for (position, (name, value)) in self.sent.headers.iter().enumerate() {
            let mut guess = |signed_as: &str, reason: &str| {
                let request =
                    self.sent.with(|request| request.headers[position].1 = signed_as.into());
                let detail = format!("{name} was signed as {}; {reason}", quoted(signed_as));
                guesses.push(Guess { request, fault: Fault::new("header", detail) });
            };
            for other_case in [value.replace("UTF-8", "utf-8"), value.replace("utf-8", "UTF-8")] {
                if other_case != *value {
                    guess(&other_case, CHARSET_ADVICE);
                }
            }
            if let Some((without_parameters, _)) = value.split_once(';') {
                guess(without_parameters, "the client added to it");
            }
        }
        guesses
    }
}

/// Every choice of one or more of `items`, which keep their order.
fn non_empty_subsets(items: &[usize]) -> Vec<Vec<usize>> {
    let mut subsets = vec![Vec::new()];
    for item in items {
        let with_item: Vec<_> =
            subsets.iter().map(|subset| [subset, &[*item][..]].concat()).collect();
        subsets.extend(with_item);
    }
    subsets.split_off(1)
}

/// `host` without its port. An IPv6 address keeps its colons.
fn host_name(host: &str) -> &str {
    host.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(host, |(name, _)| name)
}

/// `path` with its empty, `.` and `..` segments resolved, as signers for other AWS services do.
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
