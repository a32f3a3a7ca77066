import { codeOf } from '../../base/errors.js';
import type { ManagedStore } from '../../stores/writable.js';
import type { ContractRun } from './run.js';
import { credentialsAt, hash, NEW, ONE, sample } from './samples.js';

/** Checks what a `ManagedStore` adds. It starts and ends with the second tenant alone. */
export async function checkManaged(store: ManagedStore, run: ContractRun): Promise<void> {
  const start = sample(ONE, 'a', { 'only-one': { password: hash('x') } });
  await run.change('putTenant', ONE, start, () => store.putTenant(ONE, structuredClone(start)));
  await checkUsers(store, run);
  await checkCredentials(store, run);

  const changed = { ...run.tenant(ONE), realm: undefined, settings: { letter: 'a+++' } };
  await run.change('calls of updateTenant at once', ONE, changed, async () => {
    const append = (): Promise<boolean> =>
      store.updateTenant(ONE, ({ settings }) => ({
        settings: { letter: `${String(settings?.letter)}+` },
      }));
    const answers = await Promise.all([
      append(),
      append(),
      append(),
      store.updateTenant(ONE, { realm: null }),
    ]);
    run.expect('updateTenant', answers, [true, true, true, true]);
  });
  run.expect('updateTenant of no tenant', await store.updateTenant('contract-absent', {}), false);

  await store.updateTenant(ONE, { usernames: 'caseless' });
  run.expect(
    'createUser with a caseless name in other letters',
    await store.createUser(ONE, 'Only-One', {}),
    false,
  );
  const pair = store.putTenant(ONE, {
    ...start,
    usernames: 'caseless',
    users: { ann: {}, Ann: {} },
  });
  run.expect('putTenant with two caseless names alike', await pair.catch(codeOf), 'ERR_DEFINITION');
  await run.compare('writes under caseless names');
  await run.change('deleteTenant', ONE, undefined, () => store.deleteTenant(ONE));
}

async function checkUsers(store: ManagedStore, run: ContractRun): Promise<void> {
  const record = { password: hash('m'), email: NEW, roles: ['e'] };
  await run.changeUser('createUser', ONE, NEW, record, async () => {
    const answers = await Promise.all(
      [1, 2, 3].map(() => store.createUser(ONE, NEW, { ...record })),
    );
    run.expect('Three calls of createUser at once', answers.sort(), [false, false, true]);
  });
  run.expect('createUser with a taken name', await store.createUser(ONE, 'shared', {}), false);
  run.expect('getUser', { ...(await store.getUser(ONE, NEW)) }, record);
  run.expect("getUser with another tenant's user", await store.getUser(ONE, 'only-two'), undefined);

  const first = await store.listUsers(ONE, { limit: 2 });
  const second = await store.listUsers(ONE, { limit: 2, after: first.next });
  const found = await store.listUsers(ONE, { search: 'NLY-' });
  run.expect(
    'Two pages of listUsers, and a search',
    [first, second, found].map(({ users, next }) => [
      users.map(({ username }) => username),
      next !== undefined,
    ]),
    [
      [[NEW, 'only-one'], true],
      [['shared'], false],
      [['only-one'], false],
    ],
  );
  run.expect('A user of listUsers', first.users[0], {
    username: NEW,
    email: NEW,
    roles: ['e'],
    enabled: true,
    invited: false,
    hasSecondFactor: false,
  });

  await run.changeUser(
    'calls of updateUser with a function at once',
    ONE,
    NEW,
    { password: undefined, roles: ['e+++'] },
    () =>
      Promise.all([
        ...[1, 2, 3].map(() =>
          store.updateUser(ONE, NEW, ({ roles }) => ({ roles: [`${roles?.[0]}+`] })),
        ),
        store.updateUser(ONE, NEW, { password: null }),
      ]),
  );
}

/** A nightly sync must turn nobody's second factor off. */
async function checkCredentials(store: ManagedStore, run: ContractRun): Promise<void> {
  const synced = structuredClone(run.tenant(ONE));
  const changes = { credentials: credentialsAt(ONE, 'a') };
  await run.changeUser('updateUser with credentials', ONE, 'shared', changes, () =>
    store.updateUser(ONE, 'shared', changes),
  );
  await store.putUser(ONE, 'shared', synced.users.shared!);
  await run.compare('putUser, which has to keep the credentials');
  await store.putTenant(ONE, synced);
  await run.compare('putTenant, which has to keep the credentials');
}
