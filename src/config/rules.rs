//! `[[buckets.NAME.rules]]`

use std::collections::{BTreeSet, HashSet};
use std::ops::RangeInclusive;

use super::reader::{Node, Table};
use super::rule_checks::{Context, check_against_store, check_alone};
use crate::auth::ClaimName;
use crate::base::text::listed;
use crate::names::{KeyPrefix, TypePattern, is_printable_ascii, is_segment, is_token};
use crate::policy::{Method, Rule, Template};
use crate::store::Store;

const DEFAULT_MAX_TTL: u64 = 3600;
const DEFAULT_TTL: u64 = 900;

pub fn read(table: &Table<'_>, index: usize, store: Option<&Store>, context: &Context<'_>) -> Rule {
    let flag = |name, default| table.read(name, Node::boolean).unwrap_or(default);
    let mut methods = table.require("methods").map(|node| node.list(method)).unwrap_or_default();
    let mut seen = BTreeSet::new();
    methods.retain(|method| seen.insert(*method));
    let prefixes = match table.get("prefixes") {
        Some(node) => node.list(|node| node.check(Template::prefix(&node.string()?))),
        None if methods == [Method::CreateBucket] => Vec::new(),
        None => {
            table.missing("prefixes", "is required; [\"\"] is the whole bucket").unwrap_or_default()
        }
    };
    let store_ttl = store.map_or(u64::MAX, |store| store.abilities.max_ttl);
    let max_ttl = table.read("max_ttl", Node::duration).unwrap_or(DEFAULT_MAX_TTL.min(store_ttl));
    let content_type = |node: &Node<'_>| {
        TypePattern::new(&node.string()?)
            .or_else(|| node.fail("must be like \"image/png\" or \"image/*\""))
    };
    let rule = Rule {
        name: table.read("name", Node::filled).unwrap_or_else(|| format!("rule-{}", index + 1)),
        is_named: table.get("name").is_some(),
        line: table.node.line().unwrap_or_default(),
        issuers: issuers(table, context),
        when: table.get("when").map(|node| node.conditions()).unwrap_or_default(),
        methods,
        prefixes,
        max_ttl,
        default_ttl: table.read("default_ttl", Node::duration).unwrap_or(DEFAULT_TTL.min(max_ttl)),
        content_length: table.read("content_length_range", range),
        content_types: table
            .get("content_types")
            .map(|node| node.list(content_type))
            .unwrap_or_default(),
        overwrite: flag("overwrite", true),
        key_template: table.read("key_template", |node| node.check(Template::key(&node.string()?))),
        headers: table.get("headers").map(|node| headers(&node)).unwrap_or_default(),
        inline: flag("inline", true),
        versions: flag("versions", false),
        cache_window: table.read("cache_window", Node::duration),
        shared_subjects: flag("shared_subjects", false),
        grants_claim: table.read("grants_claim", Node::filled).map(|name| ClaimName::new(&name)),
        link_ttl: table.read("link_ttl", Node::duration),
        staging: table.read("staging", staging),
        upload_bytes_per_day: table.read("upload_bytes_per_day", |node| {
            Some(node.size()?)
                .filter(|bytes| *bytes > 0)
                .or_else(|| node.fail("must be at least 1"))
        }),
    };
    check_alone(table, &rule, context);
    if let Some(store) = store {
        check_against_store(table, &rule, store);
    }
    rule
}

fn method(node: &Node<'_>) -> Option<Method> {
    Method::named(&node.string()?)
        .or_else(|| node.fail(format!("must be one of {}", listed(Method::ALL.map(Method::name)))))
}

fn issuers(table: &Table<'_>, context: &Context<'_>) -> Vec<String> {
    let names = || listed(context.issuers.keys());
    match table.get("issuers") {
        Some(node) => node.list(|node| match node.string()? {
            name if context.issuers.contains_key(name.as_str()) => Some(name),
            _ => node.fail(format!("must be one of {}", names())),
        }),
        None if context.issuers.len() > 1 => {
            let message = format!("is required, as there are several: {}", names());
            table.missing("issuers", message).unwrap_or_default()
        }
        None => context.issuers.keys().map(ToString::to_string).collect(),
    }
}

fn staging(node: &Node<'_>) -> Option<String> {
    let prefix = node.string()?;
    let is_plain = prefix.strip_suffix('/').is_some_and(|folder| folder.split('/').all(is_segment))
        && !prefix.contains(['{', '}']);
    if is_plain && prefix.len() <= 900 && KeyPrefix::new(&prefix).is_ok() {
        return Some(prefix);
    }
    node.fail("must be a folder without placeholders, like \"incoming/\"")
}

fn range(node: &Node<'_>) -> Option<RangeInclusive<u64>> {
    let [least, most] = &node.items()[..] else {
        return node.fail("must be [least, most], like [1, \"5MiB\"]");
    };
    let (least, most) = (least.size(), most.size());
    if least? > most? { node.fail("must have the lesser size first") } else { Some(least?..=most?) }
}

fn headers(node: &Node<'_>) -> Vec<(String, String)> {
    const STANDARD: [&str; 5] =
        ["cache-control", "content-disposition", "content-encoding", "content-language", "expires"];
    // These are the signer's, belong to one request, or would hand a key to every caller.
    const NOT_FOR_RULES: [&str; 11] = [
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
    let (mut headers, mut seen) = (Vec::new(), HashSet::new());
    for (name, node) in node.entries() {
        let name = name.to_ascii_lowercase();
        let Some(value) = node.filled() else { continue };
        if !is_token(&name) || !(name.starts_with("x-") || STANDARD.contains(&name.as_str())) {
            node.error(format!(
                "cannot be imposed; only x-* headers can, and {}",
                listed(STANDARD)
            ));
        } else if NOT_FOR_RULES.iter().any(|start| name.starts_with(start)) {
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
