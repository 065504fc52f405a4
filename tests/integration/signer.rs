//! The signer against AWS's worked example and against AWS's own signer.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use aws_sigv4::http_request::{
    PercentEncodingMode, SignableBody, SignableRequest, SignatureLocation, SigningSettings,
    UriPathNormalizationMode, sign,
};
use aws_sigv4::sign::v4;
use base64::prelude::{BASE64_STANDARD, Engine};
use fastrand::Rng;
use presignd::sigv4::{Addressing, Bucket, Credentials, Endpoint, Error, Form, Request, Signer};
use serde_json::{Value, json};

const ID: &str = "AKIAIOSFODNN7EXAMPLE";
const SECRET: &str = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY";
const MAY_24_2013: u64 = 1_369_353_600;
const MINUTE: Duration = Duration::from_secs(60);

fn at(unix: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(unix)
}

fn example() -> (Signer, Bucket) {
    let bucket =
        Endpoint::new("s3.amazonaws.com").unwrap().bucket("examplebucket", Addressing::Virtual);
    (Signer::new(Credentials::new(ID, SECRET), "us-east-1"), bucket.unwrap())
}

#[test]
fn the_worked_example_of_aws() {
    let (signer, bucket) = example();
    let request = Request::new("GET", "test.txt", at(MAY_24_2013), Duration::from_secs(86_400));
    assert_eq!(
        signer.presign(&bucket, &request).unwrap(),
        "https://examplebucket.s3.amazonaws.com/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256\
         &X-Amz-Credential=AKIAIOSFODNN7EXAMPLE%2F20130524%2Fus-east-1%2Fs3%2Faws4_request\
         &X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host\
         &X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404"
    );
}

/// Encodes independently of the signer, so that its encoding is tested too.
fn encode(text: &str, keep: &str) -> String {
    let byte = |byte: u8| match byte as char {
        c if c.is_ascii_alphanumeric() || "-._~".contains(c) || keep.contains(c) => c.to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(byte).collect()
}

struct Case<'a> {
    method: &'a str,
    /// Unsigned, with the query.
    url: &'a str,
    headers: &'a [(&'a str, &'a str)],
    region: &'a str,
    token: Option<&'a str>,
    time: SystemTime,
    lifetime: Duration,
}

/// The parameters that AWS's signer adds.
fn oracle(case: &Case<'_>) -> Vec<(String, String)> {
    let identity = aws_credential_types::Credentials::new(
        ID,
        SECRET,
        case.token.map(Into::into),
        None,
        "test",
    )
    .into();
    let mut settings = SigningSettings::default();
    settings.percent_encoding_mode = PercentEncodingMode::Single;
    settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
    settings.signature_location = SignatureLocation::QueryParams;
    settings.expires_in = Some(case.lifetime);
    let parameters = v4::SigningParams::builder()
        .identity(&identity)
        .region(case.region)
        .name("s3")
        .time(case.time);
    let parameters = parameters.settings(settings).build().unwrap().into();
    let request = SignableRequest::new(
        case.method,
        case.url,
        case.headers.iter().copied(),
        SignableBody::UnsignedPayload,
    );
    let signed = sign(request.unwrap(), &parameters).unwrap();
    signed
        .output()
        .params()
        .iter()
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .collect()
}

fn assert_matches_oracle(ours: &str, case: &Case<'_>, query: &[(&str, &str)]) {
    let (place, parameters) = ours.split_once('?').unwrap();
    assert_eq!(place, case.url.split('?').next().unwrap());
    let mut found: Vec<_> =
        url::form_urlencoded::parse(parameters.as_bytes()).into_owned().collect();
    let mut expected = oracle(case);
    expected.extend(query.iter().map(|&(name, value)| (name.into(), value.into())));
    found.sort();
    expected.sort();
    assert_eq!(found, expected, "{}", case.url);
}

fn text(rng: &mut Rng, ascii: bool) -> String {
    const PIECES: [&str; 14] = [
        "/", "//", " ", "  ", "+", "%20", "?#&=", "../", "a", "Z9", "я", "😀", "e\u{301}", "\u{a0}",
    ];
    let piece = |rng: &mut Rng| match rng.bool() {
        true => char::from(rng.u8(0x20..0x7f)).to_string(),
        false => PIECES[rng.usize(..if ascii { 10 } else { 14 })].to_owned(),
    };
    (0..rng.usize(0..12)).map(|_| piece(rng)).collect()
}

fn some<'a>(rng: &mut Rng, names: &[&'a str], ascii: bool) -> Vec<(&'a str, String)> {
    let mut names = names.to_vec();
    rng.shuffle(&mut names);
    names.truncate(rng.usize(0..5));
    names.into_iter().map(|name| (name, text(rng, ascii))).collect()
}

fn borrowed<'a>(pairs: &'a [(&str, String)]) -> Vec<(&'a str, &'a str)> {
    pairs.iter().map(|(name, value)| (*name, value.as_str())).collect()
}

#[test]
fn ten_thousand_random_requests_match_aws_sigv4() {
    let mut rng = Rng::with_seed(2026);
    let places = [
        (
            "https://s3.eu-west-1.amazonaws.com",
            Addressing::Virtual,
            "https://photos.s3.eu-west-1.amazonaws.com",
        ),
        (
            "HTTPS://Storage.YandexCloud.net:443/",
            Addressing::Path,
            "https://storage.yandexcloud.net/photos",
        ),
        ("hb.bizmrg.com", Addressing::Virtual, "https://photos.hb.bizmrg.com"),
        ("http://s3.localhost:9000", Addressing::Virtual, "http://photos.s3.localhost:9000"),
        ("http://127.0.0.1:9000", Addressing::Virtual, "http://127.0.0.1:9000/photos"),
        ("http://[::1]:80", Addressing::Virtual, "http://[::1]/photos"),
        (
            "https://example.com/storage/s3/",
            Addressing::Path,
            "https://example.com/storage/s3/photos",
        ),
    ];
    for _ in 0..500 {
        let region = *rng.choice(&["us-east-1", "ru-central1", "ru-msk", "auto"]).unwrap();
        let token = rng.bool().then(|| format!("t/+={}", rng.u64(..)));
        let credentials =
            token.iter().fold(Credentials::new(ID, SECRET), Credentials::with_session_token);
        let (signer, first_day) = (Signer::new(credentials, region), rng.u64(0..4_000_000_000));
        // One signer over several days, to catch a day's key that outstays it.
        for _ in 0..20 {
            let (endpoint, addressing, base) = places[rng.usize(..places.len())];
            let bucket = Endpoint::new(endpoint).unwrap().bucket("photos", addressing).unwrap();
            let method = *rng.choice(&["GET", "PUT", "HEAD", "DELETE", "POST"]).unwrap();
            let key = format!("k{}", text(&mut rng, false));
            let query = some(
                &mut rng,
                &["versionId", "prefix", "list-type", "A", "X", "X-Amzz", "a", "a-b", "a b", "я"],
                false,
            );
            let names = [
                "content-type",
                "content-length",
                "if-none-match",
                "x-amz-acl",
                "x-amz-meta-a",
                "x-amz-meta-a-b",
                "x-amz-meta-a_b",
            ];
            let headers = some(&mut rng, &names, true);
            let (query, headers) = (borrowed(&query), borrowed(&headers));
            let (time, lifetime) = (
                at(first_day + rng.u64(0..20 * 86_400)),
                Duration::from_secs(rng.u64(1..=2_592_000)),
            );

            let request =
                Request::new(method, &key, time, lifetime).query(&query).headers(&headers);
            let pairs: Vec<_> = query
                .iter()
                .map(|(name, value)| format!("{}={}", encode(name, ""), encode(value, "")))
                .collect();
            let url = format!("{base}/{}?{}", encode(&key, "/"), pairs.join("&"));
            let case = Case {
                method,
                url: &url,
                headers: &headers,
                region,
                token: token.as_deref(),
                time,
                lifetime,
            };
            assert_matches_oracle(&signer.presign(&bucket, &request).unwrap(), &case, &query);
        }
    }
}

#[test]
fn the_signing_key_changes_at_midnight_utc_and_back() {
    let (signer, bucket) = example();
    for time in [MAY_24_2013 - 1, MAY_24_2013, MAY_24_2013 - 1, MAY_24_2013 + 8 * 86_400].map(at) {
        let url = signer.presign(&bucket, &Request::new("GET", "k", time, MINUTE)).unwrap();
        let unsigned = "https://examplebucket.s3.amazonaws.com/k";
        let case = Case {
            method: "GET",
            url: unsigned,
            headers: &[],
            region: "us-east-1",
            token: None,
            time,
            lifetime: MINUTE,
        };
        assert_matches_oracle(&url, &case, &[]);
    }
}

#[test]
fn a_form_policy_names_every_field_and_is_signed_with_the_days_key() {
    let signer =
        Signer::new(Credentials::new(ID, SECRET).with_session_token("session"), "us-east-1");
    let key = "$a/\"],[\"starts-with\\";
    let form = Form::new(key, at(MAY_24_2013), MINUTE).fields(&[("Content-Type", "image/png")]);
    let form = signer.sign_form(&example().1, &form.content_length_range(1..=5)).unwrap();
    let field = |name| &form.fields.iter().find(|(known, _)| known == name).unwrap().1;

    let policy: Value =
        serde_json::from_slice(&BASE64_STANDARD.decode(field("policy")).unwrap()).unwrap();
    let conditions = json!([
        { "bucket": "examplebucket" }, { "key": key }, { "Content-Type": "image/png" },
        { "x-amz-algorithm": "AWS4-HMAC-SHA256" },
        { "x-amz-credential": "AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request" },
        { "x-amz-date": "20130524T000000Z" }, { "x-amz-security-token": "session" },
        ["content-length-range", 1, 5],
    ]);
    assert_eq!(policy, json!({ "expiration": "2013-05-24T00:01:00Z", "conditions": conditions }));
    let days_key = v4::generate_signing_key(SECRET, at(MAY_24_2013), "us-east-1", "s3");
    assert_eq!(
        *field("x-amz-signature"),
        v4::calculate_signature(days_key, field("policy").as_bytes())
    );
    assert_eq!(
        (form.url.as_str(), form.fields.len()),
        ("https://examplebucket.s3.amazonaws.com/", 8)
    );
}

#[test]
fn what_cannot_be_signed_safely_is_refused() {
    let (signer, bucket) = example();
    let get = Request::new("GET", "k", at(0), MINUTE);
    for (request, error) in [
        (get.headers(&[("x-amz-meta-a", "1\nx-amz-acl:public-read")]), Error::Header),
        (get.headers(&[("Content-Type", "a/b")]), Error::Header),
        (get.headers(&[("host", "elsewhere")]), Error::Header),
        (get.query(&[("X-Amz-Expires", "1")]), Error::Query),
        (Request::new("GET\n", "k", at(0), MINUTE), Error::Method),
        (Request::new("GET", "k", at(0), Duration::ZERO), Error::Time),
        (Request::new("GET", "k", at(0), Duration::MAX), Error::Time),
    ] {
        assert_eq!(signer.presign(&bucket, &request), Err(error));
    }
    for form in [
        Form::new("${filename}", at(0), MINUTE),
        Form::new("k", at(0), MINUTE).fields(&[("Key", "other")]),
    ] {
        assert_eq!(signer.sign_form(&bucket, &form).err(), Some(Error::Field));
    }
    for endpoint in ["", "ftp://a", "https://user:secret@a", "https://a/?b", "https://a\"b"] {
        assert_eq!(Endpoint::new(endpoint), Err(Error::Endpoint), "{endpoint}");
    }
}

#[test]
fn a_dotted_bucket_goes_in_the_path() {
    let bucket =
        Endpoint::new("s3.amazonaws.com").unwrap().bucket("a.b.c", Addressing::Virtual).unwrap();
    let url = example().0.presign(&bucket, &Request::new("GET", "k", at(0), MINUTE)).unwrap();
    assert!(url.starts_with("https://s3.amazonaws.com/a.b.c/k?"), "{url}");
}

#[test]
fn debug_shows_no_secret() {
    let signer =
        Signer::new(Credentials::new(ID, SECRET).with_session_token("session"), "us-east-1");
    signer.presign(&example().1, &Request::new("GET", "k", at(0), MINUTE)).unwrap();
    let shown = format!("{signer:#?}");
    assert!(shown.contains(ID) && !shown.contains(SECRET) && !shown.contains("session"), "{shown}");
}
