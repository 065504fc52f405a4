//! Reading JSON as real clients write it, borrowing from the body where possible.

use std::borrow::Cow;
use std::fmt::{self, Formatter};
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

use crate::base::problem::{Code, Problem};
use crate::base::text::{printable, truncate};
use crate::service::MAX_BATCH;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// Parses a body that must be a JSON object. The error names the field at fault.
pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, Problem> {
    let text =
        str::from_utf8(body).map_err(|_| Code::InvalidRequest.because("the body is not UTF-8"))?;
    let text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
    match serde_json::from_str(text) {
        Ok(JsonObject(value)) => Ok(value),
        Err(error) => {
            let detail = describe_error::<T>(text, &error);
            Err(Code::InvalidRequest.because(printable(truncate(&detail, 600))))
        }
    }
}

fn describe_error<'a, T: Deserialize<'a>>(text: &'a str, error: &serde_json::Error) -> String {
    if text.trim().is_empty() {
        return "the body is empty; send a JSON object".to_owned();
    }
    if !error.is_data() {
        return format!("the body is not valid JSON: {error}");
    }
    if error.to_string().starts_with("unknown field `checksum_") {
        return "this checksum is not supported here; a PUT takes checksum_sha256 or content_md5"
            .into();
    }
    match path_of_error::<T>(text) {
        Some(path) => format!("{}: {error}", truncate(&path, 100)),
        None => error.to_string(),
    }
}

/// Finds the field at which parsing fails, or `None` if the fault is in the object as a whole.
///
/// This parses the body a second time, because tracking the path would slow down every valid request.
fn path_of_error<'a, T: Deserialize<'a>>(text: &'a str) -> Option<String> {
    let mut deserializer = serde_json::Deserializer::from_str(text);
    let result: Result<JsonObject<T>, _> = serde_path_to_error::deserialize(&mut deserializer);
    let path = result.err()?.path().to_string();
    (path != ".").then_some(path)
}

/// A `T` that must be written as an object. By default, serde also fills a struct from an array.
struct JsonObject<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for JsonObject<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(JsonObjectVisitor(PhantomData))
    }
}

struct JsonObjectVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for JsonObjectVisitor<T> {
    type Value = JsonObject<T>;

    fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(JsonObject)
    }
}

/// A string that is borrowed from the body, unless it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(transparent)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct JsonString<'a>(#[serde(borrow)] Cow<'a, str>);

impl std::ops::Deref for JsonString<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

/// A whole number. Mobile serializers write `1024.0`, and forms and 64-bit types give `"1024"`.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct WholeNumber(pub u64);

impl<'de> Deserialize<'de> for WholeNumber {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(WholeNumberVisitor).map(WholeNumber)
    }
}

struct WholeNumberVisitor;

impl Visitor<'_> for WholeNumberVisitor {
    type Value = u64;

    fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number, 0 or more")
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<u64, E> {
        Ok(value)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<u64, E> {
        // From 2^53, a little above 9e15, a float cannot hold every whole number.
        let is_exact = value.fract() == 0.0 && (0.0..9e15).contains(&value);
        if !is_exact {
            return Err(E::invalid_value(Unexpected::Float(value), &self));
        }
        Ok(value as u64)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<u64, E> {
        text.parse().map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
    }
}

/// A list of which at most [`MAX_BATCH`] items are kept, so that a body of a million `{}` takes no more
/// memory than an honest one.
pub struct CappedList<T> {
    pub items: Vec<T>,
    /// How many items were sent, including those that were not kept.
    pub count: usize,
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for CappedList<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(CappedListVisitor(PhantomData))
    }
}

struct CappedListVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for CappedListVisitor<T> {
    type Value = CappedList<T>;

    fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while items.len() < MAX_BATCH {
            match list.next_element()? {
                Some(item) => items.push(item),
                None => return Ok(CappedList { count: items.len(), items }),
            }
        }
        let mut count = items.len();
        while list.next_element::<IgnoredAny>()?.is_some() {
            count += 1;
        }
        Ok(CappedList { items, count })
    }
}
