import { createHmac } from 'node:crypto';
import { serveAccounts } from './accounts.js';

export const JIM = 'jim.foo.com';
export const STEP_MS = 30_000;

/** RFC 6238, written apart from the library that the guard uses. */
export function codeAt(key, time = Date.now()) {
  const bits = [...key].map((char) => 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(char));
  const bytes = bits
    .map((five) => five.toString(2).padStart(5, '0'))
    .join('')
    .match(/.{8}/g);
  const counter = Buffer.alloc(8);
  counter.writeBigUInt64BE(BigInt(Math.floor(time / STEP_MS)));
  const mac = createHmac('sha1', Buffer.from(bytes.map((byte) => parseInt(byte, 2))))
    .update(counter)
    .digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** The code after the present one, which an enrolment has spent. */
export const nextCode = (key) => codeAt(key, Date.now() + STEP_MS);

export function wrongCode(key) {
  const near = [-2, -1, 0, 1, 2].map((steps) => codeAt(key, Date.now() + steps * STEP_MS));
  return [...'012345'].map((digit) => digit.repeat(6)).find((code) => !near.includes(code));
}

export const keyIn = (page) => /secret=([A-Z2-7]+)/.exec(page)?.[1];
export const recoveryCodesIn = (page) => page.match(/\b(?:[0-9a-z]{4}-){5}[0-9a-z]{4}\b/g) ?? [];

/** Sets up an authenticator app through the pages. */
export async function enrol(client, host = JIM, request = {}) {
  const url = `${host}/auth/account/totp`;
  const key = keyIn((await client.send(url, request)).body);
  const response = await client.send(url, { form: { code: codeAt(key) }, ...request });
  return { key, response, recovery: recoveryCodesIn(response.body) };
}

export const verify = (client, code, { host = JIM, ...request } = {}) =>
  client.send(`${host}/auth/verify`, { form: { code }, ...request });

/** As `serveAccounts`, with `me` signed in as alice, who has an authenticator app. */
export async function serveEnrolled(t, ...rest) {
  const served = await serveAccounts(t, ...rest);
  await served.me.signIn();
  return { ...served, ...(await enrol(served.me)) };
}
