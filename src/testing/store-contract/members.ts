import type { UserRecord } from '../../accounts/account.js';
import type {
  MemberStore,
  MemberQuery,
  StoredCredentials,
} from '../../accounts/credential-store.js';
import { keepsCredentials } from '../../accounts/stored-users.js';
import { isCredentialStore } from '../../accounts/users.js';
import type { TenantStore } from '../../tenant/definition.js';
import type { ContractRun } from './run.js';
import { credentialsAt, hash, KNOWN, NEW, ONE, TWO } from './samples.js';

type Methods = Required<MemberStore>;

/** A tenant's `CredentialStore`, if its optional methods count. */
export async function methodsAt(store: TenantStore, id: string): Promise<Methods | undefined> {
  const users = (await store.getTenant(id))?.users;
  return isCredentialStore(users) && keepsCredentials(users) ? (users as Methods) : undefined;
}

/**
 * Checks each optional method of a `CredentialStore`. Both tenants have the user "shared", and the first
 * has "only-one" and KNOWN too. After each step, the other tenant is compared as well.
 */
export async function checkMembers(one: Methods, two: Methods, run: ContractRun): Promise<void> {
  if (run.isShared && one.shared === false)
    run.faults.set('shared', 'People are shared, but the CredentialStore says "shared: false".');
  const has = (method: keyof Methods): boolean => typeof one[method] === 'function';
  await run.guarded('saveCredentials', () => checkSaving(one, run));
  if (has('addUser')) await run.guarded('addUser', () => checkAdding(one, two, run));
  if (has('listUsers'))
    await run.guarded('listUsers', () => checkListing(one, has('addUser'), run));
  if (has('updateUser')) await run.guarded('updateUser', () => checkUpdating(one, run));
  if (has('removeUser'))
    await run.guarded('removeUser', () => checkRemoving(one, has('addUser'), run));
}

async function checkSaving(users: Methods, run: ContractRun): Promise<void> {
  const { password } = run.user(ONE, 'shared');
  const first = { password: password!, credentials: null };
  const second = { ...first, credentials: credentialsAt(ONE, 'a') };
  const third = { password: hash('n'), credentials: credentialsAt(ONE, 'b') };
  const save = (
    step: string,
    old: StoredCredentials,
    next: StoredCredentials,
    times = 1,
  ): Promise<void> => {
    const changes = { password: next.password!, credentials: next.credentials ?? undefined };
    return run.changeUser(step, ONE, 'shared', changes, async () => {
      const calls = Array.from({ length: times }, async () =>
        users.saveCredentials('shared', old, next),
      );
      run.expect(step, (await Promise.all(calls)).sort(), [false, false, true].slice(-times));
    });
  };
  await save('saveCredentials', first, second);

  const refused: [string, string, StoredCredentials][] = [
    ['outdated credentials', 'shared', first],
    ['an outdated password', 'shared', { ...second, password: hash('o') }],
    ["another tenant's member", 'only-two', { password: hash('y'), credentials: null }],
  ];
  for (const [what, name, old] of refused) {
    const step = `saveCredentials with ${what}`;
    run.expect(step, await users.saveCredentials(name, old, third), false);
    await run.compare(step);
  }

  await save('three calls of saveCredentials at once', second, third, 3);
  await save('saveCredentials with null', third, { ...third, credentials: null });
  await save('saveCredentials after null', { ...third, credentials: null }, third);
}

async function checkAdding(one: Methods, two: Methods, run: ContractRun): Promise<void> {
  const add = async (users: Methods, email: string, credentials: string | null): Promise<string> =>
    users.addUser(email, { email, roles: ['e'], credentials });
  run.expect('addUser with a member', await add(one, KNOWN, credentialsAt(ONE, 'c')), 'taken');
  await run.compare('addUser with a member');

  const invited = { roles: ['e'], credentials: credentialsAt(ONE, 'd') };
  await run.changeUser('addUser with a new person', ONE, NEW, invited, async () => {
    const answers = await Promise.all([1, 2, 3].map(() => add(one, NEW, invited.credentials)));
    run.expect('Three calls of addUser at once', answers.sort(), ['created', 'taken', 'taken']);
  });

  const joins: [string, string, UserRecord, string][] = [
    [
      'a person who has a password at another tenant',
      KNOWN,
      run.isShared ? { password: run.user(ONE, KNOWN).password } : {},
      run.isShared ? 'joined' : 'created',
    ],
    ['a person who was only invited at another tenant', NEW, {}, 'created'],
  ];
  for (const [who, name, person, answer] of joins) {
    const step = `addUser with ${who}`;
    await run.changeUser(step, TWO, name, { ...person, roles: ['e'] }, async () =>
      run.expect(step, await add(two, name, null), answer),
    );
  }
}

async function checkListing(users: Methods, hasAdded: boolean, run: ContractRun): Promise<void> {
  const added = hasAdded ? [NEW] : [];
  const queries: [Partial<MemberQuery>, string[]][] = [
    [{}, [KNOWN, ...added, 'only-one', 'shared']],
    [{ limit: 1 }, [KNOWN]],
    [{ after: 'only-one' }, ['shared']],
    [{ search: 'NLY-' }, ['only-one']],
    [{ search: '%' }, []],
    [{ search: 'shar_d' }, []],
    [{ email: NEW.toUpperCase() }, added],
    [{ email: NEW.slice(1) }, []],
  ];
  for (const [query, wanted] of queries) {
    const rows = await users.listUsers({ limit: 10, ...query });
    run.expect(
      `listUsers(${JSON.stringify(query)})`,
      rows.map(({ username }) => username),
      wanted,
    );
  }
  // The people page judges by these whom an admin may change.
  const found = await users.findUser('shared');
  const [listed] = await users.listUsers({ after: 'only-one', limit: 1 });
  for (const key of ['roles', 'authorities', 'credentials'] as const)
    run.expect(
      `Whether listUsers and findUser agree on ${key}`,
      JSON.stringify(listed?.[key] ?? []) === JSON.stringify(found?.[key] ?? []),
      true,
    );
}

async function checkUpdating(users: Methods, run: ContractRun): Promise<void> {
  for (const changes of [
    { roles: ['f'] },
    { enabled: false },
    { roles: ['g'] },
    { enabled: true },
  ]) {
    const step = `updateUser with ${JSON.stringify(changes)}`;
    await run.changeUser(step, ONE, 'shared', changes, async () =>
      run.expect(step, await users.updateUser('shared', changes), true),
    );
  }
  const step = "updateUser with another tenant's member";
  run.expect(step, await users.updateUser('only-two', { enabled: true }), false);
  await run.compare(step);
}

async function checkRemoving(users: Methods, canAdd: boolean, run: ContractRun): Promise<void> {
  run.expect("removeUser with another tenant's member", await users.removeUser('only-two'), false);
  for (const name of canAdd ? ['shared', NEW] : ['shared']) {
    await run.changeUser('removeUser', ONE, name, undefined, async () =>
      run.expect('removeUser', await users.removeUser(name), true),
    );
    run.expect('removeUser a second time', await users.removeUser(name), false);
  }
  if (!canAdd) return;
  await run.changeUser('adding a removed user again', ONE, NEW, { roles: ['h'] }, () =>
    users.addUser(NEW, { email: NEW, roles: ['h'], credentials: null }),
  );
}
