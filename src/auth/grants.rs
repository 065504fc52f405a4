//! A token's grants claim, which lists the keys and folders that its caller may use.
//!
//! The grants are parsed and sorted once for each token, so that every look-up is a binary search.

use std::cmp::Ordering;

use compact_str::CompactString;
use serde::Deserialize;
use serde_json::Value;

use super::claims::as_list;
use crate::base::text::{quoted, truncate};
use crate::names::{KeyPrefix, Method, ObjectKey};

/// How many malformed grants of one claim get an explanation.
const MAX_FAULTS: usize = 8;
/// What a grant allows if it has no `methods`.
const DEFAULT_METHODS: [&str; 2] = ["GET", "HEAD"];

/// All the grants in one claim.
pub struct Grants {
    /// Sorted, with one entry for each method of each grant.
    entries: Box<[MethodGrant]>,
    /// A malformed grant covers nothing. These messages say what is wrong with the first few.
    pub faults: Box<[String]>,
}

/// A grant as the token writes it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GrantJson<'a> {
    key: Option<&'a str>,
    prefix: Option<&'a str>,
    methods: Option<Vec<&'a str>>,
    max_size: Option<u64>,
    bucket: Option<&'a str>,
}

/// What a grant allows for one of its methods. The searches rely on the order of these fields.
///
/// `CompactString` holds a short text inline, which keeps the token cache small.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct MethodGrant {
    method: Method,
    /// A bucket's alias, or `None` for the default bucket.
    bucket: Option<CompactString>,
    /// A key, or a prefix that ends in `/`.
    text: CompactString,
    is_prefix: bool,
    /// This is `u64::MAX` if the grant sets no limit.
    max_size: u64,
}

impl Grants {
    pub fn new(claim: &Value) -> Self {
        let mut entries = Vec::new();
        let mut faults = Vec::new();
        for (index, grant) in as_list(claim).iter().enumerate() {
            match parse_grant(grant) {
                Ok(parsed) => entries.extend(parsed),
                Err(fault) if faults.len() < MAX_FAULTS => {
                    let fault = truncate(&fault, 200);
                    faults.push(format!("grant {} covers nothing: {fault}", index + 1));
                }
                Err(_) => {}
            }
        }
        entries.sort_unstable();
        Self { entries: entries.into(), faults: faults.into() }
    }

    /// The grants for `method` in the bucket `alias`.
    pub fn select(
        &self,
        method: Method,
        alias: &str,
        is_default_bucket: bool,
    ) -> SelectedGrants<'_> {
        let with_bucket = |bucket: Option<&str>| {
            equal_range(&self.entries, |entry| {
                (entry.method, entry.bucket.as_deref()).cmp(&(method, bucket))
            })
        };
        SelectedGrants {
            naming_the_bucket: with_bucket(Some(alias)),
            naming_no_bucket: if is_default_bucket { with_bucket(None) } else { &[] },
        }
    }

    /// An estimate of the memory that these grants hold.
    pub(super) fn heap_bytes(&self) -> usize {
        let text_bytes = |entry: &MethodGrant| {
            entry.text.len() + entry.bucket.as_ref().map_or(0, |alias| alias.len())
        };
        size_of_val(&*self.entries)
            + self.entries.iter().map(text_bytes).sum::<usize>()
            + 256 * self.faults.len()
    }
}

fn parse_grant(grant: &Value) -> Result<Vec<MethodGrant>, String> {
    if !grant.is_object() {
        return Err("it is not an object".into());
    }
    let grant = GrantJson::deserialize(grant).map_err(|error| error.to_string())?;
    let text = grant.key_or_prefix()?;
    let for_method = |method| MethodGrant {
        method,
        bucket: grant.bucket.map(Into::into),
        text: text.into(),
        is_prefix: grant.prefix.is_some(),
        max_size: grant.max_size.unwrap_or(u64::MAX),
    };
    Ok(grant.distinct_methods()?.into_iter().map(for_method).collect())
}

impl GrantJson<'_> {
    fn key_or_prefix(&self) -> Result<&str, String> {
        let checked = match (self.key, self.prefix) {
            (Some(key), None) => ObjectKey::new(key).map(|_| key),
            (None, Some(prefix)) if prefix.ends_with('/') => KeyPrefix::new(prefix).map(|_| prefix),
            (None, Some(_)) => return Err("its prefix must end in `/`".into()),
            _ => return Err("it needs either `key` or `prefix`".into()),
        };
        checked.map_err(|problem| format!("its {}", problem.detail))
    }

    fn distinct_methods(&self) -> Result<Vec<Method>, String> {
        let mut methods = Vec::new();
        for name in self.methods.as_deref().unwrap_or(&DEFAULT_METHODS) {
            let method =
                Method::named(name).ok_or_else(|| format!("{} is not a method", quoted(name)))?;
            if !methods.contains(&method) {
                methods.push(method);
            }
        }
        Ok(methods)
    }
}

/// The grants for one method in one bucket. Both lists are sorted.
#[derive(Clone, Copy, Default)]
pub struct SelectedGrants<'a> {
    naming_the_bucket: &'a [MethodGrant],
    /// This is empty unless the bucket is the default one.
    naming_no_bucket: &'a [MethodGrant],
}

impl<'a> SelectedGrants<'a> {
    /// The largest upload that any one grant allows for `key`, or `None` if no grant covers it.
    pub fn max_size_for_key(self, key: &str) -> Option<u64> {
        self.max_size_for_prefix(key).max(self.max_size_of_exact_match(key, false))
    }

    /// The largest upload that any one grant allows for every key that starts with `start`, or
    /// `None` if no grant covers them all.
    pub fn max_size_for_prefix(self, start: &str) -> Option<u64> {
        let mut candidates = self;
        let mut largest = None;
        for (slash, _) in start.match_indices('/') {
            let folder = &start[..=slash];
            candidates = candidates.under(folder);
            if candidates.len() == 0 {
                break;
            }
            largest = largest.max(candidates.max_size_of_exact_match(folder, true));
        }
        largest
    }

    fn max_size_of_exact_match(self, text: &str, is_prefix: bool) -> Option<u64> {
        let largest_in = |entries| {
            let matches = equal_range(entries, |entry| {
                (entry.text.as_str(), entry.is_prefix).cmp(&(text, is_prefix))
            });
            // Entries that are otherwise equal are sorted by size.
            matches.last().map(|entry| entry.max_size)
        };
        largest_in(self.naming_the_bucket).max(largest_in(self.naming_no_bucket))
    }

    /// The grants whose key or prefix starts with `start`.
    pub fn under(self, start: &str) -> Self {
        let compare_start = |entry: &MethodGrant| {
            let length = entry.text.len().min(start.len());
            entry.text.as_bytes()[..length].cmp(start.as_bytes())
        };
        Self {
            naming_the_bucket: equal_range(self.naming_the_bucket, compare_start),
            naming_no_bucket: equal_range(self.naming_no_bucket, compare_start),
        }
    }

    pub fn len(self) -> usize {
        self.naming_the_bucket.len() + self.naming_no_bucket.len()
    }

    /// The key or prefix of each grant.
    pub fn texts(self) -> impl Iterator<Item = &'a str> {
        self.naming_the_bucket.iter().chain(self.naming_no_bucket).map(|entry| entry.text.as_str())
    }
}

/// Finds, by binary search, the entries of `sorted` for which `compare` returns `Equal`.
fn equal_range(
    sorted: &[MethodGrant],
    compare: impl Fn(&MethodGrant) -> Ordering,
) -> &[MethodGrant] {
    let start = sorted.partition_point(|entry| compare(entry).is_lt());
    let rest = &sorted[start..];
    let length = rest.partition_point(|entry| compare(entry).is_eq());
    &rest[..length]
}
