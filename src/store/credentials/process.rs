//! Runs `credential_command`, with limits on its time and on the length of its output.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::process::{Child, ChildStdout, Command};
use tokio::time::{Instant, sleep_until, timeout_at};
use zeroize::Zeroizing;

use super::answer::MAX_BYTES;

/// A helper that the command leaves running may keep the output open. So once the command has
/// exited, a silence this long counts as the end of its output.
const SILENCE_AFTER_EXIT: Duration = Duration::from_millis(500);

/// Runs `command` in `folder`, and returns what it wrote to standard output.
pub async fn output(
    command: &[String],
    folder: &Path,
    timeout: Duration,
) -> Result<Zeroizing<Vec<u8>>, String> {
    let deadline = Instant::now() + timeout;
    let mut child = spawn(command, folder)?;
    let result = wait_for_output(&mut child, deadline).await;
    // The command is still running if it took too long or wrote too much.
    let _ = child.kill().await;
    result
}

fn spawn(command: &[String], folder: &Path) -> Result<Child, String> {
    let (program, arguments) = command.split_first().ok_or("no command")?;
    Command::new(program)
        .args(arguments)
        // `folder` is empty if the config is in the working directory.
        .current_dir(Path::new(".").join(folder))
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        // Standard error could show credentials, so it must not reach our log.
        .stderr(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .map_err(|error| format!("it cannot be started: {error}"))
}

async fn wait_for_output(
    child: &mut Child,
    deadline: Instant,
) -> Result<Zeroizing<Vec<u8>>, String> {
    let mut output = CommandOutput::new(child.stdout.take());

    // Read while the command runs, or it could block on a full pipe.
    let status = loop {
        tokio::select! {
            status = child.wait() => break status.map_err(|error| error.to_string())?,
            result = output.read_more(), if output.is_open() => result?,
            () = sleep_until(deadline) => return Err("timed out".into()),
        }
    };

    while output.is_open() {
        let end_of_silence = Instant::now() + SILENCE_AFTER_EXIT;
        match timeout_at(end_of_silence.min(deadline), output.read_more()).await {
            Ok(result) => result?,
            Err(_elapsed) => break,
        }
    }

    if !status.success() {
        return Err(format!("it ended with {status}; run it by hand to see why"));
    }
    Ok(output.bytes)
}

/// A command's standard output, as far as it has been read.
struct CommandOutput {
    /// This is `None` once the output has ended.
    pipe: Option<ChildStdout>,
    bytes: Zeroizing<Vec<u8>>,
}

impl CommandOutput {
    fn new(pipe: Option<ChildStdout>) -> Self {
        // The buffer must never grow, since that would leave a copy that is not zeroized. The extra
        // byte shows that an output is too long.
        Self { pipe, bytes: Zeroizing::new(Vec::with_capacity(MAX_BYTES + 1)) }
    }

    fn is_open(&self) -> bool {
        self.pipe.is_some()
    }

    /// Waits for more bytes, or for the end. No bytes are lost if this is cancelled.
    async fn read_more(&mut self) -> Result<(), String> {
        let Some(pipe) = &mut self.pipe else { return Ok(()) };
        if let Ok(0) | Err(_) = pipe.read_buf(&mut *self.bytes).await {
            self.pipe = None;
        }
        if self.bytes.len() > MAX_BYTES {
            return Err(format!("the answer is longer than {MAX_BYTES} bytes"));
        }
        Ok(())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    const AMPLE: Duration = Duration::from_secs(15);

    async fn run(script: &str, timeout: Duration) -> Result<Vec<u8>, String> {
        let command = ["sh", "-c", script].map(String::from);
        Ok(output(&command, Path::new(""), timeout).await?.to_vec())
    }

    #[tokio::test]
    async fn a_helper_may_keep_the_output_open() {
        let result = run("sleep 5 & printf answer", Duration::from_secs(4)).await;
        assert_eq!(result.unwrap(), b"answer");
    }

    #[tokio::test]
    async fn time_and_output_are_limited() {
        let slow = run("exec sleep 30", Duration::from_millis(50)).await;
        assert_eq!(slow.unwrap_err(), "timed out");

        let longest = run(&format!("head -c {MAX_BYTES} /dev/zero"), AMPLE).await;
        assert_eq!(longest.unwrap().len(), MAX_BYTES);

        let endless = run("exec yes", AMPLE).await;
        assert!(endless.unwrap_err().contains("longer than"));
    }
}
