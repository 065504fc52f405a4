//! The API's JSON. `openapi.yaml` is generated from these types and their comments.

mod fields;
mod lenient;
mod link;
mod multipart;
mod presign;
mod presigned;

pub use lenient::parse;
pub use link::{LinkBody, LinkRequest};
pub use multipart::*;
pub use presign::*;
pub use presigned::PresignedRequest;
use serde::{Serialize, Serializer};

/// Names and values, sent as a JSON object.
pub struct Pairs<T>(pub Vec<(T, T)>);

impl<T: Serialize> Serialize for Pairs<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}
