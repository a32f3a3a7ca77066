import { AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer, request, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import stream, { type Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import type Koa from 'koa';
import { OUTSIDE_ADDRESS } from '../request/address.js';
import { disguise, splitUrl } from '../review/explain/simulation.js';
import { Field } from '../validation/field.js';
import { CookieJar } from './cookie-jar.js';

/** Who sends a request, and from where. With nothing set, it is an anonymous outsider. */
export interface Caller {
  user?: string;
  /** Sent with `user` as Basic credentials. */
  password?: string;
  /** Sent as `Authorization: Bearer`. */
  token?: string;
  /** The peer's address. The default is 203.0.113.1. */
  ip?: string;
  headers?: Record<string, string>;
}

interface TestRequest extends Caller {
  method?: string;
  /** Anything but text or a Buffer is sent as JSON. */
  body?: unknown;
}

interface TestResponse {
  status: number;
  headers: IncomingHttpHeaders;
  /** Parsed if it is JSON, and otherwise text. */
  body: unknown;
}

/** A Koa app, whatever its middleware has added to the types of its state and context. */
export type App = Pick<Koa, 'callback'>;

export type TestClient = (url: string, request?: TestRequest) => Promise<TestResponse>;

// Node has had it since 20.17, but its types for Node 20 have not.
const { duplexPair } = stream as unknown as { duplexPair: () => [Duplex, Duplex] };

/** A pair of streams would carry the test's async context into the app, as no socket does. */
const outside = new AsyncResource('testClient');

/**
 * Sends real HTTP through an app, over a pair of streams, so it needs no port and no DNS.
 * With `cookies: true` it keeps each host's cookies, as a browser does.
 * @example
 * const send = testClient(app);
 * const { status } = await send('http://jim.foo.com/admin', { user: 'alice', password, ip: '10.0.0.5' });
 */
export function testClient(app: App, { cookies = false }: { cookies?: boolean } = {}): TestClient {
  const jar = cookies ? new CookieJar() : undefined;
  const handle = app.callback();
  const server = createServer((req, res) => void handle(req, res));
  const send: TestClient = async (url, options = {}) => {
    const { authority, target, secure } = splitUrl(url);
    const { headers, payload } = prepare(options);
    const [near, far] = duplexPair();
    server.emit('connection', disguise(far, options.ip ?? OUTSIDE_ADDRESS, secure));
    // One of a pair does not notice that the other was destroyed.
    far.once('close', () => near.push(null));
    try {
      const outgoing = request({
        method: options.method,
        path: target,
        headers: { host: authority, ...jar?.headersFor(authority), ...headers },
        createConnection: () => near,
      });
      const [response] = (await once(outgoing.end(payload), 'response')) as [IncomingMessage];
      jar?.keep(authority, response.headers['set-cookie']);
      const body = await text(response);
      const isJson =
        body !== '' && /^application\/(?:.+\+)?json\b/.test(response.headers['content-type'] ?? '');
      return {
        status: response.statusCode!,
        headers: response.headers,
        body: isJson ? (JSON.parse(body) as unknown) : body,
      };
    } finally {
      near.destroy();
      far.destroy();
    }
  };
  return (url, options) => outside.runInAsyncScope(send, undefined, url, options);
}

function prepare(options: TestRequest): {
  headers: Record<string, string>;
  payload: string | Buffer | undefined;
} {
  const field = new Field(options);
  field.object(['user', 'password', 'token', 'ip', 'headers', 'method', 'body']);
  const { user, password, token, body } = options;
  // Either alone would make an anonymous request, and a test of a refusal would pass for the wrong reason.
  if (
    user === undefined
      ? password !== undefined
      : password === undefined && !options.headers && !token
  ) {
    field.fail('give a user with a password, or with headers that carry the credentials.');
  }
  field.throwFindings('ERR_OPTION', 'testClient');

  const isRaw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
  const payload = isRaw ? body : JSON.stringify(body);
  const headers = {
    ...(password !== undefined && {
      authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
    }),
    ...(token !== undefined && { authorization: `Bearer ${token}` }),
    ...(!isRaw && { 'content-type': 'application/json' }),
    ...(payload !== undefined && { 'content-length': String(Buffer.byteLength(payload)) }),
    ...options.headers,
  };
  return { headers, payload };
}
