import assert from "node:assert/strict";
import "./loopback.js";

function form(fields, content) {
  const body = new FormData();
  for (const [name, text] of Object.entries(fields)) body.append(name, text);
  body.append("file", new Blob([content]), "upload.bin");
  return body;
}

/**
 * Sends a grant, or a signed part, to the store as any client would. Resolves to
 * `{ status, headers, bytes, text, code }`, where `code` is the S3 error code, if any.
 */
export async function send({ url, method, headers, fields, body }, content = body) {
  // As bytes, because fetch gives a string a content type of its own.
  const payload = content === undefined ? undefined : Buffer.from(content);
  const response = await fetch(url, {
    method,
    headers,
    body: fields ? form(fields, payload) : payload,
  });
  const bytes = Buffer.from(await response.arrayBuffer());
  return {
    status: response.status,
    headers: response.headers,
    bytes,
    get text() {
      return bytes.toString();
    },
    code: response.ok ? undefined : /<Code>(\w+)<\/Code>/.exec(bytes.toString())?.[1],
  };
}

/** `send`, for a request that the store must accept. */
export async function sendOk(grant, content) {
  const answer = await send(grant, content);
  if (answer.status >= 300) {
    assert.fail(`${grant.method} ${grant.url} answered ${answer.status}: ${answer.text}`);
  }
  return answer;
}
