//! The refusals that several steps of an upload can give.

use crate::base::problem::{Code, Problem};

pub fn gone() -> Problem {
    Code::UploadNotFound.because(
        "the upload was aborted or lost to a newer one, or its object was since replaced or deleted",
    )
}

pub fn moved() -> Problem {
    Code::InvalidUpload
        .because("upload belongs to a store or bucket that this name no longer stands for")
}

pub fn key_taken() -> Problem {
    Code::ObjectExists.because("an object with this key exists, and may not be replaced")
}
