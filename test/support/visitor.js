import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { fixture, serve } from './app.js';

export const HTML = { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' };
export const TLS = { 'x-forwarded-proto': 'https' };

/**
 * A client with a cookie jar for each host. All it sends goes to loopback: to the port in the URL if
 * its host is 127.0.0.1, and otherwise to the given one.
 */
export function visitor(defaultPort, always = {}) {
  const jars = new Map();
  const jar = (host = 'jim.foo.com') => jars.get(host) ?? jars.set(host, new Map()).get(host);
  const cookie = (host) => [...jar(host)].map((pair) => pair.join('=')).join('; ');

  async function send(address, { form, json, headers, method, port, jarless } = {}) {
    const url = new URL(/^https?:/.test(address) ? address : `http://${address}`);
    const body = form ? String(new URLSearchParams(form)) : json && JSON.stringify(json);
    const request = http.request({
      host: '127.0.0.1',
      port: url.hostname === '127.0.0.1' ? url.port : (port ?? defaultPort),
      path: url.pathname + url.search,
      method: method ?? (body === undefined ? 'GET' : 'POST'),
      agent: false,
      headers: {
        host: url.host,
        ...(!jarless && cookie(url.host) && { cookie: cookie(url.host) }),
        ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
        ...(json && { 'content-type': 'application/json' }),
        ...always,
        ...headers,
      },
    });
    const [response] = await once(request.end(body), 'response');
    // A server that has refused a large body may hang up while the rest of it is being written.
    request.on('error', () => undefined);
    for (const line of response.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]*)=([^;]*)/.exec(line);
      if (value) jar(url.host).set(name, value);
      else jar(url.host).delete(name);
    }
    const content = await text(response);
    const { location, 'content-type': type } = response.headers;
    return {
      status: response.statusCode,
      headers: response.headers,
      location: location && new URL(location, url).href,
      body: content && type?.includes('json') ? JSON.parse(content) : content,
    };
  }

  return {
    send,
    jar,
    cookie,
    status: async (url, request) => (await send(url, request)).status,
    /** Who the tenant takes this client for, or the status of its refusal. */
    async user(host = 'jim.foo.com', request = {}) {
      const { status, body } = await send(`${host}/public`, request);
      return status === 200 ? body.user : status;
    },
    signIn: (username = 'alice', more = {}, request = {}) =>
      send(`${request.host ?? 'jim.foo.com'}/auth/login`, {
        form: { username, password: 'pw', ...more },
        ...request,
      }),
    async follow(url, request) {
      let response = await send(url, request);
      while (response.location) response = await send(response.location);
      return response;
    },
  };
}

/** Both tenants of the fixture with a form, and a visitor. */
export async function serveForm(t, jim = {}, options = {}, mount) {
  const strategies = ['form', 'basic'];
  const store = fixture(
    { strategies, ...jim },
    { strategies, users: { alice: { password: '{noop}pw' } } },
  );
  const served = await serve(t, { store, ...options }, mount);
  return { ...served, me: visitor(served.port) };
}

/** Moves the wall clock on, for the rest of a serial test. */
export function travel(t, ms) {
  const { now } = Date;
  Date.now = () => now() + ms;
  t.teardown(() => (Date.now = now));
}
