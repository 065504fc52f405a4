//! Where the audit log goes.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, Write};
use std::path::PathBuf;

/// The setting `audit_log`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sink {
    Off,
    Stdout,
    File(PathBuf),
}

impl Sink {
    pub(super) fn open(&self) -> io::Result<Output> {
        Ok(match self {
            Self::Off | Self::Stdout => Output::Stdout,
            Self::File(path) => {
                Output::File(OpenOptions::new().create(true).append(true).open(path)?)
            }
        })
    }
}

/// A sink that has been opened.
pub enum Output {
    Stdout,
    File(File),
}

impl Output {
    /// Writes `lines`, of which `done` bytes are written already, and adds to `done`. After a failure, a file
    /// is cut back to its last whole line, so that no line is split when the file is rotated.
    pub fn write(&mut self, lines: &[u8], done: &mut usize) -> io::Result<()> {
        match self {
            Self::Stdout => write(&mut io::stdout(), lines, done),
            Self::File(file) => write(file, lines, done).inspect_err(|_| {
                let start = line_start(lines, *done);
                if start < *done && take_back(file, (*done - start) as u64).is_ok() {
                    *done = start;
                }
            }),
        }
    }
}

/// The offset at which the line that holds the byte `at` starts.
pub fn line_start(lines: &[u8], at: usize) -> usize {
    lines[..at].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1)
}

fn write(out: &mut impl Write, lines: &[u8], done: &mut usize) -> io::Result<()> {
    while *done < lines.len() {
        match out.write(&lines[*done..]) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => *done += written,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    out.flush()
}

/// Removes the last `bytes` that were written, unless another process has written since.
fn take_back(file: &mut File, bytes: u64) -> io::Result<()> {
    let end = file.stream_position()?;
    match end.checked_sub(bytes) {
        Some(length) if file.metadata()?.len() == end => file.set_len(length),
        _ => Err(io::ErrorKind::Other.into()),
    }
}
