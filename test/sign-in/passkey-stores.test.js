import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { parse } from 'yaml';
import { MemorySessions } from '../../dist/authentication/session/memory-sessions.js';
import { serveAccounts } from '../support/accounts.js';
import { folderWith } from '../support/files.js';
import { ownTables } from '../support/own-tables.js';
import { testPasskeys } from '../support/passkey-tests.js';
import { signInWithPasskey, softPasskey } from '../support/passkeys.js';

function withSharedSessions(...stores) {
  const signIn = { sessions: new MemorySessions() };
  return stores.map((store) => ({ store, signIn }));
}

testPasskeys('memory', (t, jim) => withSharedSessions(...Array(2).fill(memoryStore({ jim }))));

testPasskeys('folders', async (t, jim) => {
  const folder = folderWith(t);
  const stores = [directoryStore(folder), directoryStore(folder)];
  await stores[0].putTenant('jim', jim);
  return withSharedSessions(...stores);
});

testPasskeys('own tables', async (t, jim) => {
  const { db, store, put } = ownTables({ strategies: jim.strategies });
  await put('jim', jim);
  return withSharedSessions(store, ownTables({ strategies: jim.strategies }, db).store);
});

test('the stored sample of a passkey signs in, and keeps its counter', async (t) => {
  const read = (name) =>
    parse(readFileSync(new URL(`../fixtures/passkeys-1/${name}`, import.meta.url), 'utf8'));
  const { id, handle, jwk } = read('device.json');
  const privateKey = createPrivateKey({ key: jwk, format: 'jwk' });
  const key = Object.assign(softPasskey('ES256', { privateKey }), { id, handle });
  const users = read('users.yaml');
  const { me } = await serveAccounts(t, { strategies: ['form', 'passkey'], users });
  t.is((await signInWithPasskey(me, key, { counter: 4 })).status, 401);
  t.is((await signInWithPasskey(me, key, { counter: 6 })).status, 303);
  t.is(await me.user(), 'alice');
});
