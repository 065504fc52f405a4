//! Running `credential_command`, bounded in time and output.

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use zeroize::Zeroizing;

use super::answer::MAX_BYTES;

/// Blocks. What the command writes to standard error is dropped, as it could show keys.
pub fn output(
    words: &[String],
    folder: &Path,
    patience: Duration,
) -> Result<Zeroizing<Vec<u8>>, String> {
    let (deadline, mut command) =
        (Instant::now() + patience, Command::new(words.first().ok_or("no command")?));
    command.args(&words[1..]).current_dir(Path::new(".").join(folder));
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().map_err(|error| format!("it cannot be started: {error}"))?;

    let ((sender, receiver), pipe) = (mpsc::channel(), child.stdout.take());
    let reader = std::thread::Builder::new().spawn(move || -> Option<()> {
        let mut pipe = pipe?.take(MAX_BYTES as u64 + 1);
        loop {
            let mut chunk = Zeroizing::new(vec![0; 4096]);
            let length = pipe.read(&mut chunk).ok().filter(|length| *length > 0)?;
            chunk.truncate(length);
            sender.send(chunk).ok()?;
        }
    });
    let mut finish = || {
        let mut output = Zeroizing::new(Vec::with_capacity(MAX_BYTES + 1));
        while Instant::now() < deadline {
            let ended = child.try_wait().map_err(|error| error.to_string())?;
            // A helper that the command leaves running may keep its output open.
            let silence = Duration::from_millis(if ended.is_some() { 500 } else { 0 });
            while let Ok(chunk) = receiver.recv_timeout(silence) {
                output.extend_from_slice(&chunk);
                if Instant::now() >= deadline {
                    break;
                }
            }
            match ended {
                _ if output.len() > MAX_BYTES => {
                    return Err(format!("the answer is longer than {MAX_BYTES} bytes"));
                }
                Some(status) if status.success() => return Ok(output),
                Some(status) => {
                    return Err(format!("it ended with {status}; run it by hand to see why"));
                }
                None => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        Err("timed out".into())
    };
    let result = reader.map_err(|error| error.to_string()).and_then(|_| finish());
    let _ = child.kill();
    let _ = child.wait();
    result
}
