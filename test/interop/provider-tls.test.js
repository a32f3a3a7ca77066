import fs from 'node:fs';
import https from 'node:https';
import test from 'ava';
import { listen } from '../support/app.js';
import { certificateFor } from '../support/certificate.js';
import { run } from '../support/processes.js';
import { AUDIENCE, startMock } from '../support/providers.js';

/** An app that judges one token, prints the status and any problem, and has to end by itself. */
const APP = `
  import http from 'node:http';
  import tls from 'node:tls';
  import Koa from 'koa';
  import { memoryStore, tenantGuard } from 'koa-tenant-guard';
  import { send } from './test/support/app.js';
  const { ISSUER: issuer, TOKEN, MIN_TLS = tls.DEFAULT_MIN_VERSION } = process.env;
  tls.DEFAULT_MIN_VERSION = MIN_TLS;
  const rules = [{ path: '/**', access: 'isAuthenticated()' }];
  const jim = { rules, strategies: ['jwt'], jwt: { issuer, audience: '${AUDIENCE}' } };
  const guard = tenantGuard({
    domains: ['foo.com'],
    store: memoryStore({ jim }),
    providerNetworks: ['127.0.0.1'],
    onProblem: ({ message }) => console.log(message),
  });
  const app = new Koa().use(guard).use((ctx) => (ctx.body = 'ok'));
  const server = http.createServer(app.callback()).listen(0, '127.0.0.1', async () => {
    const headers = { authorization: 'Bearer ' + TOKEN };
    console.log((await send(server.address().port, 'jim.foo.com/', { headers })).status);
    server.close();
  });`;

for (const [what, { name = 'localhost', isTrusted = true, env, flags = [] }, expected] of [
  ['is trusted is called by its name', {}, /^200\n$/],
  ...(process.allowedNodeEnvironmentFlags.has('--use-system-ca')
    ? ['system', 'openssl']
    : ['openssl']
  ).map((store) => [
    `only the system trusts is called under --use-${store}-ca`,
    { isTrusted: false, flags: [`--use-${store}-ca`] },
    /^200\n$/,
  ]),
  ['is not trusted is 503', { isTrusted: false }, /self-signed certificate.*\n503\n$/],
  ['is for another name is 503', { name: 'other.localhost' }, /does not match.*\n503\n$/],
  [
    'is not trusted is 503, even where the app checks no certificates',
    { isTrusted: false, env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' } },
    /self-signed certificate.*\n503\n$/,
  ],
  [
    'comes over an older TLS than the app allows is 503',
    { env: { MIN_TLS: 'TLSv1.3' } },
    /protocol version[^]*\n503\n$/,
  ],
]) {
  test.serial(`a provider whose certificate ${what}`, async (t) => {
    const mock = await startMock(t);
    const files = await certificateFor(t, name);
    const [key, cert] = [files.key, files.certificate].map((file) => fs.readFileSync(file));
    const front = https.createServer(
      { key, cert, maxVersion: 'TLSv1.2' },
      mock.service.requestHandler,
    );
    const ISSUER = (mock.server.issuer.url = `https://localhost:${await listen(t, front)}`);
    const NODE_EXTRA_CA_CERTS = isTrusted ? files.certificate : undefined;
    const SSL_CERT_FILE = flags.length > 0 ? files.certificate : undefined;
    const { code, stdout } = await run(
      process.execPath,
      [...flags, '--input-type=module', '-e', APP],
      {
        env: { ISSUER, TOKEN: await mock.token(), NODE_EXTRA_CA_CERTS, SSL_CERT_FILE, ...env },
      },
    );
    t.regex(stdout, expected);
    t.is(code, 0);
  });
}
