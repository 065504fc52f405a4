//! The token that `dev` hands out, and where it is good.

use serde::Serialize;

use crate::auth::Claims;
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::policy::{BucketConfig, Method, Rule};

pub struct User {
    pub issuer: Option<String>,
    pub subject: String,
    pub claims: Claims,
}

#[derive(Default, Serialize)]
pub struct Session {
    pub token: String,
    pub bucket: String,
    /// A folder that the token has, for uploads if there is one.
    pub prefix: String,
    /// Another in that bucket, or the same, whose uploads are checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub staged_prefix: Option<String>,
    /// What to tell the developer if it has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<&'static str>,
}

struct Folder {
    bucket: String,
    prefix: String,
    takes_uploads: bool,
    is_staged: bool,
}

impl User {
    pub fn session(&self, config: &Config, ttl: u64) -> Result<Session, Problem> {
        let (auth, policy) = (&config.service.auth, &config.service.policy);
        let name = self.issuer.as_deref().or(auth.issuers().first().map(|issuer| &*issuer.name));
        let issuer = auth
            .issuer_named(name)
            .map_err(|hint| Code::InvalidRequest.because(format!("--issuer: {hint}")))?;
        let claims = issuer.claims_for(&self.subject, self.claims.clone(), clock::now(), ttl);
        let (token, claims) = claims
            .and_then(|claims| Some((issuer.sign(&claims)?, claims)))
            .ok_or_else(|| Problem::internal("no token"))?;
        let caller = auth.assume(name, &claims)?;

        let rules = policy
            .buckets()
            .iter()
            .flat_map(|bucket| bucket.rules.iter().map(move |rule| (bucket, rule)));
        let folder = |(bucket, rule): (&BucketConfig, &Rule)| {
            let granted = |claim| {
                let is_default = policy.alias(None) == Some(&bucket.alias);
                let grants = caller.grants(claim)?.select(Method::Put, &bucket.alias, is_default);
                grants.texts().find(|text| text.ends_with('/')).map(Into::into)
            };
            let prefix = match &rule.grants_claim {
                Some(claim) => granted(claim)?,
                None => {
                    rule.prefixes.iter().find_map(|prefix| prefix.expand(caller.claims()).next())?
                }
            };
            let is_for_caller = rule.has_issuer_of(&caller) && rule.when_holds_for(&caller);
            is_for_caller.then(|| Folder {
                bucket: bucket.alias.to_string(),
                prefix,
                takes_uploads: rule.allows_uploads(),
                is_staged: rule.staging.is_some(),
            })
        };
        let folders: Vec<_> = rules.filter_map(folder).collect();
        Ok(match folders.iter().min_by_key(|folder| !folder.takes_uploads) {
            Some(Folder { bucket, prefix, .. }) => {
                let staged =
                    folders.iter().find(|folder| folder.is_staged && folder.bucket == *bucket);
                let staged_prefix = staged.map(|folder| folder.prefix.clone());
                Session {
                    token,
                    bucket: bucket.clone(),
                    prefix: prefix.clone(),
                    staged_prefix,
                    advice: None,
                }
            }
            None => Session {
                token,
                bucket: policy
                    .buckets()
                    .first()
                    .map(|bucket| bucket.alias.to_string())
                    .unwrap_or_default(),
                advice: Some(
                    "No rule gives this token a folder. Start dev with the claims that your rules need, as in --claim org=acme.",
                ),
                ..Session::default()
            },
        })
    }
}
