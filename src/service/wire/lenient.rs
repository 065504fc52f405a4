//! Reading JSON as real clients write it, borrowing from the body where possible.

use std::borrow::Cow;
use std::fmt::{self, Formatter};
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer};

use crate::base::problem::{Code, Problem};
use crate::base::text::{printable, truncate};

/// Reads a JSON object. The error names the field at fault.
pub fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T, Problem> {
    let text =
        str::from_utf8(body).map_err(|_| Code::InvalidRequest.because("the body is not UTF-8"))?;
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    serde_json::from_str(text)
        .map(|JsonObject(value)| value)
        .map_err(|error| explain::<T>(text, &error))
}

/// Tracking the path is slow, so only a body that failed is read again for it.
fn explain<'a, T: Deserialize<'a>>(text: &'a str, error: &serde_json::Error) -> Problem {
    let again = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_str(text));
    let path = again.map(|_: JsonObject<T>| ()).err().map(|error| error.path().to_string());
    let detail = match path {
        _ if text.trim().is_empty() => "the body is empty; send a JSON object".to_owned(),
        _ if !error.is_data() => format!("the body is not valid JSON: {error}"),
        Some(path) if path != "." => format!("{}: {error}", truncate(&path, 100)),
        _ => error.to_string(),
    };
    Code::InvalidRequest.because(printable(truncate(&detail, 600)))
}

/// A `T` that must be written as an object. Left alone, serde also fills a struct from an array.
struct JsonObject<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for JsonObject<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Only<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Only<T> {
            type Value = T;

            fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.write_str("a JSON object")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_map(Only(PhantomData)).map(JsonObject)
    }
}

/// A string, borrowed unless it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(transparent)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl std::ops::Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

/// A whole number. Mobile serializers write `1024.0`, and forms and 64-bit types give `"1024"`.
#[derive(Clone, Copy)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline, description = ""))]
pub struct Whole(pub u64);

impl<'de> Deserialize<'de> for Whole {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Any;
        impl Visitor<'_> for Any {
            type Value = u64;

            fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.write_str("a whole number, 0 or more")
            }

            fn visit_u64<E: Error>(self, value: u64) -> Result<u64, E> {
                Ok(value)
            }

            fn visit_f64<E: Error>(self, value: f64) -> Result<u64, E> {
                let exact = value.fract() == 0.0 && (0.0..9e15).contains(&value);
                exact
                    .then_some(value as u64)
                    .ok_or(E::invalid_value(Unexpected::Float(value), &self))
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<u64, E> {
                text.parse().map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
            }
        }
        deserializer.deserialize_any(Any).map(Whole)
    }
}

/// A list of which at most [`MAX_BATCH`](crate::service::MAX_BATCH) items are kept, so that a body
/// of a million `{}` takes no more memory than an honest one.
pub struct Capped<T> {
    pub items: Vec<T>,
    /// How many were sent.
    pub count: usize,
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Capped<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct List<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for List<T> {
            type Value = Capped<T>;

            fn expecting(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.write_str("a list")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Capped<T>, A::Error> {
                let mut items = Vec::new();
                while items.len() < crate::service::MAX_BATCH {
                    match list.next_element()? {
                        Some(item) => items.push(item),
                        None => return Ok(Capped { count: items.len(), items }),
                    }
                }
                let mut count = items.len();
                while list.next_element::<IgnoredAny>()?.is_some() {
                    count += 1;
                }
                Ok(Capped { items, count })
            }
        }
        deserializer.deserialize_seq(List(PhantomData))
    }
}
