//! `presignd sign`: presigns one URL or form. Whoever runs it holds the credentials, so no policy
//! applies.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use super::aws_address::{AddressFlags, StoreAddress};
use super::aws_profile::Profile;
use super::{CommandResult, Failure, options, say_json, usage};
use crate::base::clock::{self, Timestamp};
use crate::base::text::borrowed;
use crate::base::units::{parse_size, show_duration};
use crate::names::{BucketName, KeyPrefix, ObjectKey};
use crate::policy::Method;
use crate::service::wire::Pairs;
use crate::sigv4::{self, Bucket, Form, Request, SignedForm, Signer};
use crate::store::{KnownHost, Provider, Support, form_field};

#[derive(clap::Args)]
#[command(
    after_help = "Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from ~/.aws.

Examples:
  presignd sign s3://photos/cat.png --provider yandex --expires-in 600
  presignd sign s3://photos/cat.png --post --max-size 5MiB --file cat.png"
)]
pub struct SignArgs {
    /// s3://BUCKET/KEY
    #[arg(value_name = "S3_URI")]
    uri: String,
    /// The URL's lifetime
    #[arg(long, value_name = "SECONDS", default_value = "3600", value_parser = options::seconds)]
    expires_in: u64,
    /// GET, HEAD, PUT, DELETE, LIST (the key is the prefix) or CREATE_BUCKET
    #[arg(long, default_value = "GET", value_parser = parse_method, conflicts_with = "post")]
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
    #[arg(long, value_name = "SIZE", requires = "post", value_parser = parse_max_size)]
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

fn parse_method(name: &str) -> Result<Method, &'static str> {
    match Method::named(name) {
        Some(Method::Post) => Err("for a form upload, use --post --max-size SIZE"),
        Some(Method::Multipart) | None => {
            Err("must be GET, HEAD, PUT, DELETE, LIST or CREATE_BUCKET")
        }
        Some(method) => Ok(method),
    }
}

fn parse_max_size(text: &str) -> Result<u64, &'static str> {
    parse_size(text).ok_or("must be bytes, or a size like 500KB or 5MiB")
}

pub(super) fn run(args: &SignArgs) -> CommandResult {
    let uri = args.uri.strip_prefix("s3://").unwrap_or(&args.uri);
    if let Some(advice) = BucketName::advice_for_arn(uri) {
        return Err(usage(format!("the bucket {advice}")));
    }
    let (bucket, key) = uri.split_once('/').unwrap_or((uri, ""));
    let profile = Profile::load(args.profile.as_deref()).map_err(usage)?;
    let address = resolve_address(args, &profile)?;
    if let Some(fault) = Provider::fault_of_host(address.endpoint.authority()) {
        eprintln!("warning: the endpoint {fault}");
    }
    let provider = identify_provider(args, &address);
    check_abilities(args, provider)?;
    let bucket = locate_bucket(bucket, provider, &address)?;
    let signer = Signer::new(profile.credentials().map_err(usage)?, &address.region);
    check_key(args.method, key)?;

    let job = SignJob { args, signer, bucket, key, now: args.at.unwrap_or_else(clock::now) };
    match args.max_size {
        Some(max_size) => job.print_form(max_size),
        None => job.print_url(),
    }
}

/// Finds the store's address, and warns if its host is in another region than the one to sign for.
fn resolve_address(args: &SignArgs, profile: &Profile) -> Result<StoreAddress, Failure> {
    let flags = AddressFlags {
        provider: args.provider,
        endpoint: args.endpoint_url.as_deref(),
        region: args.region.as_deref(),
        names_profile: args.profile.is_some(),
    };
    let address = StoreAddress::resolve(&flags, profile).map_err(usage)?;
    let StoreAddress { endpoint, region, .. } = &address;
    if let Some(expected) = known_host(&address).and_then(|host| host.region)
        && expected != region
    {
        eprintln!(
            "warning: signing for region {region}, but {endpoint} is in {expected}; see --region"
        );
    }
    Ok(address)
}

fn known_host(address: &StoreAddress) -> Option<KnownHost<'_>> {
    Provider::of_host(address.endpoint.url().host_str()?)
}

/// The provider whose limits apply: the one that is named, or else the one that runs the host.
fn identify_provider(args: &SignArgs, address: &StoreAddress) -> &'static Provider {
    let by_host = known_host(address).map(|host| host.provider);
    args.provider.or(by_host).unwrap_or(address.provider)
}

fn check_abilities(args: &SignArgs, provider: &Provider) -> CommandResult {
    let name = provider.name;
    let longest_ttl = provider.abilities.longest_ttl(args.post);
    if args.expires_in > longest_ttl {
        return Err(usage(format!(
            "--expires-in is above the {} that provider {name} allows",
            show_duration(longest_ttl)
        )));
    }
    if args.post && provider.abilities.post == Support::No {
        return Err(usage(format!("provider {name} takes no form uploads; use --method PUT")));
    }
    Ok(())
}

fn locate_bucket(
    name: &str,
    provider: &Provider,
    address: &StoreAddress,
) -> Result<Bucket, Failure> {
    let name = BucketName::new(name).ok_or_else(|| usage(sigv4::Error::BucketName))?;
    if provider.is_directory_bucket(name.as_str()) {
        return Err(usage("directory buckets are not supported"));
    }
    if address.endpoint.authority().starts_with("s3-accelerate.") && !name.fits_in_host() {
        return Err(usage("use_accelerate_endpoint needs a bucket name that fits in a host name"));
    }
    Ok(address.addressing.locate(&address.endpoint, &name))
}

fn check_key(method: Method, key: &str) -> CommandResult {
    let checked = match method {
        Method::CreateBucket if !key.is_empty() => return Err(usage("CREATE_BUCKET takes no key")),
        Method::CreateBucket | Method::List => KeyPrefix::new(key).map(drop),
        _ => ObjectKey::new(key).map(drop),
    };
    checked.map_err(|problem| usage(problem.detail))
}

/// What to sign and what to sign it with, once the arguments have been checked.
struct SignJob<'a> {
    args: &'a SignArgs,
    signer: Signer,
    bucket: Bucket,
    /// The object's key, or the prefix of a listing.
    key: &'a str,
    /// The time to sign at, in Unix seconds.
    now: u64,
}

impl SignJob<'_> {
    fn lifetime(&self) -> Duration {
        Duration::from_secs(self.args.expires_in)
    }

    fn expires_at(&self) -> Timestamp {
        Timestamp(self.now + self.args.expires_in)
    }

    fn print_url(&self) -> CommandResult {
        let args = self.args;
        let method = args.method.http();
        let headers = borrowed(&args.header);
        let signed_at = clock::system_time(self.now);
        let list_query = [("list-type", "2"), ("prefix", self.key)];
        let request = if args.method == Method::List {
            Request::new(method, "", signed_at, self.lifetime()).query(&list_query)
        } else {
            Request::new(method, self.key, signed_at, self.lifetime())
        };
        let request = request.headers(&headers);
        let url = self.signer.presign(&self.bucket, &request).map_err(usage)?;

        let mut report = json!({
            "method": method,
            "url": url,
            "headers": Pairs(headers.clone()),
            "expires_at": self.expires_at(),
        });
        if args.show_steps {
            let steps = self.signer.steps(&self.bucket, &request).map_err(usage)?;
            if args.json {
                report["canonical_request"] = steps.canonical_request.into();
                report["string_to_sign"] = steps.string_to_sign.into();
            } else {
                eprintln!("Canonical request:\n{}\n", steps.canonical_request);
                eprintln!("String to sign:\n{}\n", steps.string_to_sign);
            }
        }
        if args.json {
            say_json(&report)
        } else {
            say!("{url}")
        }
        Ok(())
    }

    fn print_form(&self, max_size: u64) -> CommandResult {
        let args = self.args;
        let fields: Vec<_> =
            args.header.iter().map(|(name, value)| (form_field(name), value.as_str())).collect();
        let form = Form::new(self.key, clock::system_time(self.now), self.lifetime())
            .fields(&fields)
            .content_length_range(0..=max_size);
        let form = self.signer.sign_form(&self.bucket, &form).map_err(usage)?;
        if args.show_steps {
            print_form_steps(&form);
        }
        if args.json {
            say_json(&json!({
                "method": "POST",
                "url": form.url,
                "fields": Pairs(form.fields),
                "expires_at": self.expires_at(),
            }));
        } else {
            let last_segment = self.key.rsplit('/').next().unwrap_or_default();
            let file = args.file.as_deref().unwrap_or(last_segment);
            say!("{}", curl_command(&form, file)?);
        }
        Ok(())
    }
}

/// Prints the form's policy, and then its Base64, which is the string that is signed.
fn print_form_steps(form: &SignedForm) {
    let field = form.fields.iter().find(|(name, _)| name == "policy");
    let encoded = field.map_or("", |(_, value)| value);
    let decoded = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    eprintln!("Policy:\n{}\n\nString to sign:\n{encoded}\n", String::from_utf8_lossy(&decoded));
}

/// A shell command that uploads `file` with `form`.
fn curl_command(form: &SignedForm, file: &str) -> Result<String, Failure> {
    let quote = |word: &str| shlex::try_quote(word).map(String::from).map_err(usage);
    let mut lines = vec![format!("curl --fail-with-body --globoff {}", quote(&form.url)?)];
    for (name, value) in &form.fields {
        // Only `--form-string` takes a value as it is. `--form` gives meaning to `@`, `<` and `;`.
        lines.push(format!("--form-string {}", quote(&format!("{name}={value}"))?));
    }
    // curl has quoting of its own for the path, inside the shell's.
    let file = file.replace('\\', "\\\\").replace('"', "\\\"");
    lines.push(format!("--form {}", quote(&format!("file=@\"{file}\";filename=file"))?));
    Ok(lines.join(" \\\n  "))
}
