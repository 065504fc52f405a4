// Runs the commands that the docs print.
import { symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { Child, scratchDir, setting } from "../support/index.js";

/** A PATH on which `presignd` is the binary under test. */
export function pathWithPresignd() {
  const link = `${scratchDir()}/presignd`;
  symlinkSync(setting("PRESIGND_BIN"), link);
  return `${dirname(link)}:${process.env.PATH}`;
}

/** Runs `commands` as if they were pasted into a new terminal. `interrupt()` presses Ctrl-C there. */
export function openTerminal(t, commands, options) {
  const shell = new Child("setsid", ["bash", "-ec", commands], options);
  function interrupt() {
    if (shell.alive) process.kill(-shell.pid, "SIGINT");
    return shell.exited;
  }
  t.after(interrupt);
  return Object.assign(shell, { interrupt });
}
