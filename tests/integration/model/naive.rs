//! The policy as `docs/reference/rules.md` tells it, with every prefix and key spelled out.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

/// Stands for the UUID of a generated key.
pub const UUID: &str = "<uuid>";
pub const STAGING: &str = "teams/7/in/";
pub const LARGEST_OBJECT: u64 = 100;

#[derive(Clone)]
pub struct Rule {
    pub issuers: Vec<&'static str>,
    pub roles: Option<Vec<&'static str>>,
    pub methods: Vec<&'static str>,
    pub prefixes: Vec<&'static str>,
    pub max_ttl: u64,
    pub default_ttl: Option<u64>,
    pub range: Option<(u64, u64)>,
    pub types: Option<Vec<&'static str>>,
    pub overwrite: bool,
    pub template: Option<&'static str>,
    pub header: Option<&'static str>,
    pub inline: bool,
    pub versions: bool,
    pub window: Option<u64>,
    pub needs_grant: bool,
    pub staged: bool,
    pub allowance: bool,
    pub link_ttl: Option<u64>,
    pub public: bool,
    pub cdn: bool,
}

pub struct Allowed<'a> {
    pub rule: &'a Rule,
    pub key: Option<String>,
    pub sizes: RangeInclusive<u64>,
}

/// A request as `/presign` takes it. For a later step of an upload, `made` holds the file name that
/// its key was generated from, and `max_ttl` what its start allowed. A lasting link is a GET with `link`.
pub fn decide<'a>(
    rules: &'a [Rule],
    claims: &Value,
    request: &Value,
) -> Result<Allowed<'a>, &'static str> {
    let mut misses = vec![(0, "bucket_not_allowed")];
    for rule in rules.iter().filter(|rule| rule.is_for(claims)) {
        let method = request["method"].as_str().unwrap();
        let own_keys = rule.keys(claims, request);
        let keys = rule.granted_keys(claims, request, method);
        let reaches_staging = |key: &String| {
            let plain = key.replace("//", "/");
            rules.iter().any(|rule| rule.staged)
                && if is_listing(request) {
                    plain.starts_with(STAGING) || STAGING.starts_with(&plain)
                } else {
                    (plain + "/").starts_with(STAGING)
                }
        };
        let meant = if request["filename"].is_string() && request["key"].is_null() {
            &keys
        } else {
            &own_keys
        };
        let in_prefix =
            !own_keys.is_empty() && !matches!(&meant[..], [key] if reaches_staging(key));
        let for_another_method = method == "CREATE_BUCKET"
            || ((request["key"].is_string() || is_listing(request))
                && METHODS
                    .iter()
                    .any(|other| !rule.granted_keys(claims, request, other).is_empty()));
        let granted_size = match &keys[..] {
            [key] if rule.needs_grant => {
                granted_size(claims, method, key, false).unwrap_or(u64::MAX)
            }
            _ => u64::MAX,
        };
        let (least, most) = rule.range.unwrap_or((0, u64::MAX));
        let sizes = least..=most.min(LARGEST_OBJECT).min(granted_size);
        let size_fits = match request["content_length"].as_u64() {
            Some(length) => sizes.contains(&length),
            None if method == "POST" => !sizes.is_empty(),
            None => {
                method != "PUT"
                    || (rule.range.is_none() && !rule.allowance && granted_size == u64::MAX)
            }
        };
        // From the farthest miss to the closest.
        let checks = [
            ("method_not_allowed", rule.methods.contains(&method)),
            ("prefix_not_allowed", in_prefix),
            (
                if for_another_method { "method_not_allowed" } else { "prefix_not_allowed" },
                !keys.is_empty(),
            ),
            ("option_not_allowed", rule.takes_options(request)),
            ("content_type_not_allowed", rule.takes_type(request)),
            ("size_not_allowed", size_fits),
            ("ttl_too_long", request["expires_in"].as_u64().unwrap_or(0) <= rule.longest(request)),
        ];
        if let Some(failed) = checks.iter().position(|(_, passed)| !passed) {
            misses.push((failed + 1, checks[failed].0));
            continue;
        }
        let has_key = !matches!(request["method"].as_str(), Some("LIST" | "CREATE_BUCKET"));
        return match &keys[..] {
            [key]
                if (matches!(method, "POST" | "MULTIPART") || (method == "PUT" && rule.staged))
                    && key.ends_with('/') =>
            {
                Err("invalid_key")
            }
            [key]
                if matches!(method, "PUT" | "POST" | "MULTIPART")
                    && rule.public
                    && rule.cdn
                    && (key.contains('\\') || key.split('/').any(str::is_empty)) =>
            {
                Err("invalid_key")
            }
            [key] => Ok(Allowed { rule, key: has_key.then(|| key.clone()), sizes }),
            _ => Err("invalid_request"),
        };
    }
    Err(misses.into_iter().rev().max_by_key(|(closeness, _)| *closeness).unwrap().1)
}

fn is_listing(request: &Value) -> bool {
    request["method"] == "LIST" || (request["link"] == true && request["key"].is_null())
}

pub const METHODS: [&str; 8] =
    ["GET", "HEAD", "PUT", "POST", "DELETE", "LIST", "CREATE_BUCKET", "MULTIPART"];

/// The well-formed grants for `method` in the one bucket.
fn grants<'a>(claims: &'a Value, method: &str) -> impl Iterator<Item = &'a Value> {
    claims["files"].as_array().into_iter().flatten().filter(move |grant| {
        let methods = grant.get("methods").cloned().unwrap_or(json!(["GET", "HEAD"]));
        grant.get("oops").is_none()
            && grant["key"].is_string() != grant["prefix"].is_string()
            && grant["prefix"].as_str().is_none_or(|prefix| prefix.ends_with('/'))
            && (grant["bucket"].is_null() || grant["bucket"] == "uploads")
            && methods.as_array().unwrap().contains(&json!(method))
    })
}

/// `None` if no grant covers `key`.
fn granted_size(claims: &Value, method: &str, key: &str, is_listing: bool) -> Option<u64> {
    let covers = |grant: &&Value| {
        (grant["key"] == key && !is_listing)
            || grant["prefix"].as_str().is_some_and(|prefix| key.starts_with(prefix))
    };
    grants(claims, method)
        .filter(covers)
        .map(|grant| grant["max_size"].as_u64().unwrap_or(u64::MAX))
        .max()
}

fn expand(templates: &[&str], claims: &Value) -> Vec<String> {
    let mut all: Vec<String> = templates.iter().map(ToString::to_string).collect();
    for name in ["sub", "teams", "leads"] {
        let (claim, placeholder) = (&claims[name], format!("{{{name}}}"));
        let values = claim.as_array().cloned().unwrap_or(vec![claim.clone()]);
        let values = values.iter().filter_map(|value| {
            value.as_str().map(Into::into).or(value.as_i64().map(|n| n.to_string()))
        });
        let values: Vec<String> = values
            .filter(|v: &String| !["", ".", ".."].contains(&&**v) && !v.contains(['/', '\\', '\n']))
            .collect();
        let fill = |text: String| match text.contains(&placeholder) {
            true => values.iter().map(|value| text.replace(&placeholder, value)).collect(),
            false => vec![text],
        };
        all = all.into_iter().flat_map(fill).collect();
    }
    all
}

impl Rule {
    fn is_for(&self, claims: &Value) -> bool {
        let issuer = if claims["iss"] == "https://id.test" { "app" } else { "partner" };
        let has_role = |role: &&str| claims["roles"].as_array().unwrap().contains(&json!(role));
        self.issuers.contains(&issuer)
            && self.roles.as_ref().is_none_or(|roles| roles.iter().any(has_role))
    }

    /// The keys that the request could be about, inside the rule's prefixes.
    fn keys(&self, claims: &Value, request: &Value) -> Vec<String> {
        let prefixes = expand(&self.prefixes, claims);
        let text = |name: &str| request[name].as_str();
        let generated = |name: &str| -> Vec<String> {
            let keys = expand(self.template.as_slice(), claims).into_iter();
            keys.map(|key| key.replace("{uuid}", UUID).replace("{filename}", name)).collect()
        };
        let mut keys = match (text("key"), text("filename"), text("prefix")) {
            (Some(key), ..) => {
                let could_make = |name| {
                    self.template.is_none() || generated(name).iter().any(|made| made == key)
                };
                Vec::from_iter(text("made").is_none_or(could_make).then(|| key.to_owned()))
            }
            (_, Some(name), start) if self.template.is_some() => generated(name)
                .into_iter()
                .filter(|key| key.starts_with(start.unwrap_or("")))
                .collect(),
            (_, Some(name), Some(start)) => vec![format!("{start}{UUID}/{name}")],
            (_, Some(name), None) => {
                prefixes.iter().map(|start| format!("{start}{UUID}/{name}")).collect()
            }
            (_, None, Some(listed)) => vec![listed.to_owned()],
            (_, None, None) => return vec![String::new()],
        };
        keys.retain(|key| prefixes.iter().any(|prefix| key.starts_with(prefix)));
        keys.sort();
        keys.dedup();
        keys
    }

    /// Those of `keys` that a grant for `method` covers. A grant's prefix stands in for a missing one.
    fn granted_keys(&self, claims: &Value, request: &Value, method: &str) -> Vec<String> {
        let mut keys = self.keys(claims, request);
        if !self.needs_grant {
            return keys;
        }
        if request["method"] == "CREATE_BUCKET" {
            return Vec::from_iter(grants(claims, method).next().map(|_| String::new()));
        }
        if request["key"].is_null() && request["prefix"].is_null() && self.template.is_none() {
            for prefix in grants(claims, method).filter_map(|grant| grant.get("prefix")) {
                keys.extend(
                    self.keys(
                        claims,
                        &json!({ "filename": request["filename"], "prefix": prefix }),
                    ),
                );
            }
        }
        keys.retain(|key| granted_size(claims, method, key, is_listing(request)).is_some());
        keys.sort();
        keys.dedup();
        keys
    }

    fn takes_options(&self, request: &Value) -> bool {
        let method = request["method"].as_str().unwrap();
        let upload = ["PUT", "POST", "MULTIPART"].contains(&method);
        let chosen = upload && request["key"].is_string() && request["made"].is_null();
        let names = request["metadata"].as_object().into_iter().flat_map(|map| map.keys());
        let mut as_headers =
            names.map(|name| format!("x-amz-meta-{}", name.to_lowercase().replace('_', "-")));
        !(chosen && self.template.is_some())
            && (self.link_ttl.is_some() || request["link"].is_null())
            && (self.versions || request["version_id"].is_null())
            && (self.inline || request["disposition"] != "inline")
            && as_headers.all(|header| Some(&*header) != self.header)
    }

    fn takes_type(&self, request: &Value) -> bool {
        let given = request["content_type"]
            .as_str()
            .unwrap_or("")
            .split(';')
            .next()
            .unwrap()
            .to_lowercase();
        let script = given == "text/html" || given.ends_with("+xml");
        let listed = |entry: &&str| {
            *entry == given
                || (!script && entry.strip_suffix('*').is_some_and(|kind| given.starts_with(kind)))
        };
        let upload = ["PUT", "POST", "MULTIPART"].contains(&request["method"].as_str().unwrap());
        if upload {
            self.types.as_ref().is_none_or(|types| types.iter().any(listed))
        } else {
            !script
        }
    }

    /// Whether the URL for an allowed `request` is the CDN's.
    pub fn uses_cdn(&self, claims: &Value, request: &Value) -> bool {
        let may_get =
            self.methods.contains(&"GET") && !self.granted_keys(claims, request, "GET").is_empty();
        let is_plain = ["version_id", "disposition", "content_type"]
            .iter()
            .all(|field| request[field].is_null());
        let key = request["key"].as_str().unwrap_or("");
        self.cdn
            && (request["method"] == "GET" || request["method"] == "HEAD")
            && may_get
            && is_plain
            && self.inline
            && !(key.starts_with('/') || key.ends_with('/') || key.contains("//"))
    }

    fn window_for(&self, request: &Value) -> u64 {
        self.window.filter(|_| request["method"] == "GET").unwrap_or(0)
    }

    fn longest(&self, request: &Value) -> u64 {
        if request["link"] == true {
            return self.link_ttl.unwrap_or(0);
        }
        (self.max_ttl - self.window_for(request))
            .min(request["max_ttl"].as_u64().unwrap_or(u64::MAX))
    }

    /// What the URL's `X-Amz-Expires` says.
    pub fn lifetime(&self, request: &Value) -> u64 {
        let default = self.default_ttl.unwrap_or(900).min(self.longest(request));
        request["expires_in"].as_u64().unwrap_or(default) + self.window_for(request)
    }
}
