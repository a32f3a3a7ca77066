import { generateKeyPairSync, sign } from 'node:crypto';
import test from 'ava';
import { AUDIENCE, CLIENT, serveProvider } from '../support/providers.js';
import { eventually, tally } from '../support/waiting.js';

const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

function keyOf(kid, modulusLength) {
  const pair = modulusLength
    ? generateKeyPairSync('rsa', { modulusLength })
    : generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const jwk = { ...pair.publicKey.export({ format: 'jwk' }), kid };
  return { jwk, header: { alg: modulusLength ? 'RS256' : 'ES256', kid }, key: pair.privateKey };
}

/** A provider that publishes `keys`, as that list changes. */
async function serveKeys(t, keys) {
  const served = await serveProvider(t);
  const { mock, status } = served;
  const set = () => JSON.stringify({ keys: keys.map(({ jwk }) => jwk) });
  mock.handlers = { '/jwks': (req, res) => res.end(set()) };
  let jti = 0;
  function send({ header, key }, more) {
    const claims = { iss: mock.issuer, aud: AUDIENCE, sub: 'ann', exp: inSeconds(60), jti: jti++ };
    const text = `${encode(header)}.${encode({ ...claims, ...more })}`;
    const signature = sign('sha256', Buffer.from(text), { key, dsaEncoding: 'ieee-p1363' });
    return status('jim.foo.com/', bearer(`${text}.${signature.toString('base64url')}`));
  }
  async function sendMany(count, ...args) {
    const answers = [];
    while (answers.length < count) answers.push(await send(...args));
    return tally(answers);
  }
  return { ...served, send, sendMany };
}

for (const [what, bad] of [
  ['has 1024 bits', keyOf('old', 1024)],
  [
    'is malformed',
    { ...keyOf('old'), jwk: { kty: 'EC', crv: 'P-256', kid: 'old', x: 'AA', y: 'AA' } },
  ],
]) {
  test.serial(`tokens that name a key which ${what} are 401, with one report`, async (t) => {
    const good = keyOf('new');
    const { send, sendMany, problems } = await serveKeys(t, [bad, good]);
    t.deepEqual([await sendMany(10, bad), await send(good)], [{ 401: 10 }, 200]);
    t.is(problems.length, 1);
    t.regex(problems[0].message, /Replace that key at the provider/);
  });
}

for (const kid of [undefined, 'same']) {
  test.serial(`a lone key whose kid is ${kid} is fetched again when it is replaced`, async (t) => {
    const keys = [keyOf(kid)];
    const { send, sendMany, mock } = await serveKeys(t, keys);
    t.is(await send(keys[0]), 200);
    const [old] = keys.splice(0, 1, keyOf(kid));
    t.is(await send(keys[0]), 200);
    t.deepEqual(await sendMany(30, old), { 401: 30 });
    t.true(mock.requests.filter((path) => path === '/jwks').length < 10);
  });
}

test.serial('a forged token stays 401 while the keys cannot be fetched again', async (t) => {
  const good = keyOf('one');
  const { send, mock } = await serveKeys(t, [good]);
  t.is(await send(good), 200);
  mock.handlers['/jwks'] = (req, res) => res.writeHead(500).end();
  t.deepEqual([await send(keyOf('one')), await send(good)], [401, 200]);
});

test.serial(
  'with two keys that have no kid, expired tokens are not counted as guesses',
  async (t) => {
    const keys = [keyOf(), keyOf()];
    const { send, sendMany } = await serveKeys(t, keys);
    t.deepEqual(await sendMany(105, keys[1], { exp: inSeconds(-600) }), { 401: 105 });
    t.is(await send(keys[1]), 200);
  },
);

for (const [what, claims, told, isForeign] of [
  [
    'another issuer',
    { iss: 'https://sts.example/1/' },
    /issuer is "https:\/\/sts.example\/1\/", and the key issuer stands for "http:\/\/127/,
  ],
  ["another issuer's key", { iss: 'https://e.test' }, /issuer is "https:\/\/e.test"/, true],
  [
    'another audience',
    { aud: ['a', 'b\n'] },
    /is "a", "b\\u\{a\}", and the key audience says "https:\/\/jim.foo.com"/,
  ],
  [
    'its audience in client_id',
    { aud: undefined, client_id: AUDIENCE },
    /client_id has that value: see audienceClaim/,
  ],
  ["a key's thumbprint in cnf", { cnf: { jkt: 'x' } }, /cnf binds it/],
  ["a certificate's in cnf", { cnf: { 'x5t#S256': 'x' } }, /cnf binds it/],
  ...[
    { typ: 'Refresh' },
    { typ: 'Offline' },
    { token_use: 'refresh' },
    { token_type: 'refresh_token' },
    { tokenName: 'id_token' },
  ].map((kind) => [JSON.stringify(kind), { ...kind, scope: 'a' }, /Send an access token/]),
  ['a sub with the Kelvin sign', { sub: '\u212aim' }, /is no user name/],
  ['a future nbf', { nbf: inSeconds(3600) }, /clock/],
]) {
  test.serial(`tokens with ${what} are 401, and the operator is told why once`, async (t) => {
    const own = keyOf('one');
    const { sendMany, problems } = await serveKeys(t, [own]);
    t.deepEqual(await sendMany(5, isForeign ? keyOf('two') : own, claims), { 401: 5 });
    t.is(problems.length, 1);
    t.regex(problems[0].message, told);
  });
}

test.serial(
  'reports on tokens are bounded, however their claims vary, and begin again',
  async (t) => {
    const own = keyOf('one');
    const { send, problems } = await serveKeys(t, [own]);
    for (let i = 0; i < 20; i++) await send(own, { aud: `api-${i}` });
    t.is(problems.length, 3);
    const { now } = performance;
    performance.now = () => now.call(performance) + 61_000;
    t.teardown(() => (performance.now = now));
    await send(own, { aud: 'later' });
    await eventually(t, () => problems.length, 4);
  },
);

test.serial('the audience may be a list, and may be in another claim', async (t) => {
  const own = keyOf('one');
  const { send, change, definition } = await serveKeys(t, [own]);
  const audience = ['one', 'two', CLIENT.clientId];
  change({ jwt: { ...definition.jwt, audience } });
  const statuses = (...all) => Promise.all(all.map((claims) => send(own, claims)));
  t.deepEqual(
    await statuses(
      { aud: 'two' },
      { aud: ['x', 'one'] },
      { aud: 'x' },
      { aud: ['one', CLIENT.clientId] },
    ),
    [200, 200, 401, 401],
  );
  change({ jwt: { ...definition.jwt, audience, audienceClaim: 'client_id' } });
  t.deepEqual(
    await statuses(
      { aud: undefined, client_id: 'one' },
      { aud: 'one' },
      { client_id: 'one', token_use: 'id' },
    ),
    [200, 401, 401],
  );
});
