//! Reads the `[buckets.NAME]` tables. `NAME` is the alias by which clients ask for the bucket.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::reader::{Node, Table};
use super::rule_checks::RuleContext;
use super::rules;
use crate::auth::ClaimName;
use crate::base::text::listed;
use crate::names::BucketName;
use crate::policy::{BucketConfig, Naming, Rule};
use crate::store::{Store, StoreAddressing};

pub fn read(
    root: &Table<'_>,
    stores: &[Arc<Store>],
    context: &RuleContext<'_>,
) -> Vec<BucketConfig> {
    let stores = stores.iter().map(|store| (store.name.as_str(), store)).collect();
    let mut earlier = EarlierBuckets::default();
    let mut buckets = Vec::new();
    for (alias, node) in root.sections("buckets") {
        let Some(table) = node.table() else { continue };
        let Some(bucket) = read_one(alias, &table, &stores, context) else { continue };
        earlier.check_name_template(alias, &table, &bucket);
        earlier.check_bucket_addressing(alias, &table, &bucket);
        check_cdns(&table, &bucket, &buckets);
        if let Some(name) = bucket.fixed_name() {
            check_name(&table, name, &bucket.store);
        }
        buckets.push(bucket);
    }
    buckets
}

/// What we remember of the buckets read so far, to find a later one that conflicts with them.
#[derive(Default)]
struct EarlierBuckets<'a> {
    /// The first bucket to make each set of real names, by `BucketConfig::identities`.
    templated: HashMap<String, TemplatedBucket<'a>>,
    /// The first bucket of each store that has `addressing = "bucket"`, by the store's name.
    bound: HashMap<String, BoundBucket<'a>>,
}

/// A bucket whose real name is made from a claim.
struct TemplatedBucket<'a> {
    alias: &'a str,
    claim: ClaimName,
}

/// A bucket whose own address is its store's endpoint.
struct BoundBucket<'a> {
    alias: &'a str,
    real_name: String,
}

impl<'a> EarlierBuckets<'a> {
    /// Two buckets must not make the same real names from different claims. One caller's claim
    /// could then name another caller's bucket.
    fn check_name_template(&mut self, alias: &'a str, table: &Table<'_>, bucket: &BucketConfig) {
        let Some(template) = bucket.name_template() else { return };
        let claim = template.claim();
        for identity in bucket.identities() {
            let first = self
                .templated
                .entry(identity)
                .or_insert_with(|| TemplatedBucket { alias, claim: claim.clone() });
            if first.claim != *claim {
                let other = first.alias;
                table.error_at(
                    "name",
                    format!("makes the same names as buckets.{other}, from another claim"),
                );
                return;
            }
        }
    }

    /// With `addressing = "bucket"`, all of a store's buckets must have the same fixed real name.
    fn check_bucket_addressing(
        &mut self,
        alias: &'a str,
        table: &Table<'_>,
        bucket: &BucketConfig,
    ) {
        if bucket.store.addressing != StoreAddressing::Bucket {
            return;
        }
        let first = self
            .bound
            .entry(bucket.store.name.clone())
            .or_insert_with(|| BoundBucket { alias, real_name: bucket.name_shape() });
        if bucket.fixed_name().is_none() {
            table.error_at(
                "name",
                "cannot hold a claim: with `addressing = \"bucket\"`, the store's endpoint is one \
                 bucket",
            );
        } else if first.real_name != bucket.name_shape() {
            let message = format!(
                "differs from that of buckets.{}, but with `addressing = \"bucket\"` the store's \
                 endpoint is one bucket",
                first.alias
            );
            table.error_at("name", message);
        }
    }
}

/// A CDN's URL names no bucket. If two real buckets shared a CDN, a URL that one's rules allowed would
/// read the same key in the other.
fn check_cdns(table: &Table<'_>, bucket: &BucketConfig, earlier: &[BucketConfig]) {
    for rule in &bucket.rules {
        let Some(cdn) = &rule.cdn else { continue };
        let uses_it =
            |other: &&BucketConfig| other.cdns().any(|theirs| theirs.endpoint == cdn.endpoint);
        let mut earlier_users = earlier.iter().filter(uses_it);
        let conflict = if bucket.fixed_name().is_none() {
            "this bucket's name holds a claim".to_owned()
        } else if let Some(other) = earlier_users.find(|other| !other.has_same_real_bucket(bucket))
        {
            format!("buckets.{} uses its address already", other.alias)
        } else {
            continue;
        };
        let setting = format!("{}.rules[{}].cdn", table.node.path, rule.name);
        let message = format!("a CDN serves one real bucket, but {conflict}");
        table.node.reader.error(Some(rule.line), setting, message);
    }
}

/// Warns about a fixed real name that is unlikely to work on `store`.
fn check_name(table: &Table<'_>, name: &BucketName, store: &Store) {
    if store.has_bucket_in_endpoint(name) {
        table.node.warn(format!(
            "an endpoint of stores.{} seems to name this bucket already, so objects would land under \"{}/\"; \
             leave the name out, or set `addressing = \"bucket\"`",
            store.name,
            name.as_str()
        ));
    }
    if store.provider.is_directory_bucket(name.as_str()) {
        table.node.warn("is a directory bucket, which is not supported");
    }
}

fn read_one(
    alias: &str,
    table: &Table<'_>,
    stores: &BTreeMap<&str, &Arc<Store>>,
    context: &RuleContext<'_>,
) -> Option<BucketConfig> {
    let store = read_store(table, stores);
    // Look the setting up even without a store, or it would be reported as unknown.
    let name = table.get("name");
    let naming = store.and_then(|store| read_naming(alias, table, name, store));
    let rules = read_rules(table, store.map(Arc::as_ref), context);
    Some(BucketConfig::new(alias, Arc::clone(store?), naming?, rules))
}

/// Finds the bucket's store. The `store` setting may be left out if there is only one.
fn read_store<'a>(
    table: &Table<'_>,
    stores: &BTreeMap<&str, &'a Arc<Store>>,
) -> Option<&'a Arc<Store>> {
    let names = || listed(stores.keys());
    match table.get("store") {
        // The lack of stores has been reported already.
        _ if stores.is_empty() => None,
        Some(node) => {
            let store = stores.get(node.string()?.as_str()).copied();
            store.or_else(|| node.fail(format!("must be one of {}", names())))
        }
        None if stores.len() == 1 => stores.values().next().copied(),
        None => table.missing("store", format!("is required: one of {}", names())),
    }
}

/// Reads the bucket's real name, which is its alias unless there is a `name` setting.
fn read_naming(
    alias: &str,
    table: &Table<'_>,
    name: Option<Node<'_>>,
    store: &Store,
) -> Option<Naming> {
    if let Some(node) = name {
        return node.check(Naming::parse(&node.string()?, store));
    }
    match Naming::parse(alias, store) {
        Ok(naming) => Some(naming),
        Err(fault) => table.missing("name", format!("is required here, as a real name {fault}")),
    }
}

fn read_rules(bucket: &Table<'_>, store: Option<&Store>, context: &RuleContext<'_>) -> Vec<Rule> {
    let mut rules = Vec::new();
    let mut names = HashSet::new();
    for node in bucket.get("rules").iter().flat_map(Node::items) {
        let Some(table) = node.table() else { continue };
        let rule = rules::read(&table, rules.len(), store, context);
        if !names.insert(rule.name.clone()) {
            table.error_at("name", "is taken by an earlier rule of this bucket");
        }
        rules.push(rule);
    }
    if rules.is_empty() {
        bucket.node.warn("has no rules, so nothing is allowed in it");
    }
    rules
}

/// Reads the alias of the default bucket from `node`, and checks that there is such a bucket.
pub fn default(node: Option<Node<'_>>, root: &Table<'_>) -> Option<String> {
    let node = node?;
    let buckets = root.get("buckets")?;
    let alias = node.string()?;
    let buckets = buckets.value.get_ref().as_table()?;
    if buckets.contains_key(alias.as_str()) {
        return Some(alias);
    }
    let aliases = buckets.keys().map(|name| name.get_ref());
    node.fail(format!("must be one of {}", listed(aliases)))
}
