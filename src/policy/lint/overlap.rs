//! Finds the prefixes and key templates of a real bucket that could cover the same key.
//!
//! Comparing every pair would take too long for a config with many rules. So they are indexed by each
//! of their segments, and one is compared only with those that fit its rarest segment.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Bound;

use crate::policy::template::{Segment, SegmentEnd};
use crate::policy::{BucketConfig, Rule, Template};

/// A set of keys that a rule covers: all under one of its prefixes, or those that its `key_template`
/// generates inside one.
pub struct KeySpace<'a> {
    pub rule: &'a Rule,
    pub template: &'a Template,
    segments: Vec<&'a Segment>,
}

impl<'a> KeySpace<'a> {
    /// Gives one space for each of the rule's prefixes.
    pub fn of_prefixes(rule: &'a Rule) -> Vec<Self> {
        rule.prefixes.iter().map(|prefix| Self::new(rule, prefix)).collect()
    }

    /// Gives one space for each prefix that the rule's `key_template` can lie in.
    pub fn of_generated_keys(rule: &'a Rule) -> impl Iterator<Item = Self> {
        rule.prefixes.iter().filter_map(move |prefix| {
            let key_template = rule.key_template.as_ref()?;
            Self::new(rule, key_template).narrow_to(prefix)
        })
    }

    fn new(rule: &'a Rule, template: &'a Template) -> Self {
        Self { rule, template, segments: template.segments().iter().collect() }
    }

    /// Keeps the part of this space that lies under `prefix`, or gives `None` if no part does.
    fn narrow_to(mut self, prefix: &'a Template) -> Option<Self> {
        for (segment, in_prefix) in self.segments.iter_mut().zip(prefix.segments()) {
            if !can_be_equal(segment, in_prefix) {
                return None;
            }
            // Where the prefix has only fixed text, a placeholder can have no other value.
            if in_prefix.rest == SegmentEnd::Nothing && segment.rest != SegmentEnd::Open {
                *segment = in_prefix;
            }
        }
        Some(self)
    }

    /// Whether one key could lie in both spaces.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.segment_pairs(other).all(|(own, theirs)| can_be_equal(own, theirs))
    }

    /// The segments of both spaces side by side, as deep as the shorter one goes.
    pub fn segment_pairs(&self, other: &Self) -> impl Iterator<Item = (&'a Segment, &'a Segment)> {
        self.segments.iter().copied().zip(other.segments.iter().copied())
    }

    fn fingerprint(&self) -> KeySpaceFingerprint<'a> {
        KeySpaceFingerprint {
            segments: self
                .segments
                .iter()
                .map(|segment| (segment.text.as_str(), &segment.rest))
                .collect(),
            issuers: &self.rule.issuers,
            has_uuid: self.template.has_uuid(),
        }
    }
}

/// All that the lints compare about a space. Many rules differ in none of this, and only the first of
/// them is indexed.
#[derive(PartialEq, Eq, Hash)]
struct KeySpaceFingerprint<'a> {
    segments: Vec<(&'a str, &'a SegmentEnd)>,
    issuers: &'a [String],
    has_uuid: bool,
}

/// Whether one segment of a key could match both `a` and `b`.
fn can_be_equal(a: &Segment, b: &Segment) -> bool {
    a.text == b.text || can_grow_into(a, b) || can_grow_into(b, a)
}

/// Whether what follows the fixed text of `short` could spell the rest of the fixed text of `long`.
fn can_grow_into(short: &Segment, long: &Segment) -> bool {
    short.rest != SegmentEnd::Nothing && long.text.starts_with(short.text.as_str())
}

/// An index of key spaces for each real bucket, under each of its [`BucketConfig::identities`].
pub struct KeySpacesByBucket<'a>(HashMap<String, KeySpaceIndex<'a>>);

impl<'a> KeySpacesByBucket<'a> {
    /// Indexes the spaces that `spaces_of` gives for each rule.
    pub fn new(
        buckets: &'a [BucketConfig],
        spaces_of: impl Fn(&'a Rule) -> Vec<KeySpace<'a>>,
    ) -> Self {
        let mut indexes: HashMap<String, KeySpaceIndex<'a>> = HashMap::new();
        for bucket in buckets {
            for identity in bucket.identities() {
                let index = indexes.entry(identity).or_default();
                for space in bucket.rules.iter().flat_map(&spaces_of) {
                    index.insert(space);
                }
            }
        }
        Self(indexes)
    }

    /// Does [`KeySpaceIndex::find`] in the real bucket that `bucket` stands for.
    pub fn find(
        &self,
        bucket: &BucketConfig,
        space: &KeySpace<'_>,
        predicate: impl Fn(&KeySpace<'a>) -> bool,
    ) -> Option<&KeySpace<'a>> {
        bucket.identities().find_map(|identity| self.0.get(&identity)?.find(space, &predicate))
    }
}

/// The key spaces of one real bucket.
#[derive(Default)]
struct KeySpaceIndex<'a> {
    spaces: Vec<KeySpace<'a>>,
    fingerprints: HashSet<KeySpaceFingerprint<'a>>,
    /// The first indexes the spaces by their first segment, the second by their second, and so on.
    by_depth: Vec<SegmentIndex<'a>>,
}

/// Positions in [`KeySpaceIndex::spaces`], by the segment that each space has at one depth.
#[derive(Default)]
struct SegmentIndex<'a> {
    /// All spaces that reach this depth, by the segment's fixed text.
    by_text: BTreeMap<&'a str, Vec<usize>>,
    /// Only the spaces whose segment can go on after its fixed text.
    growing: BTreeMap<&'a str, Vec<usize>>,
    /// The spaces that end at this depth, and so fit any deeper segment.
    ending: Vec<usize>,
}

impl<'a> KeySpaceIndex<'a> {
    fn insert(&mut self, space: KeySpace<'a>) {
        let is_new = self.fingerprints.insert(space.fingerprint());
        if !is_new {
            return;
        }
        let position = self.spaces.len();
        let depth = space.segments.len();
        if self.by_depth.len() < depth {
            self.by_depth.resize_with(depth, SegmentIndex::default);
        }
        for (index, segment) in self.by_depth.iter_mut().zip(&space.segments) {
            index.by_text.entry(&segment.text).or_default().push(position);
            if segment.rest != SegmentEnd::Nothing {
                index.growing.entry(&segment.text).or_default().push(position);
            }
        }
        self.by_depth[depth - 1].ending.push(position);
        self.spaces.push(space);
    }

    /// Finds a space that passes `predicate`. Every space that overlaps `space` is tried, and perhaps
    /// some that do not.
    ///
    /// Each segment of `space` gives a list of candidates, and each list has all the overlapping spaces.
    /// So the lists are read in turns, and the search is over as soon as the shortest has ended.
    fn find(
        &self,
        space: &KeySpace<'_>,
        predicate: impl Fn(&KeySpace<'a>) -> bool,
    ) -> Option<&KeySpace<'a>> {
        let segments = space.segments.iter().take(self.by_depth.len());
        let mut lists: Vec<_> =
            segments.enumerate().map(|(depth, segment)| self.candidates(depth, segment)).collect();
        if lists.is_empty() {
            return None;
        }
        loop {
            for list in &mut lists {
                let position = list.next()?;
                let candidate = &self.spaces[position];
                if predicate(candidate) {
                    return Some(candidate);
                }
            }
        }
    }

    /// The positions of the spaces that fit `segment` at `depth`.
    fn candidates(&self, depth: usize, segment: &Segment) -> impl Iterator<Item = usize> {
        let index = &self.by_depth[depth];
        let text = segment.text.as_str();
        let can_grow = segment.rest != SegmentEnd::Nothing;

        // These have the same text, or a longer one that `segment` can grow into.
        let same_or_longer = index
            .by_text
            .range::<str, _>((Bound::Included(text), Bound::Unbounded))
            .take_while(move |(other, _)| **other == text || (can_grow && other.starts_with(text)))
            .map(|(_, positions)| positions);
        // These have a shorter text that can grow into that of `segment`.
        let shorter = text.char_indices().filter_map(|(end, _)| index.growing.get(&text[..end]));
        // These have ended before this depth.
        let ended = self.by_depth[..depth].iter().map(|index| &index.ending);

        same_or_longer.chain(shorter).chain(ended).flatten().copied()
    }
}
