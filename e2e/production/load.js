import assert from "node:assert/strict";
import http from "node:http";
import { text } from "node:stream/consumers";
import { until } from "../support/index.js";

const CONNECTIONS = 16;
const MAX_REQUESTS = 3_000_000;
const MAX_DURATION = 600_000;

/** A steady stream of `POST /presign` from `callers` (each `{ token, key }`), with no retries. */
export class Load {
  sent = 0;
  /** The request ids that were granted. An id's number, modulo the callers, says whose it was. */
  granted = [];
  failures = [];
  /** Every distinct URL that was granted. */
  urls = new Set();
  #agent = new http.Agent({ keepAlive: true });
  #deadline = Date.now() + MAX_DURATION;
  #workers;

  constructor(t, url, callers) {
    this.url = url;
    this.callers = callers;
    this.#workers = Array.from({ length: CONNECTIONS }, () => this.#work());
    t.after(() => this.stop());
  }

  get #running() {
    return this.sent < MAX_REQUESTS && Date.now() < this.#deadline && this.failures.length < 20;
  }

  async #work() {
    while (this.#running) {
      const id = this.sent++;
      try {
        this.urls.add(await this.#presign(id, this.callers[id % this.callers.length]));
        this.granted.push(id);
      } catch (error) {
        this.failures.push(`request ${id}: ${error.message}`);
      }
    }
  }

  async #presign(id, { token, key }) {
    const headers = { authorization: `Bearer ${token}`, "x-request-id": `load-${id}` };
    const options = { method: "POST", headers, agent: this.#agent, timeout: 60_000 };
    const response = await new Promise((resolve, reject) => {
      const request = http.request(`${this.url}/presign`, options, resolve);
      request.on("error", reject).on("timeout", () => request.destroy(new Error("no answer")));
      request.end(JSON.stringify({ method: "GET", key }));
    });
    const body = await text(response);
    if (response.statusCode !== 200) throw new Error(`${response.statusCode} ${body}`);
    return JSON.parse(body).url;
  }

  /** Waits for `count` more grants, and fails on the first request that got none. */
  async more(count) {
    const target = this.granted.length + count;
    const reached = () => this.granted.length >= target || !this.#running;
    await until(`${count} more grants`, reached, { timeout: MAX_DURATION });
    assert.deepEqual(this.failures, []);
    assert.ok(this.#running, "the load reached its bound before the test was over");
  }

  async stop() {
    this.#deadline = 0;
    await Promise.all(this.#workers);
    this.#agent.destroy();
  }
}
