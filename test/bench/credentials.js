// The headers with which a caller's requests sign in, other than Basic's.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { SignJWT } from 'jose';
import { send } from '../support/app.js';
import { PASSWORD } from './workload.js';

export async function cookieFor(
  port,
  tenant,
  username = 'alice',
  { agent, ip = '192.168.0.1' } = {},
) {
  const body = { username, password: PASSWORD };
  const { headers, status } = await send(port, `${tenant}.foo.com/auth/login`, {
    method: 'POST',
    body,
    ip,
    agent,
  });
  if (status !== 204) throw new Error(`The sign-in gave ${status}.`);
  return { cookie: headers['set-cookie'].map((line) => line.split(';')[0]).join('; ') };
}

export async function apiTokenFor(port, tenant, username, { agent } = {}) {
  const url = `app.internal/?${new URLSearchParams({ tenant, username })}`;
  const { body, status } = await send(port, url, { method: 'POST', agent });
  if (status !== 200) throw new Error(`Making a token gave ${status}.`);
  return { authorization: `Bearer ${body.token}` };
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
