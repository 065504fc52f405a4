//! Where temporary credentials come from. Each source reads the same variables, and sends the same
//! requests, as AWS's SDKs do.

use std::path::PathBuf;
use std::time::Duration;

use reqwest::Certificate;

use super::answer::FetchedCredentials;
use super::container::ContainerSource;
use super::environment::Environment;
use super::instance::InstanceSource;
use super::process;
use super::web_identity::WebIdentitySource;

const TIMEOUT: Duration = Duration::from_secs(5);
/// A credential command gets longer, as it often calls a service of its own and may start slowly.
const PROCESS_TIMEOUT: Duration = Duration::from_secs(15);

/// A store's `credentials` setting, with all that is needed to fetch them.
pub enum CredentialSource {
    WebIdentity(WebIdentitySource),
    Container(ContainerSource),
    Instance(InstanceSource),
    Process { command: Vec<String>, folder: PathBuf },
}

impl CredentialSource {
    /// `aws_region` is the store's region, if the store is on AWS. For any other store, the
    /// environment must name an STS, so that its token does not go to AWS by default.
    pub fn web_identity(
        variables: Environment<'_>,
        aws_region: Option<&str>,
        lifetime: Option<u64>,
    ) -> Result<Self, String> {
        WebIdentitySource::new(variables, aws_region, lifetime).map(Self::WebIdentity)
    }

    pub fn container(variables: Environment<'_>) -> Result<Self, String> {
        ContainerSource::new(variables).map(Self::Container)
    }

    pub fn instance(variables: Environment<'_>) -> Result<Self, String> {
        InstanceSource::new(variables).map(Self::Instance)
    }

    /// The source's name in the config.
    pub fn name(&self) -> &'static str {
        match self {
            Self::WebIdentity(_) => "web_identity",
            Self::Container(_) => "container",
            Self::Instance(_) => "instance",
            Self::Process { .. } => "process",
        }
    }

    pub(super) async fn fetch(&self, roots: &[Certificate]) -> Result<FetchedCredentials, String> {
        let fetch = async {
            match self {
                Self::WebIdentity(source) => source.fetch(roots).await,
                Self::Container(source) => source.fetch(roots).await,
                Self::Instance(source) => source.fetch(roots).await,
                Self::Process { command, folder } => {
                    let output = process::output(command, folder, PROCESS_TIMEOUT).await?;
                    FetchedCredentials::of_process(&output)
                }
            }
        };
        tokio::time::timeout(self.timeout(), fetch).await.unwrap_or(Err("timed out".into()))
    }

    fn timeout(&self) -> Duration {
        match self {
            // A command has a timeout of its own. This one also limits the wait for it to die.
            Self::Process { .. } => PROCESS_TIMEOUT + TIMEOUT,
            _ => TIMEOUT,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where a source would send its request. Nothing is sent.
    fn address(
        make: impl Fn(Environment<'_>) -> Result<CredentialSource, String>,
        set: &[(&str, &str)],
    ) -> Result<String, String> {
        let variables = |name: &str| {
            let (_, value) = set.iter().find(|(known, _)| format!("AWS_{known}") == name)?;
            Some(value.to_string())
        };
        match make(&variables)? {
            CredentialSource::WebIdentity(source) => Ok(source.sts.into()),
            CredentialSource::Container(source) => Ok(source.url.into()),
            CredentialSource::Instance(source) => Ok(source.url.into()),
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
