//! `credentials = "instance"`: asks an EC2 instance's metadata service.
//!
//! We use only IMDSv2. With the older protocol, anyone who can make this machine send a GET can
//! read its credentials.

use std::time::Duration;

use reqwest::{Certificate, Client};
use url::Url;

use super::answer::FetchedCredentials;
use super::environment::{Environment, http_url, is_true};
use super::io::send;
use crate::base::net;

const ENDPOINT: &str = "AWS_EC2_METADATA_SERVICE_ENDPOINT";
/// This is shorter than the time for a whole fetch, so that the failure can name its likely cause.
const TOKEN_TIMEOUT: Duration = Duration::from_secs(4);

pub struct InstanceSource {
    /// The metadata service's address, which ends in a slash.
    pub(super) url: Url,
}

impl InstanceSource {
    pub(super) fn new(variables: Environment<'_>) -> Result<Self, String> {
        if is_true(variables, "AWS_EC2_METADATA_DISABLED") {
            return Err("is switched off by AWS_EC2_METADATA_DISABLED".into());
        }
        let over_ipv6 = variables("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE")
            .is_some_and(|mode| mode.eq_ignore_ascii_case("ipv6"));
        let default = if over_ipv6 { "http://[fd00:ec2::254]" } else { "http://169.254.169.254" };
        let url = variables(ENDPOINT).unwrap_or(default.into());
        let url = format!("{}/", url.trim_end_matches('/'));
        Ok(Self { url: http_url(&url, ENDPOINT)? })
    }

    pub(super) async fn fetch(&self, roots: &[Certificate]) -> Result<FetchedCredentials, String> {
        let http = net::client(&self.url, roots)?;
        let token = self.fetch_token(&http).await?;
        let get =
            |url: &str| send(http.get(url).header("x-aws-ec2-metadata-token", token.trim_ascii()));
        let roles_url = format!("{}latest/meta-data/iam/security-credentials/", self.url);
        let roles = get(&roles_url).await?.body;
        let role = first_role(&roles).ok_or("its answer names no role")?;
        let response = get(&format!("{roles_url}{role}")).await?;
        FetchedCredentials::of_agent(&response.body)
    }

    /// Gets the token that IMDSv2 requires on every other request.
    async fn fetch_token(&self, http: &Client) -> Result<Vec<u8>, String> {
        let request = http
            .put(format!("{}latest/api/token", self.url))
            .header("x-aws-ec2-metadata-token-ttl-seconds", "21600")
            .header("content-length", 0)
            .timeout(TOKEN_TIMEOUT);
        match send(request).await {
            Ok(response) => Ok(response.body),
            // The token's answer is dropped on the way if it takes more hops than the instance allows.
            Err(cause) if cause == net::TIMED_OUT => Err(format!(
                "{cause}; in a container, the instance's metadata hop limit must be 2 or more \
                 (HttpPutResponseHopLimit)"
            )),
            Err(cause) => Err(cause),
        }
    }
}

/// The first line of `roles`, if it is a role's name and so is safe to put in a URL.
fn first_role(roles: &[u8]) -> Option<&str> {
    let role = str::from_utf8(roles).ok()?.lines().next()?;
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_+=,.@-".contains(c);
    (!role.is_empty() && role.chars().all(is_allowed)).then_some(role)
}
