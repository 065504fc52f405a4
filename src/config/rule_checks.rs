//! Checks that a rule's settings fit each other, the rest of the config, and the rule's store.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::reader::Table;
use super::risks;
use crate::auth::Issuer;
use crate::base::units::show_duration;
use crate::cdn::Cdn;
use crate::policy::{Method, Rule, Template};
use crate::store::{Store, Support};

/// What reading a rule needs to know about the rest of the config.
pub struct RuleContext<'a> {
    /// Every issuer, by its name.
    pub issuers: BTreeMap<&'a str, &'a Issuer>,
    /// Every CDN, by its name.
    pub cdns: BTreeMap<&'a str, Arc<Cdn>>,
    pub has_upload_secrets: bool,
    /// Whether `[server]` has `public_url` and `link_secrets`.
    pub has_link_settings: bool,
}

/// The checks that do not depend on the store.
pub fn check_settings(table: &Table<'_>, rule: &Rule, context: &RuleContext<'_>) {
    check_lifetimes(table, rule);
    if rule.allows(Method::Post) && rule.staging.is_none() {
        check_unstaged_form(table, rule);
    }
    if rule.link_ttl.is_some() {
        check_links(table, rule, context);
    }
    if let Some(staging) = &rule.staging {
        check_staging(table, rule, staging, context);
    }
    if let Some(cdn) = &rule.cdn {
        check_cdn(table, rule, cdn);
    }
    if rule.public && rule.allows_uploads() && !table.has("content_types") {
        table.error_at("public", "needs `content_types`, or any caller could publish a web page");
    }
    if !rule.allows_uploads() {
        for (_, node) in table.get_all(&["staging", "upload_bytes_per_day"]) {
            node.warn("has no effect: the rule allows no upload");
        }
    }
    check_use_of_sub(table, rule, context);
    if rule.allows(Method::Multipart) && !context.has_upload_secrets {
        table.error_at("methods", "MULTIPART needs `upload_secrets` under [server]");
    }
}

fn check_lifetimes(table: &Table<'_>, rule: &Rule) {
    if rule.default_ttl > rule.max_ttl {
        table.error_at(
            "default_ttl",
            format!("is above `max_ttl`, {}", show_duration(rule.max_ttl)),
        );
    }
    if rule.cache_window.is_some_and(|window| window >= rule.max_ttl) {
        table.error_at("cache_window", "must be shorter than `max_ttl`, which includes it");
    }
}

fn check_unstaged_form(table: &Table<'_>, rule: &Rule) {
    if !rule.overwrite {
        table.error_at(
            "overwrite",
            "cannot be false with POST, since a form can be sent again; use PUT",
        );
    }
    if rule.imposes("x-amz-tagging") {
        table.error_at("headers", "cannot hold x-amz-tagging with POST: a form has no such field");
    }
}

fn check_links(table: &Table<'_>, rule: &Rule, context: &RuleContext<'_>) {
    if !rule.is_named {
        table.error_at("link_ttl", "needs the rule to have a `name`, by which its links find it");
    }
    if !rule.allows(Method::Get) {
        table.error_at("link_ttl", "needs GET among the rule's methods");
    }
    if !context.has_link_settings {
        table.error_at("link_ttl", "needs `public_url` and `link_secrets` under [server]");
    }
}

fn check_staging(table: &Table<'_>, rule: &Rule, staging: &str, context: &RuleContext<'_>) {
    if !context.has_upload_secrets {
        table.error_at("staging", "needs `upload_secrets` under [server]");
    }
    if rule.allows_uploads() && !table.has("content_length_range") {
        table.error_at("staging", "needs a `content_length_range`, of at most 5GiB");
    }
    if rule.imposes("content-encoding") {
        table.error_at(
            "headers",
            "cannot hold content-encoding with `staging`: the check would not see the real bytes",
        );
    }
    if !rule.overwrite && !rule.makes_unique_keys() {
        table.error_at(
            "overwrite",
            "may be false with `staging` only if `key_template` holds {uuid}: many stores ignore \
             the condition on a copy",
        );
    }
    if rule.prefixes.iter().any(|prefix| prefix.source().starts_with(staging)) {
        table.error_at(
            "staging",
            "must not hold one of the rule's prefixes: nothing is allowed under it",
        );
    }
}

fn check_cdn(table: &Table<'_>, rule: &Rule, cdn: &Cdn) {
    let Some(node) = table.get("cdn") else { return };
    let is_signing = cdn.signer.is_some();
    if rule.public && is_signing {
        node.error("signs its URLs, so they expire; a public rule needs a CDN without `signing`");
    } else if !rule.public && !is_signing {
        node.error(
            "has no `signing`, so it serves anyone; only a rule with `public = true` may use it",
        );
    } else if is_signing && !rule.allows(Method::Get) && !rule.allows(Method::Head) {
        node.warn("has no effect: the rule allows no download");
    } else if is_signing && !rule.inline {
        node.warn("has no effect: under `inline = false`, downloads are signed for the store");
    } else if cdn.signs_with_ecdsa() && rule.cache_window.is_some() {
        node.warn("has an ECDSA key, which never gives a URL twice and so defeats `cache_window`");
    }
}

/// `{sub}` always means the claim `sub`, even if an issuer names its callers by another claim.
fn check_use_of_sub(table: &Table<'_>, rule: &Rule, context: &RuleContext<'_>) {
    let templates = rule.prefixes.iter().chain(&rule.key_template);
    let uses_sub = templates.flat_map(Template::claims).any(|claim| claim.as_str() == "sub");
    if !uses_sub {
        return;
    }
    let issuers = rule.issuers.iter().filter_map(|name| context.issuers.get(name.as_str()));
    let mut subject_claims = issuers.map(|issuer| &issuer.subject_claim);
    if let Some(other) = subject_claims.find(|claim| claim.as_str() != "sub") {
        table.node.warn(format!(
            "{{sub}} is the claim `sub`, which tokens may lack: the `subject_claim` is {{{other}}}"
        ));
    }
}

/// Checks that the store can do all that the rule allows, and enforce all that it promises.
pub fn check_against_store(table: &Table<'_>, rule: &Rule, store: &Store) {
    check_longest_ttl(table, rule, store);
    if rule.allows(Method::Post) {
        check_form_support(table, store);
    }
    if !rule.overwrite && rule.staging.is_none() {
        check_overwrite_protection(table, rule, store);
    }
    check_smallest_size(table, rule, store);
    check_largest_size(table, rule, store);
    if table.node.reader.overrides.warns_of_store_risks() {
        for warning in risks::warnings(rule, store) {
            table.node.warn(warning);
        }
    }
}

/// How a message names a store.
fn describe(store: &Store) -> String {
    format!("store {} ({})", store.name, store.provider.name)
}

fn check_longest_ttl(table: &Table<'_>, rule: &Rule, store: &Store) {
    let longest = store.abilities.longest_ttl(rule.allows(Method::Post));
    if rule.max_ttl > longest {
        let longest = show_duration(longest);
        table
            .error_at("max_ttl", format!("is above the {longest} that {} allows", describe(store)));
    }
}

fn check_form_support(table: &Table<'_>, store: &Store) {
    let Some(methods) = table.get("methods") else { return };
    let name = describe(store);
    match store.abilities.post {
        Support::Yes => {}
        Support::No => methods.error(format!("{name} takes no form uploads (POST); use PUT")),
        Support::Unconfirmed => methods.warn(format!(
            "form uploads (POST) are unconfirmed on {name}; try `presignd doctor`, then set \
             `supports_post`"
        )),
    }
}

/// Without `staging`, `overwrite = false` works only if the store honours `If-None-Match`.
fn check_overwrite_protection(table: &Table<'_>, rule: &Rule, store: &Store) {
    let name = describe(store);
    let advice = "if `presignd doctor` finds that it does, set `supports_if_none_match = true`";
    if rule.allows(Method::Put) && store.abilities.if_none_match_on_put != Support::Yes {
        table.error_at(
            "overwrite",
            format!("{name} is not known to honour If-None-Match; {advice}"),
        );
    } else if rule.allows(Method::Multipart)
        && store.abilities.if_none_match_on_complete != Support::Yes
        && !rule.makes_unique_keys()
    {
        let message = format!(
            "{name} is not known to honour If-None-Match when completing an upload; use a \
             `key_template` with {{uuid}}, or, {advice}"
        );
        table.error_at("overwrite", message);
    }
}

/// Warns if the rule allows PUT or POST, but only for files too large for a single request.
fn check_smallest_size(table: &Table<'_>, rule: &Rule, store: &Store) {
    let Some(node) = table.get("content_length_range") else { return };
    let single_request_sizes = rule.sizes(store.abilities.largest_upload(false));
    if single_request_sizes.is_empty()
        && let Some(method) = [Method::Put, Method::Post].into_iter().find(|&m| rule.allows(m))
    {
        let method = method.name();
        node.warn(format!("starts above what one {method} can carry on {}", describe(store)));
    }
}

fn check_largest_size(table: &Table<'_>, rule: &Rule, store: &Store) {
    let Some(node) = table.get("content_length_range") else { return };
    let Some(range) = &rule.content_length_range else { return };
    let (limit, limited_thing) = if rule.staging.is_some() {
        (store.abilities.max_put, "the one copy that `staging` makes")
    } else if rule.allows(Method::Multipart) {
        (store.abilities.max_object_size, "one object")
    } else {
        (store.abilities.max_put, "one upload without MULTIPART")
    };
    let excess = range.end().saturating_sub(limit);
    if excess == 0 {
        return;
    }
    let message = format!("is above the {limit} bytes of {limited_thing} on {}", describe(store));
    // R2's limits lie a thousandth below the round numbers that people write, so an excess that
    // small is only a warning.
    if excess <= limit / 1000 { node.warn(message) } else { node.error(message) }
}
