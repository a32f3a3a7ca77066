// The headers with which a caller's requests sign in, other than Basic's.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { SignJWT } from 'jose';
import { writeCredentials } from '../../dist/accounts/credentials.js';
import { keyOf, randomId, sealOf } from '../../dist/authentication/session/session.js';
import { makeToken } from '../../dist/authentication/token/tokens.js';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { send } from '../support/app.js';
import { PASSWORD } from './workload.js';

export async function cookieFor(port, tenant, username = 'alice') {
  const body = { username, password: PASSWORD };
  const { headers, status } = await send(port, `${tenant}.foo.com/auth/login`, {
    method: 'POST',
    body,
    ip: '192.168.0.1',
  });
  if (status !== 204) throw new Error(`The sign-in gave ${status}.`);
  return { cookie: headers['set-cookie'].map((line) => line.split(';')[0]).join('; ') };
}

/** Stores the session that a sign-in would have left, without the password check. */
export function storeSession(guard, tenant, username, password) {
  const [id, now] = [randomId(), Date.now()];
  const data = { remember: false, strategy: 'form', seal: sealOf({ username, password }) };
  const times = { createdAt: now, usedAt: now, expiresAt: now + 1_800_000 };
  runtimeOf(guard).sessions.store.add(
    keyOf(tenant, id),
    { tenant, kind: 'session', owner: username, ...times, data },
    { owner: Infinity, tenant: Infinity },
  );
  return { cookie: `tenant-guard=${id}` };
}

/** Puts an API token into a user's record, as `guard.createToken` would. */
export function storeApiToken(tenant, username, record) {
  const terms = { name: 'bench', days: 1, roles: record.roles };
  const { token, stored } = makeToken(tenant, { ...record, username }, terms);
  record.credentials = writeCredentials({ tokens: [stored] }, tenant);
  return { authorization: `Bearer ${token}` };
}

let signingKey;

/** An issuer on loopback with one RS256 key. Servers learn of it from the environment. */
export async function startIssuer() {
  if (signingKey) return;
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const server = http.createServer((req, res) => {
    const body =
      req.url === '/keys'
        ? { keys: [publicKey.export({ format: 'jwk' })] }
        : { issuer, jwks_uri: `${issuer}/keys` };
    res.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const issuer = `http://127.0.0.1:${server.address().port}`;
  signingKey = privateKey;
  process.env.BENCH_ISSUER = issuer;
  process.env.BENCH_PUBLIC_KEY = publicKey.export({ type: 'spki', format: 'pem' });
}

export async function tokenFor(port, tenant, sub = 'alice') {
  const token = await new SignJWT({
    iss: process.env.BENCH_ISSUER,
    aud: tenant,
    sub,
    scope: 'read',
  })
    .setProtectedHeader({ alg: 'RS256' })
    .setExpirationTime('2h')
    .sign(signingKey);
  return { authorization: `Bearer ${token}` };
}
