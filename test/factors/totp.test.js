import test from 'ava';
import { encode } from 'uqr';
import { otpauthUrl, stepOfCode, waitOf } from '../../dist/authentication/factors/totp.js';
import { codeAt } from '../support/factors.js';

/** "12345678901234567890", the SHA-1 key of RFC 6238's appendix B. */
const KEY = 'GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ';

for (const [seconds, eightDigits] of [
  [59, '94287082'],
  [1111111109, '07081804'],
  [1111111111, '14050471'],
  [1234567890, '89005924'],
  [2000000000, '69279037'],
  [20000000000, '65353130'],
]) {
  test(`RFC 6238's code for ${seconds} s works one step either way, and no further`, async (t) => {
    const [code, step] = [eightDigits.slice(2), Math.floor(seconds / 30)];
    t.is(codeAt(KEY, seconds * 1000), code);
    const found = [-2, -1, 0, 1, 2].map((off) => stepOfCode(KEY, code, (step + off) * 30_000));
    t.deepEqual(await Promise.all(found), [undefined, step, step, step, undefined]);
  });
}

test('the wait starts at a minute with the fifth wrong code, and doubles up to a day', (t) => {
  const waits = [4, 5, 6, 7, 15, 16, 5000].map((count) => waitOf({ wrong: { count, at: 0 } }, 0));
  t.deepEqual(waits, [0, 60, 120, 240, 61_440, 86_400, 86_400]);
});

test('names stay text in the link, and the longest still fit a QR code', (t) => {
  const url = new URL(otpauthUrl(KEY, 'A: b&secret=X', 'ann?#/\ud800', 'jim.foo.com'));
  t.deepEqual(Object.fromEntries(url.searchParams), { secret: KEY, issuer: 'A  b&secret=X' });
  t.is(decodeURIComponent(url.pathname), '/A  b&secret=X:ann?#/  (jim.foo.com)');
  t.notThrows(() => encode(otpauthUrl(KEY, '😀'.repeat(500), '😀'.repeat(128), 'a'.repeat(253))));
});
