//! Mints the token that `dev` hands out, and finds a folder in which that token can be used.

use serde::Serialize;
use serde_json::{Value, json};

use crate::auth::{Caller, Claims};
use crate::base::clock;
use crate::base::problem::{Code, Problem};
use crate::config::Config;
use crate::policy::{BucketConfig, Method, Policy, Rule};
use crate::service::wire::{self, LinkRequest, PresignRequest};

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
    /// What the token may do in that folder: any of `upload`, `GET`, `LIST`, `DELETE` and `link`.
    pub actions: Vec<&'static str>,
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
        let policy = &config.service.policy;
        let mint = |extra: Claims| {
            issuer.claims_for(&self.subject, extra, clock::now(), ttl).ok_or_else(no_token)
        };
        // The grants depend on the caller's other claims, so the token is put together twice.
        let without_grants = auth.assume(issuer_name, &mint(self.claims.clone())?)?;
        let mut extra = missing_grants(&without_grants, policy);
        extra.extend(self.claims.clone());
        let claims = mint(extra)?;

        let token = issuer.sign(&claims).ok_or_else(no_token)?;
        let caller = auth.assume(issuer_name, &claims)?;
        Ok(DevSession::new(token, policy, &caller))
    }
}

/// The caller's rules, each with its bucket.
fn rules_of<'a>(
    caller: &Caller,
    policy: &'a Policy,
) -> impl Iterator<Item = (&'a BucketConfig, &'a Rule)> {
    let buckets = policy.buckets().iter();
    let rules = buckets.flat_map(|bucket| bucket.rules.iter().map(move |rule| (bucket, rule)));
    rules.filter(|(_, rule)| rule.has_issuer_of(caller) && rule.when_holds_for(caller))
}

/// Stands in for the app's backend. For each rule whose `grants_claim` the caller lacks, this grants all
/// of the rule's methods on its first folder.
fn missing_grants(caller: &Caller, policy: &Policy) -> Claims {
    let mut claims = Claims::new();
    for (bucket, rule) in rules_of(caller, policy) {
        if let Some(claim) = &rule.grants_claim
            && caller.grants(claim).is_none()
            && let Some(prefix) = first_own_prefix(caller, rule)
        {
            let methods: Vec<_> = rule.methods.iter().map(|method| method.name()).collect();
            let folder = folder_to_grant(caller, rule, prefix);
            let grant = json!({ "bucket": bucket.alias, "prefix": folder, "methods": methods });
            if let Value::Array(grants) = claims.entry(claim.as_str()).or_insert(json!([])) {
                grants.push(grant);
            }
        }
    }
    claims
}

/// A grant needs a folder, but a rule's `prefix` may be empty or end inside a name. The folder must also
/// hold the keys that the rule generates.
fn folder_to_grant(caller: &Caller, rule: &Rule, prefix: String) -> String {
    if prefix.ends_with('/') {
        return prefix;
    }
    let template = rule.key_template.as_ref();
    let key = template.and_then(|template| template.expand(caller.claims()).next());
    let before_generated = key.as_deref().and_then(|key| key.split('{').next());
    match before_generated.and_then(|start| start.rsplit_once('/')) {
        Some((folder, _)) => format!("{folder}/"),
        None => format!("{prefix}dev/"),
    }
}

impl DevSession {
    fn new(token: String, policy: &Policy, caller: &Caller) -> Self {
        let folders = folders_of(caller, policy);
        let for_uploads = folders.iter().find(|folder| takes_page_uploads(folder.rule));
        let Some(chosen) = for_uploads.or(folders.first()) else {
            let first_bucket = policy.buckets().first();
            return Self {
                token,
                bucket: first_bucket.map(|bucket| bucket.alias.to_string()).unwrap_or_default(),
                prefix: String::new(),
                actions: Vec::new(),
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
            actions: actions_in(chosen, policy, caller),
            staged_prefix: staged.map(|folder| folder.prefix.clone()),
            advice: None,
        }
    }
}

/// The page uploads with the JavaScript client, which sends no forms.
fn takes_page_uploads(rule: &Rule) -> bool {
    rule.allows(Method::Put) || rule.allows(Method::Multipart)
}

/// Asks the policy what the caller may do with a file in `folder`.
fn actions_in(folder: &CallerFolder<'_>, policy: &Policy, caller: &Caller) -> Vec<&'static str> {
    let CallerFolder { bucket, prefix, rule } = folder;
    let key = format!("{prefix}file");
    let allows_presign = |request: Value| {
        let body = request.to_string();
        let asked = wire::parse::<PresignRequest<'_>>(body.as_bytes());
        let request = asked.as_ref().ok().and_then(|asked| asked.validate().ok());
        request.is_some_and(|request| policy.authorizer(caller).authorize(&request, None).is_ok())
    };
    let allows_link = || {
        let body = json!({ "bucket": bucket, "key": key }).to_string();
        let asked = wire::parse::<LinkRequest<'_>>(body.as_bytes());
        let request = asked.as_ref().ok().and_then(|asked| asked.validate().ok());
        request.is_some_and(|request| policy.authorizer(caller).authorize(&request, None).is_ok())
    };
    let actions = [
        ("upload", takes_page_uploads(rule)),
        ("GET", allows_presign(json!({ "method": "GET", "bucket": bucket, "key": key }))),
        ("LIST", allows_presign(json!({ "method": "LIST", "bucket": bucket, "prefix": prefix }))),
        ("DELETE", allows_presign(json!({ "method": "DELETE", "bucket": bucket, "key": key }))),
        ("link", allows_link()),
    ];
    actions.into_iter().filter(|(_, is_allowed)| *is_allowed).map(|(name, _)| name).collect()
}

/// One folder for each rule that gives the caller any, in the order of the rules.
fn folders_of<'a>(caller: &Caller, policy: &'a Policy) -> Vec<CallerFolder<'a>> {
    let folders = rules_of(caller, policy).filter_map(|(bucket, rule)| {
        let prefix = match &rule.grants_claim {
            Some(_) => first_granted_folder(caller, policy, bucket, rule)?,
            None => first_own_prefix(caller, rule)?,
        };
        Some(CallerFolder { bucket: &bucket.alias, prefix, rule })
    });
    folders.collect()
}

/// The first of the rule's prefixes that the caller's claims can fill in.
fn first_own_prefix(caller: &Caller, rule: &Rule) -> Option<String> {
    rule.prefixes.iter().find_map(|prefix| prefix.expand(caller.claims()).next())
}

/// The first folder in which a grant allows one of the rule's methods, trying uploads first.
fn first_granted_folder(
    caller: &Caller,
    policy: &Policy,
    bucket: &BucketConfig,
    rule: &Rule,
) -> Option<String> {
    let grants = caller.grants(rule.grants_claim.as_ref()?)?;
    let is_default_bucket = policy.alias(None) == Some(&bucket.alias);
    let mut methods = rule.methods.clone();
    methods.sort_by_key(|method| !method.is_upload());
    let mut granted = methods
        .into_iter()
        .flat_map(|method| grants.select(method, &bucket.alias, is_default_bucket).texts());
    granted.find(|text| text.ends_with('/')).map(Into::into)
}
