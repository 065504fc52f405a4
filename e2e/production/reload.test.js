import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  OWN_FILES,
  TOKEN_SECRET,
  assertProblem,
  ceph,
  mintToken,
  sendOk,
  until,
} from "../support/index.js";
import { REQUEST, accessKeyOf, offline, serve } from "./fixture.js";
import { KEY_FROM_FILES, keyFiles, mountVolume } from "./volume.js";

const reloads = (service, result) => service.metric(`presignd_reloads_total{result="${result}"}`);
const WRITE_ONLY = offline({ rules: [{ ...OWN_FILES, methods: ["PUT"] }] });

test("a changed config takes effect with no signal", async (t) => {
  const { service, alice } = await serve(t, offline());
  await alice.presign(REQUEST);
  await service.logs("config reloaded", () => service.write("presignd.toml", WRITE_ONLY));
  assertProblem(await alice.post("/presign", REQUEST), 403, "method_not_allowed");
  assert.equal(await reloads(service, "ok"), 1);
});

test("SIGHUP reloads even when no file has changed", async (t) => {
  const { service, alice } = await serve(t, offline());
  await service.logs("config reloaded", () => service.signal("SIGHUP"));
  assert.equal(await reloads(service, "ok"), 1);
  await alice.presign(REQUEST);
});

test("a bad config leaves the old one serving, until it is mended", async (t) => {
  const text = offline({ storeSettings: KEY_FROM_FILES });
  const { service, alice } = await serve(t, text, { files: keyFiles(ceph) });
  const faults = [
    () => rmSync(join(service.dir, "secret")),
    () => service.write("presignd.toml", "[server"),
    () => service.write("presignd.toml", `${WRITE_ONLY}max_tll = 60\n`),
    () => rmSync(service.configFile),
  ];
  for (const fault of faults) {
    await service.logs("reload failed", fault);
    await alice.presign(REQUEST);
    assert.equal(await service.probe("/readyz"), 200);
  }
  assert.equal(await reloads(service, "failed"), faults.length);
  assert.match(service.stderr, /max_tll/);

  await service.logs("config reloaded", () => service.write("presignd.toml", WRITE_ONLY));
  assertProblem(await alice.post("/presign", REQUEST), 403, "method_not_allowed");
});

test("a changed token secret shuts out tokens that were accepted before", async (t) => {
  const text = offline({ issuer: { secret: { file: "jwt" } } });
  const { service, alice } = await serve(t, text, { files: { jwt: TOKEN_SECRET } });
  await alice.presign(REQUEST);

  const privateKey = Buffer.alloc(40, "n");
  await service.logs("config reloaded", () => service.write("jwt", privateKey));
  assertProblem(await alice.post("/presign", REQUEST), 401, "invalid_token");
  await service
    .as(await mintToken({ sub: "alice" }, { alg: "HS256", privateKey }))
    .presign(REQUEST);
});

test("a Kubernetes volume update swaps the store's key id and secret together", async (t) => {
  const bucket = await ceph.createBucket();
  const text = offline({ bucket, storeSettings: KEY_FROM_FILES });
  const volume = mountVolume({ "presignd.toml": text, ...keyFiles(ceph) });
  const { alice } = await serve(t, null, { dir: volume.dir });

  for (const key of [ceph.nextKey, ceph, ceph.nextKey]) {
    volume.update(keyFiles(key));
    await until("the new key", async () => {
      const grant = await alice.presign({ ...REQUEST, method: "PUT" });
      await sendOk(grant, "content");
      return accessKeyOf(grant.url) === key.accessKeyId;
    });
  }
});
