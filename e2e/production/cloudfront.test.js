// CloudFront URLs against AWS's own signer. No CloudFront edge is run.
import assert from "node:assert/strict";
import { generateKeyPairSync, verify } from "node:crypto";
import { test } from "node:test";
import { getSignedUrl } from "@aws-sdk/cloudfront-signer";
import { Presignd } from "../../client/src/index.js";
import { OWN_FILES, assertProblem, section } from "../support/index.js";
import { offline, serve } from "./fixture.js";

const CDN = "https://cdn.example.com";
const KEY_PAIR_ID = "K2JCJMDEHXQW5F";
const PIECES = [..."abzAZ09 +%?#&=;:@,$!*'()\"<>[]{}|^`~_-.яЖé中", "😀", "%20", "%2F", "d/d"];

/** The same 1,000 keys in every run. */
function randomKeys() {
  let state = 19;
  const next = (below) => (state = (state * 48271) % 2147483647) % below;
  const name = () => Array.from({ length: 1 + next(20) }, () => PIECES[next(PIECES.length)]).join("");
  return Array.from({ length: 1000 }, (_, number) => `users/alice/${number}${name()}x`);
}

async function start(t, privateKey) {
  const cdn = section("cdns.media", { url: CDN, signing: "cloudfront", key_pair_id: KEY_PAIR_ID, private_key: { file: "key.pem" } });
  return serve(t, offline({ rules: [{ ...OWN_FILES, cdn: "media" }] }) + cdn, { files: { "key.pem": privateKey } });
}

const requestsFor = (keys) => ({ requests: keys.map((key) => ({ method: "GET", key })) });
const parametersOf = (url) => Object.fromEntries(new URL(url).searchParams);

test("under an RSA key, 1,000 URLs agree with AWS's signer, and the client splits their batch", async (t) => {
  const privateKey = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" });
  const { service, alice } = await start(t, privateKey);
  const keys = randomKeys();
  const refusal = await alice.post("/presign/batch", requestsFor(keys.slice(0, 101)));
  assertProblem(refusal, 400, "batch_too_large");
  assert.match(refusal.body.detail, /at most 100 URLs/);

  const statuses = [];
  const client = new Presignd({ url: service.url, getToken: () => alice.token, onRequest: ({ status }) => statuses.push(status) });
  const urls = await Promise.all(keys.map((key) => client.url(key)));
  assert.deepEqual(statuses, [400, ...Array(10).fill(200)]);
  for (const [index, url] of urls.entries()) {
    const [unsigned] = url.split("?");
    assert.equal(decodeURIComponent(unsigned), `${CDN}/${keys[index]}`);
    assert.equal(new URL(url).href, url, "a browser would change the URL");
    const dateLessThan = new Date(parametersOf(url).Expires * 1000);
    assert.equal(url, getSignedUrl({ url: unsigned, keyPairId: KEY_PAIR_ID, privateKey, dateLessThan, algorithm: "SHA256" }));
  }
});

test("under an ECDSA key, 1,000 URLs of one batch verify", async (t) => {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const { alice } = await start(t, privateKey.export({ type: "sec1", format: "pem" }));
  const { results } = await alice.ok("/presign/batch", requestsFor(randomKeys()));
  assert.equal(results.length, 1000);
  for (const { url, expires_at } of results) {
    const { Expires, Signature, ...others } = parametersOf(url);
    assert.deepEqual([others, Expires * 1000], [{ "Key-Pair-Id": KEY_PAIR_ID, "Hash-Algorithm": "SHA256" }, Date.parse(expires_at)]);
    const policy = JSON.stringify({ Statement: [{ Resource: url.split("?")[0], Condition: { DateLessThan: { "AWS:EpochTime": Number(Expires) } } }] });
    const signature = Buffer.from(Signature.replaceAll("-", "+").replaceAll("_", "=").replaceAll("~", "/"), "base64");
    assert.ok(verify("sha256", Buffer.from(policy), publicKey, signature), url);
  }
});
