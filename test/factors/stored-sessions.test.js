import test from 'ava';
import { memoryStore } from 'koa-tenant-guard';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serve } from '../support/app.js';
import { codeAt, JIM, verify } from '../support/factors.js';
import { read, ROOT } from '../support/files.js';
import { HTML, travel, visitor } from '../support/visitor.js';

/** Release 0.3.0 wrote the sample. The clock goes back to its time, so no record is edited. */
async function browserOf(t, name) {
  const { now, key, definition, cookies, records } = JSON.parse(
    read(ROOT, 'test/fixtures/release-0.3/sessions.json'),
  );
  travel(t, now - Date.now());
  const sessions = new MemorySessions();
  for (const each of Object.entries(records)) await sessions.add(...each, { owner: 9, tenant: 9 });
  const { port } = await serve(t, {
    store: memoryStore({ jim: definition }),
    signIn: { sessions },
  });
  const me = visitor(port);
  me.jar().set(...cookies[name].split('='));
  return { me, key };
}

/** The statuses under `isAuthenticated()`, `isMultiFactor()` and `signedInWithin(5)`. */
const accessOf = (me) =>
  Promise.all(['/page', '/factor', '/recent'].map((path) => me.status(JIM + path)));

for (const [name, access] of Object.entries({
  passwordOnly: [200, 401, 200],
  factorGivenLate: [200, 200, 401],
  signedInAgain: [200, 200, 200],
  passwordGivenAgain: [200, 200, 401],
  halfWay: [401, 401, 401],
})) {
  test.serial(`the stored session ${name} proves what it proved in 0.3.0`, async (t) => {
    const { me } = await browserOf(t, name);
    t.deepEqual(await accessOf(me), access);
  });
}

for (const name of ['halfWay', 'passwordGivenAgain']) {
  test.serial(`a code completes the stored session ${name}`, async (t) => {
    const { me, key } = await browserOf(t, name);
    t.is((await verify(me, codeAt(key))).status, 303);
    t.deepEqual(await accessOf(me), [200, 200, 200]);
  });
}

test.serial('the account page says where a stored session began', async (t) => {
  const { me } = await browserOf(t, 'passwordOnly');
  const { body } = await me.send(`${JIM}/auth/account`, { headers: HTML });
  t.regex(body, /Firefox on Linux[^]*127\.0\.0\.1/);
});
