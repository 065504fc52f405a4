//! The answer to `/presign`. It is written by hand, because serde took longer to scan the URL for
//! escapes than the signer took to hash it. A test holds the two to the same text.

use super::Pairs;
use crate::base::clock::Timestamp;
use crate::base::json::push_string;

#[cfg(test)]
type Map = std::collections::BTreeMap<String, String>;

/// A signed request: `fetch(url, { method, headers, body })`.
#[cfg_attr(test, derive(serde::Serialize, schemars::JsonSchema), schemars(rename = "Grant"))]
pub struct GrantBody<'a> {
    /// The HTTP method to send.
    pub method: &'a str,
    /// Use it unchanged.
    pub url: &'a str,
    /// Send all of these. The client adds `host` and `content-length` by itself.
    #[cfg_attr(test, schemars(with = "Map"))]
    pub headers: Pairs<'a, &'a str>,
    /// Form uploads only: send these as `multipart/form-data`, and then the field `file`.
    #[cfg_attr(test, serde(skip_serializing_if = "Option::is_none"))]
    #[cfg_attr(test, schemars(with = "Option<Map>"))]
    pub fields: Option<Pairs<'a, String>>,
    /// CREATE_BUCKET only: the body to send, where the store wants one.
    #[cfg_attr(test, serde(skip_serializing_if = "Option::is_none"))]
    pub body: Option<&'a str>,
    /// The bucket's configured name.
    pub bucket: &'a str,
    /// The object's key. Absent for LIST and CREATE_BUCKET.
    #[cfg_attr(test, serde(skip_serializing_if = "Option::is_none"))]
    pub key: Option<&'a str>,
    /// Seconds from now to `expires_at`.
    pub expires_in: u64,
    #[cfg_attr(test, schemars(with = "String", extend("format" = "date-time")))]
    pub expires_at: Timestamp,
}

impl GrantBody<'_> {
    pub fn write(&self, out: &mut Vec<u8>) {
        // Neither can need an escape: the signer takes only letters for one, and encodes the other.
        out.extend_from_slice(b"{\"method\":\"");
        out.extend_from_slice(self.method.as_bytes());
        out.extend_from_slice(b"\",\"url\":\"");
        out.extend_from_slice(self.url.as_bytes());
        out.extend_from_slice(b"\",\"headers\":");
        push_object(out, self.headers.0);
        if let Some(fields) = &self.fields {
            out.extend_from_slice(b",\"fields\":");
            push_object(out, fields.0);
        }
        if let Some(body) = self.body {
            out.extend_from_slice(b",\"body\":");
            push_string(out, body);
        }
        out.extend_from_slice(b",\"bucket\":");
        push_string(out, self.bucket);
        if let Some(key) = self.key {
            out.extend_from_slice(b",\"key\":");
            push_string(out, key);
        }
        out.extend_from_slice(b",\"expires_in\":");
        out.extend_from_slice(itoa::Buffer::new().format(self.expires_in).as_bytes());
        out.extend_from_slice(b",\"expires_at\":\"");
        out.extend_from_slice(&self.expires_at.ascii());
        out.extend_from_slice(b"\"}");
    }
}

fn push_object(out: &mut Vec<u8>, pairs: &[(impl AsRef<str>, impl AsRef<str>)]) {
    out.push(b'{');
    for (index, (name, value)) in pairs.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        push_string(out, name.as_ref());
        out.push(b':');
        push_string(out, value.as_ref());
    }
    out.push(b'}');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_written_as_serde_would_write_it() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..2_000 {
            let mut text = || -> String {
                let odd = rng.choice("a\"\\\n\0\u{1f}\u{7f}/я😀".chars().collect::<Vec<_>>());
                let plain = |rng: &mut fastrand::Rng| "x".repeat(rng.usize(..70));
                format!("{}{}{}", plain(&mut rng), odd.unwrap(), plain(&mut rng))
            };
            let [a, b, c] = [text(), text(), text()];
            let (headers, fields) = ([(&*a, &*b), (&*c, "")], [(b.clone(), c.clone())]);
            let grant = GrantBody {
                method: "GET",
                url: &crate::sigv4::canonical::encoded(&b),
                headers: Pairs(&headers[..rng.usize(..=2)]),
                fields: rng.bool().then_some(Pairs(&fields)),
                body: rng.bool().then_some(&a),
                bucket: &c,
                key: rng.bool().then_some(&b),
                expires_in: rng.u64(..),
                expires_at: Timestamp(rng.u32(..).into()),
            };
            let mut out = Vec::new();
            grant.write(&mut out);
            assert_eq!(String::from_utf8(out).unwrap(), serde_json::to_string(&grant).unwrap());
        }
    }
}
