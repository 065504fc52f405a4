//! Tests that need the crate's private types, and so are compiled into it.

mod auth;
mod openapi;
mod staging;
