// A service and a store in memory, there to be made to fail. Real ones are in the end-to-end suite.
import { randomBytes } from 'node:crypto';
import { Presignd } from '../src/index.js';

export const PART = 4 * 1024 ** 2;
export const TOKEN = 'secret-token';
export const SIGNATURE = 'secret-signature';

export const problem = (status, code, headers) => Response.json({ status, code, detail: `about ${code}` }, { status, headers });
export const s3Error = (status, code) =>
  new Response(`<Error><Code>${code}</Code><SignatureProvided>${SIGNATURE}</SignatureProvided></Error>`, { status });
export const lost = () => Promise.reject(new TypeError('fetch failed'));
export const hang = ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

/** Three parts, the last one short. */
export const largeBytes = () => randomBytes(2 * PART + 1000);
export const fileOf = (bytes, type = '') => new File([bytes], 'file.bin', { type });

export class Rig {
  calls = [];
  /** Every delay that was asked for, in milliseconds. */
  delays = [];
  objects = new Map();
  sessions = new Map();
  /** Whether uploads wait for a confirmation. */
  staging = false;
  /** Like Web Storage, its items are its own keys. */
  storage = Object.create({
    getItem(name) {
      return this[name] ?? null;
    },
    setItem(name, value) {
      this[name] = value;
    },
    removeItem(name) {
      delete this[name];
    },
  });
  #faults = [];

  constructor(t) {
    t.mock.method(globalThis, 'fetch', (url, init) => this.#fetch(new URL(url), init));
    // Back-off passes at once; time-outs (whole multiples of five seconds) keep their length.
    const realTimeout = setTimeout;
    t.mock.method(globalThis, 'setTimeout', (action, delay = 0) => {
      if (delay % 5000 === 0) return realTimeout(action, delay);
      this.delays.push(delay);
      return realTimeout(action);
    });
  }

  client(options) {
    return new Presignd({ url: 'http://service.test/', getToken: () => TOKEN, storage: this.storage, ...options });
  }

  /** Answers the next `times` requests for `path` with `fault`, which may call `proceed`. */
  fail(path, fault, times = 1) {
    this.#faults.push({ path, fault, times });
  }

  to(path) {
    return this.calls.filter((call) => call.path === path);
  }

  /** The numbers of the parts that were sent, in ascending order. */
  partsSent() {
    return this.calls.flatMap(({ path }) => /^\/part\/(\d+)/.exec(path)?.[1] ?? []).map(Number).sort();
  }

  async #fetch({ host, pathname: path, searchParams }, { method = 'GET', mode, headers, body, signal, credentials }) {
    signal?.throwIfAborted();
    const json = host === 'service.test' && body ? JSON.parse(body) : undefined;
    const call = { path, method, mode, headers, json, signal, credentials, id: searchParams.get('id') };
    this.calls.push(call);
    const proceed = async () => (json ? this.#serve(path, json) : this.#store(call, body));
    const due = this.#faults.find((fault) => fault.path === path && fault.times-- > 0);
    return due ? due.fault({ ...call, proceed }) : proceed();
  }

  async #store({ path, method, id }, body) {
    if (method === 'DELETE') return this.objects.delete(id), new Response(null, { status: 204 });
    const bytes = Buffer.from(await body.arrayBuffer());
    if (path === '/object') this.objects.set(id, bytes);
    else this.sessions.get(id).parts.set(Number(path.split('/')[2]), bytes);
    return new Response();
  }

  #serve(path, request) {
    const signed = (target, id) => ({ method: 'PUT', url: `http://store.test${target}?id=${id}&X-Amz-Expires=900&s=${SIGNATURE}`, headers: {} });
    const grant = ({ method, key = `key-${this.calls.length}` }) => {
      const upload = this.staging ? `staged-${key}` : undefined;
      return { ...signed('/object', key), method: method === 'LIST' ? 'GET' : method, bucket: 'b', key, expires_in: 900, upload };
    };
    if (path === '/confirm' && !this.sessions.has(request.upload)) return this.#made(request.upload.replace('staged-', ''));
    if (path === '/presign') return Response.json(grant(request));
    if (path === '/presign/batch') return Response.json({ results: request.requests.map(grant) });
    if (path === '/multipart') {
      const { key } = grant(request);
      this.sessions.set(key, { parts: new Map(), completed: false });
      return Response.json({ upload: key, bucket: 'b', key, part_size: PART, expires_at: '2999-01-01T00:00:00Z' });
    }

    const { upload } = request;
    const session = this.sessions.get(upload);
    if (!session) return problem(404, 'upload_not_found');
    const uploaded = [...session.parts.keys()].sort();
    if (path === '/multipart/status') return Response.json({ uploaded, completed: session.completed });
    if (path === '/multipart/parts') return Response.json({ parts: request.part_numbers.map((n) => signed(`/part/${n}`, upload)) });
    if (path === '/multipart/abort') {
      this.sessions.delete(upload);
      return new Response(null, { status: 204 });
    }
    session.completed = true;
    this.objects.set(upload, Buffer.concat(uploaded.map((n) => session.parts.get(n))));
    return this.#made(upload);
  }

  #made(key) {
    if (!this.objects.has(key)) return problem(409, 'upload_incomplete');
    const checked = this.staging && { content_type: 'image/png', detected_type: 'image/jpeg', receipt: `receipt-${key}` };
    return Response.json({ bucket: 'b', key, size: this.objects.get(key).length, etag: '"etag"', ...checked });
  }
}
