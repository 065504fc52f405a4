//! A presigned URL, taken apart by hand: a URL library would normalise away the very faults that
//! are being looked for.

use percent_encoding::percent_decode_str;

use crate::base::clock::parse_amz_date;
use crate::sigv4::ALGORITHM;
use crate::sigv4::canonical::encoded;

#[derive(Clone, Debug)]
pub struct PresignedUrl {
    /// The host as a client sends it, which is in lower case and without a default port.
    pub host: String,
    /// The path and the parameters are as written. The signature is not among the parameters.
    pub path: String,
    pub parameters: Vec<(String, String)>,
    pub signature: String,
    pub access_key_id: String,
    /// The date in the credential's scope.
    pub day: String,
    pub region: String,
    pub service: String,
    /// When the URL was signed, in Unix seconds.
    pub time: u64,
    /// In seconds.
    pub lifetime: u64,
    pub signed_headers: Vec<String>,
}

pub fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// `text` as a store signs it: decoded, and then encoded in the one canonical way.
pub fn recoded(text: &str) -> String {
    let byte = |byte: u8| match byte.is_ascii() {
        true => encoded(char::from(byte).encode_utf8(&mut [0; 4])).into_owned(),
        false => format!("%{byte:02X}"),
    };
    percent_decode_str(text).map(byte).collect()
}

pub fn recoded_path(path: &str) -> String {
    recoded(path).replace("%2F", "/")
}

/// The parts of any URL that a signature covers, as they are written.
struct UrlParts {
    host: String,
    path: String,
    parameters: Vec<(String, String)>,
}

impl UrlParts {
    fn split(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").ok_or("this is not a URL")?;
        let default_port = match scheme.to_ascii_lowercase().as_str() {
            "https" => ":443",
            "http" => ":80",
            _ => return Err("this is not an HTTP or HTTPS URL".into()),
        };
        let without_fragment = rest.split('#').next().unwrap_or_default();
        let (address, query) = without_fragment
            .split_once('?')
            .ok_or("the URL has no query, so it is not presigned")?;
        let (authority, path) = address.split_at(address.find('/').unwrap_or(address.len()));
        let host = authority.rsplit('@').next().unwrap_or_default().to_ascii_lowercase();

        // Code that appends a parameter often starts it with a second `?`. Read that as `&`.
        let query = match query.split_once("X-Amz-Signature=") {
            Some((head, tail)) => format!("{head}X-Amz-Signature={}", tail.replacen('?', "&", 1)),
            None => query.to_owned(),
        };
        let mut parameters = Vec::new();
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            parameters.push((name.to_owned(), value.to_owned()));
        }
        Ok(Self {
            host: host.strip_suffix(default_port).unwrap_or(&host).to_owned(),
            path: if path.is_empty() { "/" } else { path }.to_owned(),
            parameters,
        })
    }
}

impl PresignedUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        let UrlParts { host, path, mut parameters } = UrlParts::split(text)?;
        let find = |name: &str| {
            parameters.iter().find(|(key, _)| key == name).map(|(_, value)| decoded(value))
        };
        if find("AWSAccessKeyId").is_some() {
            return Err(
                "this is a Signature Version 2 URL; set the SDK's signature version to s3v4".into(),
            );
        }
        let has_cdn_signature = find("md5").is_some() || find("Key-Pair-Id").is_some();
        if has_cdn_signature && find("X-Amz-Algorithm").is_none() {
            return Err("this is a CDN's URL, not an S3 one; `presignd doctor` tests a CDN".into());
        }
        let require = |name: &str| {
            find(name).ok_or(format!(
                "the URL has no {name}; it may be cut short (in a shell, put it in quotes)"
            ))
        };
        if require("X-Amz-Algorithm")? != ALGORITHM {
            return Err(format!("X-Amz-Algorithm is not {ALGORITHM}"));
        }
        let credential = require("X-Amz-Credential")?;
        let ["aws4_request", service, region, day, id] =
            credential.rsplitn(5, '/').collect::<Vec<_>>()[..]
        else {
            return Err("X-Amz-Credential is not KEY/DATE/REGION/SERVICE/aws4_request".into());
        };
        let time = parse_amz_date(&require("X-Amz-Date")?)
            .ok_or("X-Amz-Date is not like 20260101T120000Z")?;
        let lifetime: u32 = require("X-Amz-Expires")?
            .parse()
            .map_err(|_| "X-Amz-Expires is not a number of seconds")?;
        let signed_headers = require("X-Amz-SignedHeaders")?.split(';').map(Into::into).collect();
        let signature = require("X-Amz-Signature")?;
        if signature.len() != 64 || !signature.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err(
                "X-Amz-Signature is not 64 hex digits; the URL was cut short or added to".into()
            );
        }
        parameters.retain(|(name, _)| name != "X-Amz-Signature");
        Ok(Self {
            host,
            path,
            parameters,
            signature,
            access_key_id: id.to_owned(),
            day: day.to_owned(),
            region: region.to_owned(),
            service: service.to_owned(),
            time,
            lifetime: lifetime.into(),
            signed_headers,
        })
    }

    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| decoded(value))
    }

    /// Guesses the bucket and the key. `store_hosts` are known to be stores' endpoints, and not buckets.
    pub fn bucket_and_key(&self, store_hosts: &[String]) -> (String, String) {
        let path = self.path.strip_prefix('/').unwrap_or_default();
        let (bucket, key) = match self.bucket_in_host(store_hosts) {
            Some(bucket) => (bucket, path),
            None => path.split_once('/').unwrap_or((path, "")),
        };
        (decoded(bucket), decoded(key))
    }

    /// The bucket's name, if the URL is in virtual-hosted style.
    fn bucket_in_host(&self, store_hosts: &[String]) -> Option<&str> {
        /// What follows the bucket's name in the hosts of well-known stores.
        const AFTER_BUCKET: [&str; 5] =
            [".s3.", ".s3-", ".storage.yandexcloud.", ".storage.googleapis.", ".hb."];
        /// Domains in which one label, a region or an account, follows the bucket's name.
        const AFTER_LABEL: [&str; 2] = [".digitaloceanspaces.com", ".r2.cloudflarestorage.com"];

        let host = &self.host;
        let under_store =
            store_hosts.iter().find_map(|store| host.strip_suffix(store)?.strip_suffix('.'));
        if under_store.is_some() || store_hosts.contains(host) {
            return under_store;
        }
        let before_mark = AFTER_BUCKET.iter().find_map(|mark| host.rsplit_once(mark));
        let before_label =
            AFTER_LABEL.iter().find_map(|domain| host.strip_suffix(domain)?.rsplit_once('.'));
        before_mark.or(before_label).map(|(bucket, _)| bucket)
    }
}
