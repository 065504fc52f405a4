import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { Presignd } from '../src/index.js';
import { Rig, TOKEN, hang, lost, problem } from './rig.js';

const HEAD = { method: 'HEAD', key: 'a' };

test('bad settings are refused by name', () => {
  const good = { url: 'https://sign.example.com', getToken: () => TOKEN };
  const bad = { url: [undefined, '', 'localhost:8080', '/sign'], getToken: [TOKEN], concurrency: [0, 1.5], retries: [-1, '3'] };
  for (const [name, values] of Object.entries(bad)) {
    for (const value of values) {
      assert.throws(() => new Presignd({ ...good, [name]: value }), new RegExp(`^TypeError: ${name} must`));
    }
  }
});

test('a denial carries code, detail, status and request id, and is not retried', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', () => problem(403, 'ttl_too_long', { 'x-request-id': 'r1' }));
  const expected = { name: 'PresigndError', code: 'ttl_too_long', detail: 'about ttl_too_long', status: 403, requestId: 'r1' };
  await assert.rejects(rig.client().presign(HEAD), expected);
  assert.equal(rig.calls.length, 1);
});

test('requests that are refused together share one token refresh', async (t) => {
  const rig = new Rig(t);
  let token = 'old';
  let refreshes = 0;
  const getToken = async ({ refresh }) => {
    if (refresh) {
      refreshes++;
      await new Promise((resolve) => setTimeout(resolve));
      token = 'new';
    }
    return token;
  };
  rig.fail('/presign', () => problem(401, 'token_expired'), 3);
  const client = rig.client({ getToken });
  await Promise.all([client.presign(HEAD), client.presign(HEAD), client.presign(HEAD)]);
  assert.equal(refreshes, 1);
  assert.deepEqual(rig.calls.slice(3).map((call) => call.headers.authorization), Array(3).fill('Bearer new'));
});

test('a token that is refused again ends the call', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', () => problem(401, 'invalid_token'), Infinity);
  await assert.rejects(rig.client().presign(HEAD), { code: 'invalid_token' });
  assert.equal(rig.calls.length, 2);
});

test('a malformed token is refused without being quoted', async (t) => {
  const client = new Rig(t).client({ getToken: () => `Bearer ${TOKEN}\n` });
  await assert.rejects(client.presign(HEAD), (error) => /getToken must/.test(error) && !inspect(error).includes(TOKEN));
});

test('delays double up to a cap, and the retries run out', async (t) => {
  const rig = new Rig(t);
  t.mock.method(Math, 'random', () => 0);
  rig.fail('/presign', lost, Infinity);
  await assert.rejects(rig.client({ retries: 7 }).presign(HEAD), { code: 'network_error', status: 0 });
  assert.deepEqual(rig.delays, [250, 500, 1000, 2000, 4000, 7500, 7500]);
});

test('Retry-After is added to the delay', async (t) => {
  const rig = new Rig(t);
  t.mock.method(Math, 'random', () => 0);
  rig.fail('/presign', () => problem(429, 'rate_limited', { 'retry-after': '7' }));
  await rig.client().presign(HEAD);
  assert.deepEqual(rig.delays, [7250]);
});

test("someone else's answer is named as such", async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', () => new Response('<html>Sign in</html>'));
  await assert.rejects(rig.client().presign(HEAD), { code: 'unexpected_response', status: 200 });
});

test('a signal ends a call that waits for a token or for an answer', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign', hang);
  for (const getToken of [() => new Promise(() => {}), () => TOKEN]) {
    const cancel = new AbortController();
    setImmediate(() => cancel.abort());
    await assert.rejects(rig.client({ getToken }).presign(HEAD, cancel), { name: 'AbortError' });
  }
});

test('the links of one tick go in one batch, without repeats, and fail one by one', async (t) => {
  const rig = new Rig(t);
  const denied = { error: { status: 403, code: 'prefix_not_allowed', detail: 'no' } };
  rig.fail('/presign/batch', () => Response.json({ results: [{ url: 'link' }, denied] }));
  const client = rig.client({ bucket: 'photos' });
  const [a, b, again] = await Promise.allSettled([client.url('a'), client.url('b', { downloadAs: 'x' }), client.url('a')]);
  assert.deepEqual([a.value, b.reason.code, again.value], ['link', 'prefix_not_allowed', 'link']);
  assert.deepEqual(rig.calls.map((call) => call.json.requests), [
    [
      { method: 'GET', bucket: 'photos', key: 'a' },
      { method: 'GET', bucket: 'photos', key: 'b', download_as: 'x' },
    ],
  ]);
});

test('batches shrink to what the service takes', async (t) => {
  const rig = new Rig(t);
  const limit = ({ json, proceed }) => (json.requests.length > 600 ? problem(400, 'batch_too_large') : proceed());
  rig.fail('/presign/batch', limit, Infinity);
  const client = rig.client();
  const keys = Array.from({ length: 1200 }, (_, index) => `k${index}`);
  const links = await Promise.all(keys.map((key) => client.url(key)));
  assert.deepEqual(links.map((link) => new URL(link).searchParams.get('id')), keys);
  assert.deepEqual(rig.calls.map((call) => call.json.requests.length), [1000, 500, 500, 200]);
});

test('batches take the size that a refusal states', async (t) => {
  const rig = new Rig(t);
  const refusal = { status: 400, code: 'batch_too_large', detail: 'one batch may hold at most 100 URLs for a CDN with an RSA key' };
  rig.fail('/presign/batch', ({ json, proceed }) => (json.requests.length > 100 ? Response.json(refusal, { status: 400 }) : proceed()), Infinity);
  const client = rig.client();
  await Promise.all(Array.from({ length: 250 }, (_, index) => client.url(`k${index}`)));
  assert.deepEqual(rig.calls.map((call) => call.json.requests.length), [250, 100, 100, 50]);
});

test('a link can name the type that the store answers with', async (t) => {
  const rig = new Rig(t);
  await rig.client().url('a', { contentType: 'application/pdf' });
  assert.deepEqual(rig.calls[0].json.requests, [{ method: 'GET', key: 'a', content_type: 'application/pdf' }]);
});

test('a lasting link is asked for by key or by prefix', async (t) => {
  const rig = new Rig(t);
  rig.fail('/links', () => Response.json({ url: 'http://service.test/l/x', expires_at: '2999-01-01T00:00:00Z' }), 2);
  const client = rig.client({ bucket: 'photos' });
  const link = await client.link('a', { expiresIn: 60, downloadAs: 'x', disposition: 'inline' });
  assert.deepEqual(link, { url: 'http://service.test/l/x', expiresAt: '2999-01-01T00:00:00Z' });
  await client.link({ prefix: 'film/', bucket: 'videos' });
  for (const target of [undefined, {}, { key: 'a', prefix: 'a/' }]) await assert.rejects(client.link(target), /a key or a prefix/);
  assert.deepEqual(rig.calls.map((call) => call.json), [
    { bucket: 'photos', key: 'a', expires_in: 60, download_as: 'x', disposition: 'inline' },
    { bucket: 'videos', prefix: 'film/' },
  ]);
});

test('a refusal does not shrink the batches of a later tick', async (t) => {
  const rig = new Rig(t);
  rig.fail('/presign/batch', () => problem(400, 'batch_too_large'));
  const client = rig.client();
  const presignFour = () => Promise.all(['a', 'b', 'c', 'd'].map((key) => client.url(key)));
  await presignFour();
  await presignFour();
  assert.deepEqual(rig.calls.map((call) => call.json.requests.length), [4, 2, 2, 4]);
});

test("someone else's JSON is not taken for an answer", async (t) => {
  const rig = new Rig(t);
  for (const path of ['/presign', '/presign/batch']) rig.fail(path, () => Response.json({ ok: true }));
  await assert.rejects(rig.client().presign({ method: 'GET', key: 'a' }), { code: 'unexpected_response' });
  await assert.rejects(rig.client().delete('a'), { code: 'unexpected_response' });
});
