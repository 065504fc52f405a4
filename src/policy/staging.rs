//! The prefixes under which staged uploads wait to be confirmed. No rule gives access to them.

use std::sync::Arc;

/// The staging prefixes of one real bucket. They are sorted, and none lies inside another, so a binary
/// search finds the only one that can match.
#[derive(Clone, Default)]
pub struct StagingAreas(Arc<[String]>);

impl StagingAreas {
    pub fn new(mut prefixes: Vec<String>) -> Self {
        prefixes.sort_unstable();
        prefixes.dedup_by(|inner, outer| inner.starts_with(&*outer));
        Self(prefixes.into())
    }

    /// Whether a store could read `key` as a staging prefix, or as something under one.
    pub fn contains(&self, key: &str) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let as_folder = collapse_slashes(key) + "/";
        self.has_prefix_of(&as_folder)
    }

    /// Whether a listing of `prefix` would show staged objects. A listing `by_folders` from outside a
    /// staging area shows only the folder that leads there, which does not count.
    pub fn is_exposed_by_listing(&self, prefix: &str, by_folders: bool) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let prefix = collapse_slashes(prefix);
        if self.has_prefix_of(&prefix) {
            return true;
        }
        !by_folders && self.has_area_under(&prefix)
    }

    /// Whether `text` starts with a staging prefix.
    fn has_prefix_of(&self, text: &str) -> bool {
        let end = self.0.partition_point(|area| area.as_str() <= text);
        self.0[..end].last().is_some_and(|area| text.starts_with(area))
    }

    /// Whether a staging prefix starts with `prefix`.
    fn has_area_under(&self, prefix: &str) -> bool {
        let start = self.0.partition_point(|area| area.as_str() < prefix);
        self.0.get(start).is_some_and(|area| area.starts_with(prefix))
    }
}

/// Rewrites `key` as the most lenient store reads it: `\` counts as `/`, and empty segments are dropped.
fn collapse_slashes(key: &str) -> String {
    let segments: Vec<_> = key.split(['/', '\\']).filter(|segment| !segment.is_empty()).collect();
    let mut collapsed = segments.join("/");
    if !collapsed.is_empty() && key.ends_with(['/', '\\']) {
        collapsed.push('/');
    }
    collapsed
}
