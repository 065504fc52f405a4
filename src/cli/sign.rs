//! `presignd sign`: whoever runs it holds the keys, so no policy applies.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::aws_address::{Address, Flags};
use super::aws_profile::Profile;
use super::{Failure, Outcome, options, say_json, usage};
use crate::base::clock::{self, Timestamp};
use crate::base::text::borrowed;
use crate::base::units::{parse_size, show_duration};
use crate::names::{BucketName, KeyPrefix, ObjectKey};
use crate::policy::Method;
use crate::service::wire::Pairs;
use crate::sigv4::{self, Bucket, Form, Request, Signer};
use crate::store::{Provider, Support, form_field};

#[derive(clap::Args)]
#[command(
    after_help = "Keys come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from ~/.aws.

Examples:
  presignd sign s3://photos/cat.png --provider yandex --expires-in 600
  presignd sign s3://photos/cat.png --post --max-size 5MiB --file cat.png"
)]
pub struct Args {
    /// s3://BUCKET/KEY
    #[arg(value_name = "S3_URI")]
    uri: String,
    /// The URL's lifetime
    #[arg(long, value_name = "SECONDS", default_value = "3600", value_parser = options::seconds)]
    expires_in: u64,
    /// GET, HEAD, PUT, DELETE, LIST (the key is the prefix) or CREATE_BUCKET
    #[arg(long, default_value = "GET", value_parser = method, conflicts_with = "post")]
    method: Method,
    /// The store's address [default: the provider's]
    #[arg(long, value_name = "URL")]
    endpoint_url: Option<String>,
    /// The store's region [default: AWS_REGION, the profile's or the provider's]
    #[arg(long)]
    region: Option<String>,
    /// A profile of the AWS CLI
    #[arg(long)]
    profile: Option<String>,
    /// Take the endpoint, region, addressing and limits of aws, yandex, vk, ceph or another
    #[arg(long, value_parser = Provider::named)]
    provider: Option<&'static Provider>,
    /// A header that the client must send (repeatable)
    #[arg(long, short = 'H', value_name = "'NAME: VALUE'", value_parser = options::header)]
    header: Vec<(String, String)>,
    /// Print a form upload, as a curl command
    #[arg(long, requires = "max_size")]
    post: bool,
    /// The largest file that the form takes, such as 5MiB
    #[arg(long, value_name = "SIZE", requires = "post", value_parser = size)]
    max_size: Option<u64>,
    /// The file that the curl command sends [default: the key's last segment]
    #[arg(long, value_name = "PATH", requires = "post")]
    file: Option<String>,
    /// Sign as of this time, not now
    #[arg(long, value_name = "TIME", value_parser = options::instant)]
    at: Option<u64>,
    /// Print what was signed, on standard error
    #[arg(long)]
    show_steps: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn method(name: &str) -> Result<Method, &'static str> {
    match Method::named(name) {
        Some(Method::Post) => Err("for a form upload, use --post --max-size SIZE"),
        Some(Method::Multipart) | None => {
            Err("must be GET, HEAD, PUT, DELETE, LIST or CREATE_BUCKET")
        }
        Some(method) => Ok(method),
    }
}

fn size(text: &str) -> Result<u64, &'static str> {
    parse_size(text).ok_or("must be bytes, or a size like 500KB or 5MiB")
}

pub(super) fn run(args: &Args) -> Outcome {
    let uri = args.uri.strip_prefix("s3://").unwrap_or(&args.uri);
    let (bucket, key) = uri.split_once('/').unwrap_or((uri, ""));
    let (signer, bucket) = resolve(args, bucket)?;
    let valid = match args.method {
        Method::CreateBucket if !key.is_empty() => return Err(usage("CREATE_BUCKET takes no key")),
        Method::CreateBucket | Method::List => KeyPrefix::new(key).map(drop),
        _ => ObjectKey::new(key).map(drop),
    };
    valid.map_err(|problem| usage(problem.detail))?;
    let now = args.at.unwrap_or_else(clock::now);
    match args.max_size {
        Some(most) => form(args, &signer, &bucket, key, now, most),
        None => url(args, &signer, &bucket, key, now),
    }
}

fn resolve(args: &Args, bucket: &str) -> Result<(Signer, Bucket), Failure> {
    let profile = Profile::load(args.profile.as_deref()).map_err(usage)?;
    let flags = Flags {
        provider: args.provider,
        endpoint: args.endpoint_url.as_deref(),
        region: args.region.as_deref(),
        names_profile: args.profile.is_some(),
    };
    let Address { preset, endpoint, region, addressing } =
        Address::of(&flags, &profile).map_err(usage)?;

    let implied = endpoint.url().host_str().and_then(Provider::of_host);
    if let Some(expected) = implied.and_then(|host| host.region)
        && expected != region
    {
        eprintln!(
            "warning: signing for region {region}, but {endpoint} is in {expected}; see --region"
        );
    }
    let provider = args.provider.or(implied.map(|host| host.provider)).unwrap_or(preset);
    let (can, name) = (&provider.abilities, provider.name);
    let longest = can.longest_ttl(args.post);
    if args.expires_in > longest {
        return Err(usage(format!(
            "--expires-in is above the {} that provider {name} allows",
            show_duration(longest)
        )));
    }
    if args.post && can.post == Support::No {
        return Err(usage(format!("provider {name} takes no form uploads; use --method PUT")));
    }
    let bucket = BucketName::new(bucket).ok_or_else(|| usage(sigv4::Error::BucketName))?;
    if provider.is_directory_bucket(bucket.as_str()) {
        return Err(usage("directory buckets are not supported"));
    }
    if endpoint.authority().starts_with("s3-accelerate.") && !bucket.fits_in_host() {
        return Err(usage("use_accelerate_endpoint needs a bucket name that fits in a host name"));
    }
    Ok((
        Signer::new(profile.credentials().map_err(usage)?, &region),
        addressing.locate(&endpoint, &bucket),
    ))
}

fn url(args: &Args, signer: &Signer, bucket: &Bucket, key: &str, now: u64) -> Outcome {
    let listing = [("list-type", "2"), ("prefix", key)];
    let (key, query) =
        if args.method == Method::List { ("", &listing[..]) } else { (key, &[][..]) };
    let (method, headers) = (args.method.http(), borrowed(&args.header));
    let request =
        Request::new(method, key, clock::system_time(now), Duration::from_secs(args.expires_in));
    let request = request.query(query).headers(&headers);
    let url = signer.presign(bucket, &request).map_err(usage)?;
    let mut report = json!({
        "method": method,
        "url": url,
        "headers": Pairs(headers.clone()),
        "expires_at": Timestamp(now + args.expires_in),
    });
    if args.show_steps {
        let (canonical, string_to_sign) = signer.steps(bucket, &request).map_err(usage)?;
        if !args.json {
            eprintln!("Canonical request:\n{canonical}\n\nString to sign:\n{string_to_sign}\n");
        }
        (report["canonical_request"], report["string_to_sign"]) =
            (canonical.into(), string_to_sign.into());
    }
    if args.json {
        say_json(&report)
    } else {
        say!("{url}")
    }
    Ok(())
}

fn form(args: &Args, signer: &Signer, bucket: &Bucket, key: &str, now: u64, most: u64) -> Outcome {
    let fields: Vec<_> =
        args.header.iter().map(|(name, value)| (form_field(name), value.as_str())).collect();
    let form = Form::new(key, clock::system_time(now), Duration::from_secs(args.expires_in));
    let form = signer
        .sign_form(bucket, &form.fields(&fields).content_length_range(0..=most))
        .map_err(usage)?;
    if args.show_steps {
        let policy =
            form.fields.iter().find(|(name, _)| name == "policy").map_or("", |(_, policy)| policy);
        let decoded = BASE64_STANDARD.decode(policy).unwrap_or_default();
        eprintln!("Policy:\n{}\n\nString to sign:\n{policy}\n", String::from_utf8_lossy(&decoded));
    }
    if args.json {
        let expires_at = Timestamp(now + args.expires_in);
        say_json(
            &json!({ "method": "POST", "url": form.url, "fields": Pairs(form.fields), "expires_at": expires_at }),
        );
        return Ok(());
    }
    // Only `--form-string` takes a value as it stands; `--form` gives meaning to `@`, `<` and `;`.
    let quote = |word: &str| shlex::try_quote(word).map(String::from).map_err(usage);
    let mut command = format!("curl --fail-with-body --globoff {}", quote(&form.url)?);
    for (name, value) in &form.fields {
        command += &format!(" \\\n  --form-string {}", quote(&format!("{name}={value}"))?);
    }
    let file = args.file.as_deref().or(key.rsplit('/').next()).unwrap_or_default();
    let file = file.replace('\\', "\\\\").replace('"', "\\\"");
    say!("{command} \\\n  --form {}", quote(&format!("file=@\"{file}\";filename=file"))?);
    Ok(())
}
