//! Reads `[[buckets.NAME.rules]]`.

use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::reader::{Node, Table};
use super::rule_checks::{RuleContext, check_against_store, check_settings};
use crate::auth::ClaimName;
use crate::base::text::listed;
use crate::cdn::Cdn;
use crate::names::{KeyPrefix, TypePattern, is_printable_ascii, is_segment, is_token};
use crate::policy::{Method, Rule, Template};
use crate::store::Store;

const DEFAULT_MAX_TTL: u64 = 3600;
const DEFAULT_TTL: u64 = 900;
const MAX_STAGING_PREFIX_BYTES: usize = 900;

/// The headers that a rule may impose, beside those that start with `x-`.
const STANDARD_HEADERS: [&str; 5] =
    ["cache-control", "content-disposition", "content-encoding", "content-language", "expires"];

/// A rule may not impose a header that starts with one of these. They are set by the signer, belong
/// to a single request, or would hand an encryption key to every caller.
const FORBIDDEN_HEADER_PREFIXES: [&str; 11] = [
    "x-amz-algorithm",
    "x-amz-checksum",
    "x-amz-content-sha256",
    "x-amz-copy-source",
    "x-amz-credential",
    "x-amz-date",
    "x-amz-meta-presignd-",
    "x-amz-sdk-",
    "x-amz-security-token",
    "x-amz-server-side-encryption-customer",
    "x-amz-signature",
];

/// Reads and checks the rule at `index` in its bucket. `store` is `None` if the bucket's store is
/// not known, which has been reported already.
pub fn read(
    table: &Table<'_>,
    index: usize,
    store: Option<&Store>,
    context: &RuleContext<'_>,
) -> Rule {
    let flag = |name, default| table.read(name, Node::boolean).unwrap_or(default);
    let methods = methods(table);
    let prefixes = prefixes(table, &methods);
    let store_ttl = store.map_or(u64::MAX, |store| store.abilities.max_ttl);
    let max_ttl = table.read("max_ttl", Node::duration).unwrap_or(DEFAULT_MAX_TTL.min(store_ttl));
    let rule = Rule {
        name: table
            .read("name", Node::non_empty_string)
            .unwrap_or_else(|| format!("rule-{}", index + 1)),
        is_named: table.has("name"),
        line: table.node.line().unwrap_or_default(),
        issuers: issuers(table, context),
        when: table.get("when").map(|node| node.conditions()).unwrap_or_default(),
        methods,
        prefixes,
        max_ttl,
        default_ttl: table.read("default_ttl", Node::duration).unwrap_or(DEFAULT_TTL.min(max_ttl)),
        content_length_range: table.read("content_length_range", size_range),
        content_types: table
            .get("content_types")
            .map(|node| node.list(type_pattern))
            .unwrap_or_default(),
        overwrite: flag("overwrite", true),
        key_template: table.read("key_template", |node| node.check(Template::key(&node.string()?))),
        headers: table.get("headers").map(|node| imposed_headers(&node)).unwrap_or_default(),
        inline: flag("inline", true),
        versions: flag("versions", false),
        cache_window: table.read("cache_window", Node::duration),
        shared_subjects: flag("shared_subjects", false),
        grants_claim: table
            .read("grants_claim", Node::non_empty_string)
            .map(|name| ClaimName::new(&name)),
        link_ttl: table.read("link_ttl", Node::duration),
        staging: table.read("staging", staging_prefix),
        upload_bytes_per_day: table.read("upload_bytes_per_day", positive_size),
        public: flag("public", false),
        cdn: table.read("cdn", |node| cdn(node, context)),
    };
    check_settings(table, &rule, context);
    if let Some(store) = store {
        check_against_store(table, &rule, store);
    }
    rule
}

/// The rule's methods in the order given, without repeats.
fn methods(table: &Table<'_>) -> Vec<Method> {
    let mut methods = table.require("methods").map(|node| node.list(method)).unwrap_or_default();
    let mut seen = BTreeSet::new();
    methods.retain(|method| seen.insert(*method));
    methods
}

fn method(node: &Node<'_>) -> Option<Method> {
    Method::named(&node.string()?)
        .or_else(|| node.fail(format!("must be one of {}", listed(Method::ALL.map(Method::name)))))
}

fn prefixes(table: &Table<'_>, methods: &[Method]) -> Vec<Template> {
    match table.get("prefixes") {
        Some(node) => node.list(|node| node.check(Template::prefix(&node.string()?))),
        // Creating a bucket involves no key.
        None if methods == [Method::CreateBucket] => Vec::new(),
        None => {
            table.missing("prefixes", "is required; [\"\"] is the whole bucket").unwrap_or_default()
        }
    }
}

/// The names of the issuers that the rule is for. They may be left out if there is only one.
fn issuers(table: &Table<'_>, context: &RuleContext<'_>) -> Vec<String> {
    let all_names = || listed(context.issuers.keys());
    let issuer_name = |node: &Node<'_>| {
        let name = node.string()?;
        if !context.issuers.contains_key(name.as_str()) {
            return node.fail(format!("must be one of {}", all_names()));
        }
        Some(name)
    };
    match table.get("issuers") {
        Some(node) => node.list(issuer_name),
        None if context.issuers.len() > 1 => {
            let message = format!("is required, as there are several: {}", all_names());
            table.missing("issuers", message).unwrap_or_default()
        }
        None => context.issuers.keys().map(ToString::to_string).collect(),
    }
}

fn cdn(node: &Node<'_>, context: &RuleContext<'_>) -> Option<Arc<Cdn>> {
    match context.cdns.get(node.string()?.as_str()) {
        Some(cdn) => Some(Arc::clone(cdn)),
        None if context.cdns.is_empty() => node.fail("names a CDN, but there is no [cdns.NAME]"),
        None => node.fail(format!("must be one of {}", listed(context.cdns.keys()))),
    }
}

fn type_pattern(node: &Node<'_>) -> Option<TypePattern> {
    TypePattern::new(&node.string()?)
        .or_else(|| node.fail("must be like \"image/png\" or \"image/*\""))
}

fn staging_prefix(node: &Node<'_>) -> Option<String> {
    let prefix = node.string()?;
    let is_folder = prefix.strip_suffix('/').is_some_and(|path| path.split('/').all(is_segment));
    let is_valid = is_folder
        && !prefix.contains(['{', '}'])
        && prefix.len() <= MAX_STAGING_PREFIX_BYTES
        && KeyPrefix::new(&prefix).is_ok();
    if !is_valid {
        return node.fail("must be a folder without placeholders, like \"incoming/\"");
    }
    Some(prefix)
}

fn positive_size(node: &Node<'_>) -> Option<u64> {
    match node.size()? {
        0 => node.fail("must be at least 1"),
        bytes => Some(bytes),
    }
}

fn size_range(node: &Node<'_>) -> Option<RangeInclusive<u64>> {
    let [least, most] = &node.items()[..] else {
        return node.fail("must be [least, most], like [1, \"5MiB\"]");
    };
    // Both ends are read before either failure returns, so that both are reported.
    let least = least.size();
    let most = most.size();
    let range = least?..=most?;
    if range.is_empty() {
        return node.fail("must have the lesser size first");
    }
    Some(range)
}

/// Names are put in lower case, and each run of spaces in a value becomes one, as the signer has it.
fn imposed_headers(node: &Node<'_>) -> Vec<(String, String)> {
    let mut headers = Vec::new();
    let mut seen = HashSet::new();
    for (name, node) in node.entries() {
        let name = name.to_ascii_lowercase();
        let Some(value) = node.non_empty_string() else { continue };
        let is_known_kind = name.starts_with("x-") || STANDARD_HEADERS.contains(&name.as_str());
        if !is_token(&name) || !is_known_kind {
            let standard = listed(STANDARD_HEADERS);
            node.error(format!("cannot be imposed; only x-* headers can, and {standard}"));
        } else if FORBIDDEN_HEADER_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
            node.error("cannot be imposed by a rule");
        } else if !seen.insert(name.clone()) {
            node.error("is given twice");
        } else if !is_printable_ascii(&value) {
            node.error("must be printable ASCII");
        } else if value.contains('{') {
            node.error("must not hold `{`: claims are not filled into headers");
        } else {
            headers.push((name, value.split_whitespace().collect::<Vec<_>>().join(" ")));
        }
    }
    headers
}
