//! `credentials = "web_identity"`: trades a token from a file for credentials, at an STS.

use std::path::PathBuf;

use reqwest::Certificate;
use url::{Url, form_urlencoded};

use super::answer::FetchedCredentials;
use super::environment::{Environment, http_url, is_true, required};
use super::io::{read_token, send};
use crate::base::net;
use crate::store::aws;

pub struct WebIdentitySource {
    /// The address of the Security Token Service.
    pub(super) sts: Url,
    role_arn: String,
    session_name: String,
    token_file: PathBuf,
    /// How many seconds the credentials should last. If this is `None`, STS decides.
    lifetime: Option<u64>,
}

impl WebIdentitySource {
    pub(super) fn new(
        variables: Environment<'_>,
        aws_region: Option<&str>,
        lifetime: Option<u64>,
    ) -> Result<Self, String> {
        let sts = configured_sts(variables)
            .or_else(|| aws_region.map(|region| aws_sts(variables, region)))
            .ok_or("needs the variable AWS_ENDPOINT_URL_STS, as the store is not on AWS")?;
        Ok(Self {
            sts: http_url(&sts, "AWS_ENDPOINT_URL_STS")?,
            role_arn: required(variables, "AWS_ROLE_ARN")?,
            session_name: variables("AWS_ROLE_SESSION_NAME").unwrap_or("presignd".into()),
            token_file: required(variables, "AWS_WEB_IDENTITY_TOKEN_FILE")?.into(),
            lifetime,
        })
    }

    pub(super) async fn fetch(&self, roots: &[Certificate]) -> Result<FetchedCredentials, String> {
        let body = self.request_body(&read_token(&self.token_file).await?);
        let request = net::client(&self.sts, roots)?
            .post(self.sts.clone())
            .header("content-type", "application/x-www-form-urlencoded; charset=utf-8")
            .body(body);
        FetchedCredentials::of_sts(&send(request).await?)
    }

    fn request_body(&self, token: &str) -> String {
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("Action", "AssumeRoleWithWebIdentity");
        form.append_pair("Version", "2011-06-15");
        form.append_pair("RoleArn", &self.role_arn);
        form.append_pair("RoleSessionName", &self.session_name);
        form.append_pair("WebIdentityToken", token);
        if let Some(seconds) = self.lifetime {
            form.append_pair("DurationSeconds", &seconds.to_string());
        }
        form.finish()
    }
}

fn configured_sts(variables: Environment<'_>) -> Option<String> {
    if is_true(variables, "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS") {
        return None;
    }
    variables("AWS_ENDPOINT_URL_STS").or_else(|| variables("AWS_ENDPOINT_URL"))
}

/// The address of AWS's own STS, in the environment's region or else in the store's.
fn aws_sts(variables: Environment<'_>, store_region: &str) -> String {
    let region = variables("AWS_REGION")
        .or_else(|| variables("AWS_DEFAULT_REGION"))
        .unwrap_or(store_region.into());
    let fips = is_true(variables, "AWS_USE_FIPS_ENDPOINT");
    format!("https://{}", aws::sts_host(&region, fips))
}
