import { directoryStore, memoryStore } from 'koa-tenant-guard';
import { testCodes } from '../support/code-tests.js';
import { folderWith } from '../support/files.js';
import { ownTables } from '../support/own-tables.js';

testCodes('memory', (t, jim) => Array(2).fill(memoryStore({ jim })));

testCodes('folders', async (t, jim) => {
  const folder = folderWith(t);
  const stores = [directoryStore(folder), directoryStore(folder)];
  await stores[0].putTenant('jim', jim);
  return stores;
});

testCodes("an app's own tables", async (t, jim) => {
  const { db, store, put } = ownTables({ account: true });
  await put('jim', jim);
  return [store, ownTables({ account: true }, db).store];
});
