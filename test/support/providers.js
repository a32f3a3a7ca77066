import http from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { OAuth2Server } from 'oauth2-mock-server';
import { fixture, listen, serve } from './app.js';
import { visitor } from './visitor.js';

export const AUDIENCE = 'https://jim.foo.com';
export const CLIENT = { clientId: 'jim-shop', clientSecret: 'a secret of the test' };

const KEY = new OAuth2Server().issuer.keys.generate('RS256');

/** oauth2-mock-server on loopback. It signs anyone in at once, with `mock.claims`. */
export async function startMock(t, address = '127.0.0.1') {
  const server = new OAuth2Server();
  await server.issuer.keys.add(await KEY);
  const mock = {
    server,
    service: server.service,
    claims: {},
    userinfo: {},
    requests: [],
    connections: 0,
  };
  const front = http.createServer((req, res) => {
    const path = req.url.split('?')[0];
    mock.requests.push(path);
    (mock.handlers?.[path] ?? server.service.requestHandler)(req, res);
  });
  front.on('connection', () => mock.connections++);
  mock.issuer = server.issuer.url = `http://${address}:${await listen(t, front, address)}`;
  server.service.on('beforeTokenSigning', ({ payload }) =>
    Object.assign(payload, { sub: 'ann' }, mock.claims),
  );
  server.service.on('beforeUserinfo', (answer) => (answer.body = { sub: 'ann', ...mock.userinfo }));
  mock.token = (claims = {}, kid) =>
    server.issuer.buildToken({
      kid,
      scopesOrTransform: (header, payload) =>
        Object.assign(payload, { sub: 'ann', aud: AUDIENCE }, claims),
    });
  return mock;
}

/** jim with a form, Basic, oidc and jwt on a mock, and a visitor. */
export async function serveProvider(t, settings = {}, jim = {}, options = {}) {
  const mock = await startMock(t);
  const { issuer } = mock;
  const definition = {
    strategies: ['form', 'basic', 'oidc', 'jwt'],
    oidc: { issuer, ...CLIENT, ...settings },
    jwt: { issuer, audience: AUDIENCE, ...settings },
    ...jim,
  };
  const store = fixture(definition, {
    ...definition,
    jwt: { issuer, audience: 'https://tim.foo.com' },
  });
  const served = await serve(t, { store, providerNetworks: ['loopback'], ...options });
  const change = (more) => store.set('jim', { ...store.getTenant('jim'), ...more });
  return { ...served, mock, definition, change, me: visitor(served.port) };
}

/** Begins a sign-in, lets the provider answer, and gives the callback's URL. */
export async function callbackFor(me, start = 'jim.foo.com/auth/oidc') {
  return (await me.send((await me.send(start)).location)).location;
}

/** A real OpenID provider on loopback, whose development pages take any name and password. */
export async function startOidcProvider(t, redirectUri, claimsOf = () => ({})) {
  const { default: Provider } = await import('oidc-provider');
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const server = http.createServer();
  const issuer = `http://127.0.0.1:${await listen(t, server)}`;
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: CLIENT.clientId,
        client_secret: CLIENT.clientSecret,
        redirect_uris: [redirectUri],
      },
    ],
    jwks: { keys: [{ ...(await exportJWK(privateKey)), kid: 'one' }] },
    cookies: { keys: ['a key of the test'] },
    claims: { email: ['email', 'email_verified'], groups: ['groups'] },
    ttl: Object.fromEntries(
      ['AccessToken', 'Grant', 'IdToken', 'Interaction', 'Session'].map((name) => [name, 600]),
    ),
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...claimsOf(sub) }) }),
  });
  server.on('request', provider.callback());
  const sign = (claims) =>
    new SignJWT(claims)
      .setProtectedHeader({ alg: 'RS256', kid: 'one' })
      .setIssuer(issuer)
      .setIssuedAt()
      .sign(privateKey);
  return { issuer, sign };
}

/** What the operator has been told of strategies, without the warning of plain http. */
export function toldIn(problems) {
  return problems.filter(({ code }) => code === 'ERR_STRATEGY').map(({ message }) => message);
}
