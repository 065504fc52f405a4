//! Which places of a real bucket could hold one key. They are indexed by each of their segments, and
//! a place is compared only with those that fit its rarest one.

use std::collections::BTreeMap;
use std::ops::Bound;

use crate::policy::template::{Segment, SegmentEnd};
use crate::policy::{Rule, Template};

/// A prefix of a rule, or where its `key_template` leads inside one.
pub struct Place<'a> {
    pub rule: &'a Rule,
    pub template: &'a Template,
    segments: Vec<&'a Segment>,
}

impl<'a> Place<'a> {
    pub fn prefixes(rule: &'a Rule) -> impl Iterator<Item = Self> {
        let place = move |template: &'a Template| Self {
            rule,
            template,
            segments: template.segments().iter().collect(),
        };
        rule.prefixes.iter().map(place)
    }

    pub fn shape(&self) -> Vec<(&'a str, &'a SegmentEnd)> {
        self.segments.iter().map(|segment| (segment.text.as_str(), &segment.rest)).collect()
    }

    /// The pairs of segments, if one key could lie in both places.
    pub fn overlap<'s>(
        &'s self,
        other: &'s Self,
    ) -> Option<impl Iterator<Item = (&'a Segment, &'a Segment)>> {
        let pairs = || self.segments.iter().copied().zip(other.segments.iter().copied());
        pairs().all(|(own, theirs)| can_be_equal(own, theirs)).then(pairs)
    }

    /// One for each prefix that the rule's `key_template` can lie in.
    pub fn generated(rule: &'a Rule) -> impl Iterator<Item = Self> {
        rule.prefixes.iter().filter_map(move |prefix| {
            let template = rule.key_template.as_ref()?;
            let mut segments: Vec<_> = template.segments().iter().collect();
            for (own, bound) in segments.iter_mut().zip(prefix.segments()) {
                if !can_be_equal(own, bound) {
                    return None;
                }
                if bound.rest == SegmentEnd::Nothing && own.rest != SegmentEnd::Open {
                    *own = bound;
                }
            }
            Some(Self { rule, template, segments })
        })
    }
}

fn can_be_equal(a: &Segment, b: &Segment) -> bool {
    let grows_into = |short: &Segment, long: &Segment| {
        short.rest != SegmentEnd::Nothing && long.text.starts_with(short.text.as_str())
    };
    a.text == b.text || grows_into(a, b) || grows_into(b, a)
}

#[derive(Default)]
pub struct Index<'a> {
    places: Vec<Place<'a>>,
    /// One for each depth.
    levels: Vec<Level<'a>>,
}

/// Indexes of places, by their segment at one depth.
#[derive(Default)]
struct Level<'a> {
    by_text: BTreeMap<&'a str, Vec<usize>>,
    /// Those whose segment can go on after its text.
    growing: BTreeMap<&'a str, Vec<usize>>,
    /// Those that end here, and so fit anything deeper.
    ending: Vec<usize>,
}

impl<'a> Index<'a> {
    pub fn insert(&mut self, place: Place<'a>) {
        let (id, depth) = (self.places.len(), place.segments.len());
        self.levels.resize_with(self.levels.len().max(depth), Level::default);
        for (level, segment) in self.levels.iter_mut().zip(&place.segments) {
            level.by_text.entry(&segment.text).or_default().push(id);
            if segment.rest != SegmentEnd::Nothing {
                level.growing.entry(&segment.text).or_default().push(id);
            }
        }
        self.levels[depth - 1].ending.push(id);
        self.places.push(place);
    }

    /// A place that passes `test`, among at least all that overlap with `place`. Each segment gives a
    /// list that holds them all, so the lists take turns until the shortest has ended.
    pub fn find(&self, place: &Place<'_>, test: impl Fn(&Place<'a>) -> bool) -> Option<&Place<'a>> {
        let depths = place.segments.iter().enumerate().take(self.levels.len());
        let mut lists: Vec<_> =
            depths.map(|(depth, segment)| self.fitting(depth, segment)).collect();
        while !lists.is_empty() {
            for list in &mut lists {
                let other = &self.places[list.next()?];
                if test(other) {
                    return Some(other);
                }
            }
        }
        None
    }

    fn fitting(&self, depth: usize, own: &Segment) -> impl Iterator<Item = usize> {
        let (level, text) = (&self.levels[depth], own.text.as_str());
        let shorter = text.char_indices().filter_map(|(end, _)| level.growing.get(&text[..end]));
        let from_here = level.by_text.range::<str, _>((Bound::Included(text), Bound::Unbounded));
        let longer = from_here.take_while(move |(other, _)| {
            **other == text || own.rest != SegmentEnd::Nothing && other.starts_with(text)
        });
        let ended = self.levels[..depth].iter().map(|level| &level.ending);
        longer.map(|(_, ids)| ids).chain(shorter).chain(ended).flatten().copied()
    }
}
