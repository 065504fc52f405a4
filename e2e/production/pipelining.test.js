// What a client may send after a whole request, on the same connection.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, postHead } from "./connection.js";
import { REQUEST, offline, serve } from "./fixture.js";
import { until } from "../support/index.js";

const statuses = (connection) => [...connection.received.matchAll(/HTTP\/1\.1 (\d{3})/g)].map(([, status]) => Number(status));

test("half a head after a request gets 408, and a stray line break is ignored", async (t) => {
  const { service, alice } = await serve(t, offline({ server: { header_timeout: "1s", idle_timeout: "10m" } }));
  const body = JSON.stringify(REQUEST);
  const request = postHead("/presign", alice.token, { "content-length": body.length }) + body;
  const send = async (text) => (await connect(t, service.port)).write(text).answered();

  const withBreak = await send(`${request}\r\n`);
  const withLateBreak = (await send(request)).write("\r\n");
  // Two time-outs in a row show that the first two connections have been idle for longer than one.
  for (let round = 0; round < 2; round++) {
    const withHalfHead = await send(`${request}POST /presign HTTP/1.1\r\nhos`);
    assert.deepEqual(statuses(await withHalfHead.cutOff()), [200, 408]);
  }
  for (const connection of [withBreak, withLateBreak]) {
    connection.write(request);
    await until("a second answer", () => statuses(connection).length === 2);
    assert.deepEqual(statuses(connection), [200, 200]);
  }
});
