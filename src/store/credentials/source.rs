//! Where temporary keys come from. Each source reads the variables, and sends the requests, that AWS's
//! SDKs do.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use reqwest::{Certificate, Client, RequestBuilder};
use url::Url;
use zeroize::Zeroizing;

use super::answer::{FetchedCredentials, MAX_BYTES, refusal_code};
use super::process;
use crate::base::net;
use crate::store::{StoreResponse, aws};

const TIMEOUT: Duration = Duration::from_secs(5);
/// Such a command often calls a service of its own, and may be slow to start.
const PROCESS_TIMEOUT: Duration = Duration::from_secs(15);
/// The container agents of ECS and EKS.
const AGENTS: [&str; 3] = ["169.254.170.2", "169.254.170.23", "[fd00:ec2::23]"];

/// Gives a variable's value, unless it is empty.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

pub enum CredentialSource {
    WebIdentity {
        sts: Url,
        role: String,
        session: String,
        token_file: PathBuf,
        lifetime: Option<u64>,
    },
    Container {
        url: Url,
        token: Option<Zeroizing<String>>,
        token_file: Option<PathBuf>,
    },
    Instance {
        url: Url,
    },
    Process {
        command: Vec<String>,
        folder: PathBuf,
    },
}

fn needed(variables: Environment<'_>, name: &str) -> Result<String, String> {
    variables(name).ok_or_else(|| format!("needs the variable {name}"))
}

fn is_on(variables: Environment<'_>, name: &str) -> bool {
    variables(name).is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

fn http_url(text: &str, name: &str) -> Result<Url, String> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| format!("{name} is not an HTTP or HTTPS URL"))
}

impl CredentialSource {
    /// `aws_region` is the store's, if it is on AWS: no other store's token goes there by default.
    pub fn web_identity(
        variables: Environment<'_>,
        aws_region: Option<&str>,
        lifetime: Option<u64>,
    ) -> Result<Self, String> {
        let given = variables("AWS_ENDPOINT_URL_STS").or_else(|| variables("AWS_ENDPOINT_URL"));
        let given = given.filter(|_| !is_on(variables, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"));
        let of_aws = aws_region.map(|region| {
            let region = variables("AWS_REGION")
                .or_else(|| variables("AWS_DEFAULT_REGION"))
                .unwrap_or(region.into());
            format!("https://{}", aws::sts_host(&region, is_on(variables, "AWS_USE_FIPS_ENDPOINT")))
        });
        let sts = given
            .or(of_aws)
            .ok_or("needs the variable AWS_ENDPOINT_URL_STS, as the store is not on AWS")?;
        Ok(Self::WebIdentity {
            sts: http_url(&sts, "AWS_ENDPOINT_URL_STS")?,
            role: needed(variables, "AWS_ROLE_ARN")?,
            session: variables("AWS_ROLE_SESSION_NAME").unwrap_or("presignd".into()),
            token_file: needed(variables, "AWS_WEB_IDENTITY_TOKEN_FILE")?.into(),
            lifetime,
        })
    }

    pub fn container(variables: Environment<'_>) -> Result<Self, String> {
        const FULL: &str = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
        let url = match variables("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") {
            Some(path) if path.starts_with('/') => format!("http://{}{path}", AGENTS[0]),
            Some(_) => {
                return Err("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI must start with `/`".into());
            }
            None => needed(variables, FULL)
                .map_err(|message| message + " or AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")?,
        };
        let url = http_url(&url, FULL)?;
        if url.scheme() == "http"
            && !net::is_loopback(&url)
            && !AGENTS.contains(&url.host_str().unwrap_or_default())
        {
            return Err(format!(
                "{FULL} must be HTTPS, or on loopback or the container agent's address"
            ));
        }
        let token = variables("AWS_CONTAINER_AUTHORIZATION_TOKEN").map(Zeroizing::new);
        Ok(Self::Container {
            url,
            token,
            token_file: variables("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE").map(Into::into),
        })
    }

    pub fn instance(variables: Environment<'_>) -> Result<Self, String> {
        if is_on(variables, "AWS_EC2_METADATA_DISABLED") {
            return Err("is switched off by AWS_EC2_METADATA_DISABLED".into());
        }
        let over_ipv6 = variables("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE")
            .is_some_and(|mode| mode.eq_ignore_ascii_case("ipv6"));
        let default = if over_ipv6 { "http://[fd00:ec2::254]" } else { "http://169.254.169.254" };
        let url = variables("AWS_EC2_METADATA_SERVICE_ENDPOINT").unwrap_or(default.into());
        Ok(Self::Instance {
            url: http_url(
                &format!("{}/", url.trim_end_matches('/')),
                "AWS_EC2_METADATA_SERVICE_ENDPOINT",
            )?,
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::WebIdentity { .. } => "web_identity",
            Self::Container { .. } => "container",
            Self::Instance { .. } => "instance",
            Self::Process { .. } => "process",
        }
    }

    pub(super) async fn fetch(&self, roots: &[Certificate]) -> Result<FetchedCredentials, String> {
        let fetch = async {
            match self {
                Self::WebIdentity { sts, role, session, token_file, lifetime } => {
                    let body = {
                        let token = read_token(token_file).await?;
                        let mut form = url::form_urlencoded::Serializer::new(String::new());
                        form.extend_pairs([
                            ("Action", "AssumeRoleWithWebIdentity"),
                            ("Version", "2011-06-15"),
                        ]);
                        form.extend_pairs([
                            ("RoleArn", role),
                            ("RoleSessionName", session),
                            ("WebIdentityToken", &token),
                        ]);
                        form.extend_pairs(
                            lifetime.map(|seconds| ("DurationSeconds", seconds.to_string())),
                        )
                        .finish()
                    };
                    let request = net::client(sts, roots)?.post(sts.clone()).body(body);
                    FetchedCredentials::of_sts(
                        &send(request.header(
                            "content-type",
                            "application/x-www-form-urlencoded; charset=utf-8",
                        ))
                        .await?,
                    )
                }
                Self::Container { url, token, token_file } => {
                    let mut request = net::client(url, roots)?
                        .get(url.clone())
                        .header("accept", "application/json");
                    let token = if let Some(path) = token_file {
                        Some(read_token(path).await?)
                    } else {
                        token.clone()
                    };
                    if let Some(token) = token {
                        request = request.header("authorization", token.as_str());
                    }
                    FetchedCredentials::of_agent(&send(request).await?.body)
                }
                Self::Instance { url } => FetchedCredentials::of_agent(
                    &ask_instance(&net::client(url, roots)?, url).await?,
                ),
                Self::Process { command, folder } => {
                    let output = process::output(command, folder, PROCESS_TIMEOUT).await?;
                    FetchedCredentials::of_process(&output)
                }
            }
        };
        let patience =
            if let Self::Process { .. } = self { PROCESS_TIMEOUT + TIMEOUT } else { TIMEOUT };
        tokio::time::timeout(patience, fetch).await.unwrap_or(Err("timed out".into()))
    }
}

/// IMDSv2 only: the older way lets anyone who can make this machine send a GET read its keys.
async fn ask_instance(http: &Client, url: &Url) -> Result<Vec<u8>, String> {
    let request = http
        .put(format!("{url}latest/api/token"))
        .header("x-aws-ec2-metadata-token-ttl-seconds", "21600");
    let token = send(request.header("content-length", 0)).await?.body;
    let get = |role: &str| {
        let url = format!("{url}latest/meta-data/iam/security-credentials/{role}");
        send(http.get(url).header("x-aws-ec2-metadata-token", token.trim_ascii()))
    };
    let roles = get("").await?.body;
    let role = str::from_utf8(&roles).ok().and_then(|roles| roles.lines().next());
    let role = role.filter(|role| {
        !role.is_empty() && role.chars().all(|c| c.is_ascii_alphanumeric() || "_+=,.@-".contains(c))
    });
    Ok(get(role.ok_or("its answer names no role")?).await?.body)
}

async fn send(request: RequestBuilder) -> Result<StoreResponse, String> {
    let response = request.send().await.map_err(net::describe)?;
    let (status, headers) = (response.status().as_u16(), Default::default());
    let reply = StoreResponse { status, headers, body: net::read_body(response, MAX_BYTES).await? };
    if status == 200 {
        return Ok(reply);
    }
    let code = refusal_code(&reply.body).unwrap_or_default();
    Err(format!("it answered {status} {code}").trim_end().to_owned())
}

/// Anew for each fetch, since the platform replaces the file.
async fn read_token(path: &Path) -> Result<Zeroizing<String>, String> {
    let path = path.to_owned();
    let read = move || {
        let mut text = Zeroizing::new(String::new());
        let read = std::fs::File::open(&path)
            .and_then(|file| file.take(MAX_BYTES as u64).read_to_string(&mut text));
        read.map_err(|error| format!("{} cannot be read: {error}", path.display()))?;
        Ok(Zeroizing::new(text.trim().to_owned()))
    };
    tokio::task::spawn_blocking(read).await.map_err(|error| error.to_string())?
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where a source would send its request. Nothing is sent.
    fn address(
        make: impl Fn(Environment<'_>) -> Result<CredentialSource, String>,
        set: &[(&str, &str)],
    ) -> Result<String, String> {
        match make(&|name| {
            set.iter()
                .find(|(known, _)| format!("AWS_{known}") == name)
                .map(|(_, value)| (*value).into())
        })? {
            CredentialSource::WebIdentity { sts: url, .. }
            | CredentialSource::Container { url, .. }
            | CredentialSource::Instance { url } => Ok(url.into()),
            CredentialSource::Process { .. } => Err("no address".into()),
        }
    }

    #[test]
    fn default_addresses() {
        assert_eq!(address(CredentialSource::instance, &[]).unwrap(), "http://169.254.169.254/");
        assert_eq!(
            address(CredentialSource::instance, &[("EC2_METADATA_SERVICE_ENDPOINT_MODE", "IPv6")])
                .unwrap(),
            "http://[fd00:ec2::254]/"
        );
        assert!(address(CredentialSource::instance, &[("EC2_METADATA_DISABLED", "TRUE")]).is_err());
        let relative = |path| {
            address(CredentialSource::container, &[("CONTAINER_CREDENTIALS_RELATIVE_URI", path)])
        };
        assert_eq!(relative("/v2/a").unwrap(), "http://169.254.170.2/v2/a");
        assert!(relative("@other.test/").is_err());

        let set = [("ROLE_ARN", "r"), ("WEB_IDENTITY_TOKEN_FILE", "t"), ("REGION", "cn-north-1")];
        let sts = |region, set| {
            address(|variables| CredentialSource::web_identity(variables, region, None), set)
        };
        assert_eq!(
            sts(Some("eu-west-1"), &set[..2]).unwrap(),
            "https://sts.eu-west-1.amazonaws.com/"
        );
        assert_eq!(
            sts(Some("eu-west-1"), &set).unwrap(),
            "https://sts.cn-north-1.amazonaws.com.cn/"
        );
        assert!(sts(None, &set).unwrap_err().contains("AWS_ENDPOINT_URL_STS"));
    }

    #[test]
    fn a_containers_token_goes_over_plain_http_only_to_this_machine() {
        let allowed = |url| {
            address(CredentialSource::container, &[("CONTAINER_CREDENTIALS_FULL_URI", url)]).is_ok()
        };
        for url in [
            "http://127.0.0.9:1/a",
            "http://[::1]/",
            "http://169.254.170.23/v1",
            "http://[fd00:ec2::23]/",
            "https://keys.test/",
        ] {
            assert!(allowed(url), "{url}");
        }
        for url in [
            "http://keys.test/",
            "http://169.254.169.254/",
            "http://169.254.170.2@keys.test/",
            "http://127.0.0.1.keys.test/",
            "file:///etc/passwd",
        ] {
            assert!(!allowed(url), "{url}");
        }
    }
}
