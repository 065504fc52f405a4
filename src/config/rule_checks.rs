//! Whether a rule's settings fit each other, the rest of the config, and its store.

use std::collections::BTreeMap;

use super::reader::Table;
use super::risks;
use crate::auth::Issuer;
use crate::base::units::show_duration;
use crate::policy::{Method, Rule, Template};
use crate::store::{Store, Support};

/// What a rule needs to know of the rest of the config.
pub struct Context<'a> {
    pub issuers: BTreeMap<&'a str, &'a Issuer>,
    pub can_seal: bool,
    pub can_link: bool,
}

pub fn check_alone(table: &Table<'_>, rule: &Rule, context: &Context<'_>) {
    if rule.default_ttl > rule.max_ttl {
        table.blame("default_ttl", format!("is above `max_ttl`, {}", show_duration(rule.max_ttl)));
    }
    if rule.cache_window.is_some_and(|window| window >= rule.max_ttl) {
        table.blame("cache_window", "must be shorter than `max_ttl`, which includes it");
    }
    let is_direct = rule.staging.is_none();
    if is_direct && rule.allows(Method::Post) && !rule.overwrite {
        table.blame(
            "overwrite",
            "cannot be false with POST, since a form can be sent again; use PUT",
        );
    }
    if is_direct && rule.allows(Method::Post) && rule.imposes("x-amz-tagging") {
        table.blame("headers", "cannot hold x-amz-tagging with POST: a form has no such field");
    }
    let needs = [
        (rule.is_named, "the rule to have a `name`, by which its links find it"),
        (rule.allows(Method::Get), "GET among the rule's methods"),
        (context.can_link, "`public_url` and `link_secrets` under [server]"),
    ];
    for (_, what) in needs.into_iter().filter(|(met, _)| rule.link_ttl.is_some() && !met) {
        table.blame("link_ttl", format!("needs {what}"));
    }
    if let Some(staging) = &rule.staging {
        check_staging(table, rule, staging, context);
    }
    for setting in
        ["staging", "upload_bytes_per_day"].into_iter().filter(|_| !rule.allows_uploads())
    {
        table.get(setting).inspect(|node| node.warn("has no effect: the rule allows no upload"));
    }
    let templates = rule.prefixes.iter().chain(&rule.key_template);
    let uses_sub = templates.flat_map(Template::claims).any(|claim| claim.as_str() == "sub");
    let mut subjects = rule
        .issuers
        .iter()
        .filter_map(|name| Some(&context.issuers.get(name.as_str())?.subject_claim));
    if let Some(subject) = subjects.find(|subject| uses_sub && subject.as_str() != "sub") {
        table.node.warn(format!("{{sub}} is the claim `sub`, which tokens may lack: the `subject_claim` is {{{subject}}}"));
    }
    if rule.allows(Method::Multipart) && !context.can_seal {
        table.blame("methods", "MULTIPART needs `upload_secrets` under [server]");
    }
}

fn check_staging(table: &Table<'_>, rule: &Rule, staging: &str, context: &Context<'_>) {
    if !context.can_seal {
        table.blame("staging", "needs `upload_secrets` under [server]");
    }
    if rule.allows_uploads() && table.get("content_length_range").is_none() {
        table.blame("staging", "needs a `content_length_range`, of at most 5GiB");
    }
    if rule.imposes("content-encoding") {
        table.blame(
            "headers",
            "cannot hold content-encoding with `staging`: the check would not see the real bytes",
        );
    }
    if !rule.overwrite && !rule.makes_unique_keys() {
        table.blame("overwrite", "may be false with `staging` only if `key_template` holds {uuid}: many stores ignore the condition on a copy");
    }
    if rule.prefixes.iter().any(|prefix| prefix.source().starts_with(staging)) {
        table.blame(
            "staging",
            "must not hold one of the rule's prefixes: nothing is granted under it",
        );
    }
}

pub fn check_against_store(table: &Table<'_>, rule: &Rule, store: &Store) {
    let (can, name) = (&store.abilities, format!("store {} ({})", store.name, store.provider.name));
    let longest = can.longest_ttl(rule.allows(Method::Post));
    if rule.max_ttl > longest {
        table.blame(
            "max_ttl",
            format!("is above the {} that {name} allows", show_duration(longest)),
        );
    }
    match (can.post, table.get("methods").filter(|_| rule.allows(Method::Post))) {
        (Support::No, Some(node)) => node.error(format!("{name} takes no form uploads (POST); use PUT")),
        (Support::Unconfirmed, Some(node)) => node.warn(format!(
            "form uploads (POST) are unconfirmed on {name}; try `presignd doctor`, then set `supports_post`"
        )),
        _ => {}
    }
    let unprotected =
        |support| !rule.overwrite && rule.staging.is_none() && support != Support::Yes;
    let affirm = "if `presignd doctor` finds that it does, set `supports_if_none_match = true`";
    if rule.allows(Method::Put) && unprotected(can.if_none_match_on_put) {
        table.blame("overwrite", format!("{name} is not known to honour If-None-Match; {affirm}"));
    } else if rule.allows(Method::Multipart)
        && unprotected(can.if_none_match_on_complete)
        && !rule.makes_unique_keys()
    {
        let message = format!(
            "{name} is not known to honour If-None-Match when completing an upload; use a \
             `key_template` with {{uuid}}, or, {affirm}"
        );
        table.blame("overwrite", message);
    }
    let too_small = [Method::Put, Method::Post]
        .into_iter()
        .find(|method| rule.allows(*method) && rule.sizes(can.largest_upload(false)).is_empty());
    if let (Some(method), Some(node)) = (too_small, table.get("content_length_range")) {
        node.warn(format!("starts above what one {} can carry on {name}", method.name()));
    }
    let (largest, way) = match (&rule.staging, rule.allows(Method::Multipart)) {
        (Some(_), _) => (can.max_put, "the one copy that `staging` makes"),
        (None, true) => (can.max_object_size, "one object"),
        (None, false) => (can.max_put, "one upload without MULTIPART"),
    };
    if let (Some(range), Some(node)) = (&rule.content_length, table.get("content_length_range")) {
        let message = format!("is above the {largest} bytes of {way} on {name}");
        // R2's limits lie a thousandth below the round ones that people write.
        match range.end().saturating_sub(largest) {
            0 => {}
            excess if excess <= largest / 1000 => node.warn(message),
            _ => node.error(message),
        }
    }
    if table.node.reader.dev.is_none() {
        risks::warnings(rule, store).for_each(|warning| table.node.warn(warning));
    }
}
