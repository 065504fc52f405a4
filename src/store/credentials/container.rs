//! `credentials = "container"`: asks the agent that ECS or EKS runs beside a container.

use std::path::PathBuf;

use reqwest::Certificate;
use url::Url;
use zeroize::Zeroizing;

use super::answer::FetchedCredentials;
use super::environment::{Environment, http_url, required};
use super::io::{read_token, send};
use crate::base::net;

const FULL_URI: &str = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
const RELATIVE_URI: &str = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI";

const ECS_AGENT: &str = "169.254.170.2";
/// The addresses of the agents of ECS and EKS.
const AGENTS: [&str; 3] = [ECS_AGENT, "169.254.170.23", "[fd00:ec2::23]"];

pub struct ContainerSource {
    pub(super) url: Url,
    /// The value of the `Authorization` header, unless there is a `token_file`.
    token: Option<Zeroizing<String>>,
    token_file: Option<PathBuf>,
}

impl ContainerSource {
    pub(super) fn new(variables: Environment<'_>) -> Result<Self, String> {
        let url = agent_url(variables)?;
        // The token and the credentials must not cross a network unencrypted.
        let is_local =
            net::is_loopback(&url) || url.host_str().is_some_and(|host| AGENTS.contains(&host));
        if url.scheme() == "http" && !is_local {
            return Err(format!(
                "{FULL_URI} must be HTTPS, or on loopback or the container agent's address"
            ));
        }
        Ok(Self {
            url,
            token: variables("AWS_CONTAINER_AUTHORIZATION_TOKEN").map(Zeroizing::new),
            token_file: variables("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE").map(Into::into),
        })
    }

    pub(super) async fn fetch(&self, roots: &[Certificate]) -> Result<FetchedCredentials, String> {
        let http = net::client(&self.url, roots)?;
        let mut request = http.get(self.url.clone()).header("accept", "application/json");
        if let Some(path) = &self.token_file {
            request = request.header("authorization", read_token(path).await?.as_str());
        } else if let Some(token) = &self.token {
            request = request.header("authorization", token.as_str());
        }
        FetchedCredentials::of_agent(&send(request).await?.body)
    }
}

fn agent_url(variables: Environment<'_>) -> Result<Url, String> {
    let url = match variables(RELATIVE_URI) {
        Some(path) if path.starts_with('/') => format!("http://{ECS_AGENT}{path}"),
        // Without the slash, the value could change the URL's host.
        Some(_) => return Err(format!("{RELATIVE_URI} must start with `/`")),
        None => required(variables, FULL_URI)
            .map_err(|message| format!("{message} or {RELATIVE_URI}"))?,
    };
    http_url(&url, FULL_URI)
}
