import { generateKeyPairSync, hash, randomBytes, sign } from 'node:crypto';

const [PRESENT, VERIFIED, HAS_KEY] = [0x01, 0x04, 0x40];
const text = (bytes) => Buffer.from(bytes).toString('base64url');
const hex = (digits) => Buffer.from(digits, 'hex');
const bytes = (base64url) => Buffer.from(base64url, 'base64url');

/** How each algorithm's key is made, and written in COSE. */
const KEYS = {
  ES256: {
    make: () => generateKeyPairSync('ec', { namedCurve: 'P-256' }),
    cose: ({ x, y }) => [hex('a5010203262001215820'), bytes(x), hex('225820'), bytes(y)],
  },
  Ed25519: {
    make: () => generateKeyPairSync('ed25519'),
    cose: ({ x }) => [hex('a4010103272006215820'), bytes(x)],
  },
  RS256: {
    make: () => generateKeyPairSync('rsa', { modulusLength: 2048 }),
    cose: ({ n, e }) => [hex('a401030339010020590100'), bytes(n), hex('2143'), bytes(e)],
  },
};

/**
 * One passkey, with the browser around it. `create` and `get` take the server's options, and give the field
 * `credential`. Their second argument overrides what an honest device would say.
 */
export function softPasskey(algorithm = 'ES256', keys = KEYS[algorithm].make()) {
  function respond(type, challenge, said, extra = []) {
    const { origin, rpId, counter = 0, present = true, verified = true, client } = said;
    const clientData = JSON.stringify({ type, challenge, origin, ...client });
    const head = Buffer.concat([hash('sha256', rpId, 'buffer'), Buffer.alloc(5)]);
    head[32] = (present && PRESENT) | (verified && VERIFIED) | (extra.length > 0 && HAS_KEY);
    head.writeUInt32BE(counter, 33);
    const data = Buffer.concat([head, ...extra]);
    const signed = Buffer.concat([data, hash('sha256', clientData, 'buffer')]);
    const response = {
      clientDataJSON: text(clientData),
      authenticatorData: text(data),
      signature: text(sign(algorithm === 'Ed25519' ? null : 'sha256', signed, keys.privateKey)),
      userHandle: passkey.handle,
      ...said.response,
    };
    return JSON.stringify({ id: passkey.id, response });
  }

  const passkey = {
    id: text(randomBytes(16)),
    handle: undefined,
    keys,
    create({ challenge, rp, user }, said) {
      passkey.handle = user.id;
      const key = KEYS[algorithm].cose(keys.publicKey.export({ format: 'jwk' }));
      const extra = [Buffer.alloc(16), hex('0010'), bytes(passkey.id), ...key];
      return respond('webauthn.create', challenge, { rpId: rp.id, ...said }, extra);
    },
    get: ({ challenge, rpId }, said) => respond('webauthn.get', challenge, { rpId, ...said }),
  };
  return passkey;
}

/** Gets the options as a `visitor`, and gives the request that the page's script would send. */
export async function prepare(client, path, respond, settings = {}) {
  const { host = 'jim.foo.com', base = '/auth', fields, request, ...said } = settings;
  const url = `${host}${base}${path}`;
  const options = await client.send(`${url}/options`, { json: {}, ...request });
  const credential =
    options.status === 200 ? respond(options.body, { origin: `http://${host}`, ...said }) : '';
  return [url, { form: { credential, ...fields }, ...request }];
}

const ceremony = (path, method) => async (client, passkey, settings) =>
  client.send(...(await prepare(client, path, passkey[method], settings)));

/** Each takes a `visitor`, a `softPasskey` and settings as for `prepare`, and gives the last response. */
export const enrolPasskey = ceremony('/account/passkeys', 'create');
export const verifyWithPasskey = ceremony('/verify/passkey', 'get');
export const signInWithPasskey = ceremony('/passkey', 'get');
