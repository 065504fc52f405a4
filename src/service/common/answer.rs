//! The body of a successful answer, while it is being written.

use std::io;

use bytes::Bytes;
use serde::Serialize;

use super::budget::Memory;
use super::limits::Charge;
use crate::base::problem::Problem;

pub struct Answer {
    /// Everything that the request has reserved, which includes its body and its audit lines.
    pub memory: Memory,
    bytes: Vec<u8>,
    /// What the caller has paid for the uploads in this answer.
    charges: Vec<Charge>,
}

impl Answer {
    pub fn new(memory: Memory) -> Self {
        Self { memory, bytes: Vec::new(), charges: Vec::new() }
    }

    pub fn push_json(&mut self, value: &impl Serialize) -> Result<(), Problem> {
        let result = serde_json::to_writer(&mut *self, value);
        // A refusal of the memory budget comes back inside serde's error.
        result.map_err(|error| io::Error::from(error).downcast().unwrap_or_else(Problem::internal))
    }

    /// Adds JSON's own punctuation, for a list that is written item by item.
    pub fn push_text(&mut self, text: &str) -> Result<(), Problem> {
        self.memory.append(&mut self.bytes, text.as_bytes())
    }

    /// Adds the comma that comes before every item of a list but the first.
    pub fn begin_item(&mut self, index: usize) -> Result<(), Problem> {
        if index == 0 { Ok(()) } else { self.push_text(",") }
    }

    /// Makes `charge` final if this answer is handed out. Otherwise it is refunded.
    pub fn hold(&mut self, charge: Option<Charge>) {
        self.charges.extend(charge);
    }

    /// Gives the bytes to send. They count against the memory budget until the client has taken them.
    pub fn hand_out(self) -> Bytes {
        self.charges.into_iter().for_each(Charge::keep);
        self.memory.keep_for(self.bytes)
    }
}

impl io::Write for Answer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.memory.append(&mut self.bytes, bytes).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
