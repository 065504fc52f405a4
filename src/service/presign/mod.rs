//! `POST /presign` and `POST /presign/batch`: a presigned URL or form for each request.

mod batch;
mod single;

pub use batch::batch;
pub use single::single;
