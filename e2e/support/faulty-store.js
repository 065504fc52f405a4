import http from "node:http";
import { buffer } from "node:stream/consumers";
import { listen } from "./loopback.js";

function operationOf({ method, url }) {
  const query = new URL(url, "http://store").searchParams;
  if (query.has("uploads")) return "create";
  if (query.has("cors")) return "cors";
  if (!query.has("uploadId")) return method.toLowerCase();
  return { GET: "list", POST: "complete", DELETE: "abort" }[method];
}

export function s3Error(status, code, message = "injected") {
  return { status, body: `<Error><Code>${code}</Code><Message>${message}</Message></Error>` };
}

/**
 * A proxy to a real store, for use as `internal_endpoint`. `faults[operation]`, when set, gets
 * `{ method, url, headers, body, forward, attempt }` and gives the answer, or `null` to cut the connection.
 * The operations are create, list, complete, abort, cors, or else the method, and `any` stands for all; `calls` records each by name.
 */
export async function startFaultyStore(store) {
  const faults = {};
  const calls = [];

  const server = http.createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request);
    // The Host header goes through unchanged, since it is signed.
    const forward = async () => {
      const answer = await new Promise((resolve, reject) => {
        const options = { method, path: url, headers, agent: false };
        http.request(store.endpoint, options, resolve).on("error", reject).end(body);
      });
      return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
    };
    const operation = operationOf(request);
    calls.push(operation);
    const attempt = calls.filter((call) => call === operation).length;
    const answer = await (faults[operation] ?? faults.any ?? forward)({ method, url, headers, body, forward, attempt });
    if (answer) response.writeHead(answer.status, answer.headers).end(answer.body);
    else response.destroy();
  });

  const { port, stop } = await listen(server);
  return { endpoint: `http://127.0.0.1:${port}`, faults, calls, stop };
}
