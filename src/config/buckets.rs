//! `[buckets.NAME]`

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::reader::{Node, Table};
use super::rule_checks::Context;
use super::rules;
use crate::base::text::listed;
use crate::names::BucketName;
use crate::policy::{BucketConfig, Naming};
use crate::store::{Store, StoreAddressing};

pub fn read(root: &Table<'_>, stores: &[Arc<Store>], context: &Context<'_>) -> Vec<BucketConfig> {
    let mut buckets = Vec::new();
    let by_name = stores.iter().map(|store| (store.name.as_str(), store)).collect();
    // The first bucket to make each set of names, and its claim.
    let mut makers = HashMap::new();
    // For each store whose endpoint is a bucket: the first alias on it, and its real name.
    let mut bound = HashMap::new();
    for (alias, node) in root.sections("buckets") {
        let Some(table) = node.table() else { continue };
        let Some(bucket) = read_one(alias, &table, &by_name, context) else { continue };
        if let Some(own) = bucket.name_template() {
            let mut firsts = bucket.identities().map(|identity| {
                makers.entry(identity).or_insert_with(|| (alias, own.claim().clone())).clone()
            });
            if let Some((other, _)) = firsts.find(|(_, claim)| claim != own.claim()) {
                table.blame(
                    "name",
                    format!("makes the same names as buckets.{other}, from another claim"),
                );
            }
        }
        if bucket.store.addressing == StoreAddressing::Bucket {
            let (first, name) =
                bound.entry(bucket.store.name.clone()).or_insert((alias, bucket.name_shape()));
            if bucket.fixed_name().is_none() {
                table.blame("name", "cannot hold a claim: with `addressing = \"bucket\"`, the store's endpoint is one bucket");
            } else if *name != bucket.name_shape() {
                table.blame("name", format!("differs from that of buckets.{first}, but with `addressing = \"bucket\"` the store's endpoint is one bucket"));
            }
        }
        if let Some(name) = bucket.fixed_name() {
            check_name(&table, name, &bucket.store);
        }
        buckets.push(bucket);
    }
    buckets
}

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
    context: &Context<'_>,
) -> Option<BucketConfig> {
    let names = || listed(stores.keys());
    let store = match (table.get("store"), stores.len()) {
        (_, 0) => None,
        (None, 1) => stores.values().next().copied(),
        (None, _) => table.missing("store", format!("is required: one of {}", names())),
        (Some(node), _) => node.string().and_then(|name| {
            stores
                .get(name.as_str())
                .copied()
                .or_else(|| node.fail(format!("must be one of {}", names())))
        }),
    };
    let naming = match (table.get("name"), store) {
        (_, None) => None,
        (Some(node), Some(store)) => {
            node.string().and_then(|name| node.check(Naming::parse(&name, store)))
        }
        (None, Some(store)) => Naming::parse(alias, store).map_or_else(
            |fault| table.missing("name", format!("is required here, as a real name {fault}")),
            Some,
        ),
    };
    let (mut rules, mut rule_names) = (Vec::new(), HashSet::new());
    for node in table.get("rules").iter().flat_map(Node::items) {
        let Some(table) = node.table() else { continue };
        let rule = rules::read(&table, rules.len(), store.map(Arc::as_ref), context);
        if !rule_names.insert(rule.name.clone()) {
            table.blame("name", "is taken by an earlier rule of this bucket");
        }
        rules.push(rule);
    }
    if rules.is_empty() {
        table.node.warn("has no rules, so nothing is allowed in it");
    }
    Some(BucketConfig::new(alias, Arc::clone(store?), naming?, rules))
}

pub fn default(node: Option<Node<'_>>, root: &Table<'_>) -> Option<String> {
    let (node, buckets) = (node?, root.get("buckets")?);
    let (alias, buckets) = (node.string()?, buckets.value.get_ref().as_table()?);
    if buckets.contains_key(alias.as_str()) {
        return Some(alias);
    }
    node.fail(format!("must be one of {}", listed(buckets.keys().map(|name| name.get_ref()))))
}
