import assert from "node:assert/strict";
import "./loopback.js";

/** One caller's view of the service at `url`. */
export class Api {
  constructor(url, token) {
    this.url = url;
    this.token = token;
  }

  /** Posts JSON and resolves to `{ status, headers, body }`, whatever the status. */
  async post(path, request, headers = {}) {
    const response = await fetch(this.url + path, {
      method: "POST",
      headers: {
        "content-type": "application/json",
        ...(this.token && { authorization: `Bearer ${this.token}` }),
        ...headers,
      },
      body: JSON.stringify(request),
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
  }

  /** The body of an answer that must be a success. */
  async ok(path, request) {
    const { status, body } = await this.post(path, request);
    assert.ok(status < 300, `${path} answered ${status}: ${JSON.stringify(body)}`);
    return body;
  }

  presign(request) {
    return this.ok("/presign", request);
  }
}

/** Asserts that an answer from `Api.post` is the given problem document. */
export function assertProblem({ status, headers, body }, expectedStatus, code) {
  assert.deepEqual(
    [status, body.code],
    [expectedStatus, code],
    `${status} ${JSON.stringify(body)}`,
  );
  assert.equal(headers.get("content-type"), "application/problem+json");
}
