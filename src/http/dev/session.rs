//! Mints the token that `dev` hands out, and finds a folder in which that token can be used.

use serde::Serialize;

use crate::auth::{Caller, Claims};
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::policy::{BucketConfig, Method, Policy, Rule};

const NO_FOLDER_ADVICE: &str = "No rule gives this token a folder. Start dev with the claims that \
                                your rules need, as in --claim org=acme.";

/// The user that `dev` mints tokens for, as `--issuer`, `--sub` and `--claim` describe them.
pub struct DevUser {
    /// If this is `None`, the config's first issuer is used.
    pub issuer_name: Option<String>,
    pub subject: String,
    pub claims: Claims,
}

/// The JSON of `GET /dev/session`.
#[derive(Serialize)]
pub struct DevSession {
    pub token: String,
    pub bucket: String,
    /// A folder that the rules give the token. One that allows uploads is preferred.
    pub prefix: String,
    /// A folder in the same bucket whose uploads are staged. It may be the same as `prefix`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub staged_prefix: Option<String>,
    /// What to tell the developer if the token has no folder.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<&'static str>,
}

/// A folder that one rule gives the caller.
struct CallerFolder<'a> {
    bucket: &'a str,
    prefix: String,
    rule: &'a Rule,
}

impl DevUser {
    /// Mints a token that is valid for `ttl` seconds.
    pub fn session(&self, config: &Config, ttl: u64) -> Result<DevSession, Problem> {
        let auth = &config.service.auth;
        let first_issuer = auth.issuers().first().map(|issuer| &*issuer.name);
        let issuer_name = self.issuer_name.as_deref().or(first_issuer);
        let issuer = auth
            .issuer_named(issuer_name)
            .map_err(|hint| Code::InvalidRequest.because(format!("--issuer: {hint}")))?;
        let no_token = || Problem::internal("no token");
        let claims = issuer
            .claims_for(&self.subject, self.claims.clone(), clock::now(), ttl)
            .ok_or_else(no_token)?;
        let token = issuer.sign(&claims).ok_or_else(no_token)?;
        let caller = auth.assume(issuer_name, &claims)?;
        Ok(DevSession::new(token, &config.service.policy, &caller))
    }
}

impl DevSession {
    fn new(token: String, policy: &Policy, caller: &Caller) -> Self {
        let folders = folders_of(caller, policy);
        let for_uploads = folders.iter().find(|folder| folder.rule.allows_uploads());
        let Some(chosen) = for_uploads.or(folders.first()) else {
            let first_bucket = policy.buckets().first();
            return Self {
                token,
                bucket: first_bucket.map(|bucket| bucket.alias.to_string()).unwrap_or_default(),
                prefix: String::new(),
                staged_prefix: None,
                advice: Some(NO_FOLDER_ADVICE),
            };
        };
        let staged = folders
            .iter()
            .find(|folder| folder.rule.staging.is_some() && folder.bucket == chosen.bucket);
        Self {
            token,
            bucket: chosen.bucket.to_owned(),
            prefix: chosen.prefix.clone(),
            staged_prefix: staged.map(|folder| folder.prefix.clone()),
            advice: None,
        }
    }
}

/// One folder for each rule that gives the caller any, in the order of the rules.
fn folders_of<'a>(caller: &Caller, policy: &'a Policy) -> Vec<CallerFolder<'a>> {
    let mut folders = Vec::new();
    for bucket in policy.buckets() {
        for rule in &bucket.rules {
            if rule.has_issuer_of(caller)
                && rule.when_holds_for(caller)
                && let Some(prefix) = first_prefix(caller, policy, bucket, rule)
            {
                folders.push(CallerFolder { bucket: &bucket.alias, prefix, rule });
            }
        }
    }
    folders
}

/// The first of the rule's prefixes that the caller's claims can fill in. Under a rule with a
/// `grants_claim`, it is the first folder that a grant allows PUT in.
fn first_prefix(
    caller: &Caller,
    policy: &Policy,
    bucket: &BucketConfig,
    rule: &Rule,
) -> Option<String> {
    let Some(claim) = &rule.grants_claim else {
        return rule.prefixes.iter().find_map(|prefix| prefix.expand(caller.claims()).next());
    };
    let is_default_bucket = policy.alias(None) == Some(&bucket.alias);
    let grants = caller.grants(claim)?.select(Method::Put, &bucket.alias, is_default_bucket);
    grants.texts().find(|text| text.ends_with('/')).map(Into::into)
}
