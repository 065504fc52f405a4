import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Api } from "./api.js";
import { scratchDir, setting } from "./environment.js";
import { Child, run } from "./process.js";

/** Runs a one-off command, as in `presignd(["check", "--config", file])`. */
export function presignd(args, options) {
  return run(setting("PRESIGND_BIN"), args, options);
}

/** Parses the complete lines of a JSON Lines text. */
export function jsonLines(text) {
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

/** A running `presignd serve`. */
class Service extends Child {
  /** The log lines so far with this `message`. */
  logged(message) {
    const lines = this.stderr.split("\n").slice(0, -1);
    return lines
      .filter((line) => line.startsWith("{") && line.includes(message))
      .map((line) => JSON.parse(line))
      .filter((line) => line.message === message);
  }

  /** The audit lines so far, when they go to standard output. */
  audit() {
    return jsonLines(this.stdout);
  }

  as(token) {
    return new Api(this.url, token);
  }

  /** The status of `GET path`. */
  async probe(path) {
    const response = await fetch(this.url + path);
    await response.arrayBuffer();
    return response.status;
  }

  ready() {
    return this.until("readiness", async () => (await this.probe("/readyz")) === 200);
  }

  async metrics() {
    return (await fetch(this.metricsUrl)).text();
  }

  /** The value of one series, such as `presignd_reloads_total{result="ok"}`; 0 if absent. */
  async metric(series) {
    const line = (await this.metrics()).split("\n").find((text) => text.startsWith(`${series} `));
    return Number(line?.slice(series.length) ?? 0);
  }

  /** Replaces a file beside the config in one step, so that no reload sees half of it. */
  write(name, content) {
    const path = join(this.dir, name);
    writeFileSync(`${path}.new`, content);
    renameSync(`${path}.new`, path);
  }

  /** Runs `change`, then waits for one more log line with this `message`. */
  async logs(message, change) {
    const before = this.logged(message).length;
    await change();
    await this.until(`"${message}"`, () => this.logged(message).length > before);
  }
}

/**
 * Starts `presignd serve` and resolves once it listens; the caller must `stop()` it.
 * `config` is TOML text, saved as `presignd.toml` beside `files`. To use a directory that
 * already has that file, pass `null` and `dir`. `wrapper` is a command to run it under.
 */
export async function startPresignd(config, { files, env, dir, wrapper = [] } = {}) {
  dir ??= scratchDir({ ...files, "presignd.toml": config });
  const configFile = join(dir, "presignd.toml");
  const [command, ...args] = [...wrapper, setting("PRESIGND_BIN"), "serve", "--config", configFile];
  const service = new Service(command, args, { env, cwd: dir });
  const bound = await service.until("presignd to listen", () => service.logged("listening")[0]);
  return Object.assign(service, {
    dir,
    configFile,
    port: Number(bound.address.split(":").at(-1)),
    url: `http://${bound.address}`,
    metricsUrl: bound.metrics_address && `http://${bound.metrics_address}/metrics`,
  });
}
