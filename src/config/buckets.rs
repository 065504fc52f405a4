//! `[buckets.NAME]`

use std::sync::Arc;

use super::reader::{Node, Table};
use super::rules::{self, Context};
use crate::base::text::listed;
use crate::policy::{Bucket, Naming, Rule};
use crate::store::Store;

pub fn read(root: &Table<'_>, stores: &[Arc<Store>], context: &Context<'_>) -> Vec<Bucket> {
    let mut buckets = Vec::<Bucket>::new();
    for (alias, node) in root.sections("buckets") {
        let Some(table) = node.table() else { continue };
        let Some(bucket) = read_one(alias, &table, stores, context) else { continue };
        if let Some(own) = bucket.name_template() {
            let clashes = |other: &&Bucket| {
                other.name_template().is_some_and(|theirs| theirs.claim() != own.claim())
                    && other.is_twin_of(&bucket)
            };
            if let Some(other) = buckets.iter().find(clashes) {
                let message =
                    format!("makes the same names as buckets.{}, from another claim", other.alias);
                table.blame("name", message);
            }
        }
        buckets.push(bucket);
    }
    buckets
}

fn read_one(
    alias: &str,
    table: &Table<'_>,
    stores: &[Arc<Store>],
    context: &Context<'_>,
) -> Option<Bucket> {
    let names = || listed(stores.iter().map(|store| &store.name));
    let store = match (table.get("store"), stores) {
        (_, []) => None,
        (None, [only]) => Some(only),
        (None, _) => table.missing("store", format!("is required: one of {}", names())),
        (Some(node), _) => node.string().and_then(|name| {
            let found = stores.iter().find(|store| store.name == name);
            found.or_else(|| node.fail(format!("must be one of {}", names())))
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
    let mut rules = Vec::<Rule>::new();
    for node in table.get("rules").iter().flat_map(Node::items) {
        let Some(table) = node.table() else { continue };
        let rule = rules::read(&table, rules.len(), store.map(Arc::as_ref), context);
        if rules.iter().any(|other| other.name == rule.name) {
            table.blame("name", "is taken by an earlier rule of this bucket");
        }
        rules.push(rule);
    }
    if rules.is_empty() {
        table.node.warn("has no rules, so nothing is allowed in it");
    }
    Some(Bucket::new(alias, Arc::clone(store?), naming?, rules))
}

pub fn default(node: Option<Node<'_>>, root: &Table<'_>) -> Option<String> {
    let (node, buckets) = (node?, root.get("buckets")?);
    let (alias, buckets) = (node.string()?, buckets.value.get_ref().as_table()?);
    if buckets.contains_key(alias.as_str()) {
        return Some(alias);
    }
    node.fail(format!("must be one of {}", listed(buckets.keys().map(|name| name.get_ref()))))
}
