import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { Rig, TOKEN, fileOf, lost, problem } from './rig.js';

const HEAD = { method: 'HEAD', key: 'a' };
const FROM_ROUTE = { getToken: undefined, tokenUrl: 'http://app.test/token' };
const SERVER_SECONDS = 1_800_000_000;
const DAY_SECONDS = 86_400;

const jwt = (claims) => `header.${Buffer.from(JSON.stringify({ name: '???>>>Ж', ...claims })).toString('base64url')}.signature`;

test('tokenHeader carries the bare token, to the service alone', async (t) => {
  const rig = new Rig(t);
  await rig.client({ tokenHeader: 'X-Token' }).upload(fileOf('a'));
  assert.deepEqual(rig.calls.map(({ headers }) => headers), [{ 'x-token': TOKEN, 'content-type': 'application/json' }, {}]);
});

test('bad token settings are refused by name', (t) => {
  const rig = new Rig(t);
  assert.throws(() => rig.client({ tokenHeader: 'X Token' }), /tokenHeader must/);
  assert.throws(() => rig.client({ tokenUrl: FROM_ROUTE.tokenUrl }), /tokenUrl must not/);
  assert.throws(() => rig.client({ ...FROM_ROUTE, tokenUrl: '' }), /tokenUrl must be/);
});

test('calls share one fetch of the token, with cookies, and one renewal after a 401', async (t) => {
  const rig = new Rig(t);
  rig.fail('/token', () => Response.json({ token: 'old' }));
  rig.fail('/token', () => Response.json({ token: 'new' }));
  rig.fail('/presign', () => problem(401, 'token_expired'), 2);
  const client = rig.client(FROM_ROUTE);
  await Promise.all([client.presign(HEAD), client.presign(HEAD)]);
  await client.presign(HEAD);
  assert.deepEqual(rig.to('/token').map(({ credentials }) => credentials), ['include', 'include']);
  const sent = rig.to('/presign').map(({ headers }) => headers.authorization);
  assert.deepEqual(sent, ['Bearer old', 'Bearer old', 'Bearer new', 'Bearer new', 'Bearer new']);
});

const date = new Date(SERVER_SECONDS * 1000).toUTCString();
const clocks = {
  'the Date header, on a device that is a day ahead': { skew: DAY_SECONDS, iat: SERVER_SECONDS - 3000, headers: { date } },
  'iat, on a device that is a day behind': { skew: -DAY_SECONDS, iat: SERVER_SECONDS },
  "the device's clock, when there is no other": { skew: 0 },
};
for (const [clock, { skew, iat, headers }] of Object.entries(clocks)) {
  test(`a token is renewed shortly before it expires by ${clock}`, async (t) => {
    const rig = new Rig(t);
    rig.fail('/token', () => Response.json({ token: jwt({ iat, exp: SERVER_SECONDS + 600 }) }, { headers }), Infinity);
    const client = rig.client(FROM_ROUTE);
    let elapsedSeconds;
    t.mock.method(Date, 'now', () => (SERVER_SECONDS + skew + elapsedSeconds) * 1000);
    const fetchCounts = [];
    for (elapsedSeconds of [0, 560, 580]) {
      await client.presign(HEAD);
      fetchCounts.push(rig.to('/token').length);
    }
    assert.deepEqual(fetchCounts, [1, 1, 2]);
  });
}

test('a token that only looks expired is not fetched again for every call', async (t) => {
  const rig = new Rig(t);
  rig.fail('/token', () => Response.json({ token: jwt({ exp: 1 }) }), Infinity);
  const client = rig.client(FROM_ROUTE);
  await client.presign(HEAD);
  await client.presign(HEAD);
  assert.equal(rig.to('/token').length, 1);
});

test("the route's failures name their fix, quote nothing, and are not cached", async (t) => {
  const rig = new Rig(t);
  const client = rig.client(FROM_ROUTE);
  const failures = [
    [() => Response.json({ token: TOKEN }, { status: 401 }), /401: sign in/],
    [() => new Response(TOKEN, { status: 404 }), /404: check the address/],
    [() => new Response(TOKEN), /must answer with JSON/],
    [() => Response.json({ token: `Bearer ${TOKEN}` }), /must answer with JSON/],
  ];
  for (const [respond, advice] of failures) {
    rig.fail('/token', respond);
    const error = await client.presign(HEAD).catch((reason) => reason);
    assert.equal(error.code, 'token_unavailable');
    assert.match(error.detail, advice);
    assert.ok(!inspect(error).includes(TOKEN));
  }
  assert.equal(rig.calls.length, failures.length);
});

test('an outage of the route is retried until the retries run out', async (t) => {
  const rig = new Rig(t);
  rig.fail('/token', lost, 3);
  rig.fail('/token', () => Response.json({ token: TOKEN }));
  const client = rig.client({ ...FROM_ROUTE, retries: 1 });
  await assert.rejects(client.presign(HEAD), { code: 'token_unavailable', status: 0 });
  assert.equal((await client.presign(HEAD)).key, 'a');
});
