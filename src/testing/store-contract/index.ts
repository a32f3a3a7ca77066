import { USER_KEYS, type UserRecord } from '../../accounts/account.js';
import type { MaybePromise } from '../../base/promises.js';
import type { ManagedStore } from '../../stores/writable.js';
import { TENANT_KEYS, type TenantStore } from '../../tenant/definition.js';
import { isManaged } from '../../tenant/members.js';
import { Field } from '../../validation/field.js';
import { formatFinding, unknownName } from '../../validation/findings.js';
import { macro, type Assertions, type Macro } from '../macro.js';
import { holds, type HeldKeys } from './facts.js';
import { checkManaged } from './managed.js';
import { checkMembers, methodsAt } from './members.js';
import { ContractRun } from './run.js';
import { hash, KNOWN, ONE, sample, TWO, type Sample } from './samples.js';
import { checkWrites } from './writes.js';

/** A store, and the means to change what it holds. A `WritableStore` needs none of them. */
interface StoreUnderTest {
  store: TenantStore;
  /** Adds a tenant, or replaces it together with its users. */
  put?: (id: string, definition: Sample) => unknown;
  remove?: (id: string) => unknown;
  /** How the app adds or replaces one user, if it has a way. */
  putUser?: (id: string, username: string, record: UserRecord) => unknown;
  removeUser?: (id: string, username: string) => unknown;
  /** The keys that the store holds, if not all. `put` may ignore the others. */
  keys?: HeldKeys;
  /** Whether a name is one person, with one password, at all tenants. */
  shared?: boolean;
}

/**
 * Checks that a store gives back what was put in, keeps tenants apart and reports its changes.
 * @example test('my store', storeContract, async () => ({ store, put, remove }));
 */
export const storeContract: Macro<(t: Assertions) => MaybePromise<StoreUnderTest>> = macro(
  'the store keeps the contract',
  async (setUp, t) => {
    const subject = await setUp(t);
    const own = subject.store as Partial<ManagedStore>;
    const put = subject.put?.bind(subject) ?? own.putTenant?.bind(own);
    const remove = subject.remove?.bind(subject) ?? own.deleteTenant?.bind(own);
    const putUser = subject.putUser?.bind(subject) ?? own.putUser?.bind(own);
    const removeUser = subject.removeUser?.bind(subject) ?? own.deleteUser?.bind(own);
    if (!put || !remove)
      return ['Give put and remove, or a store with putTenant and deleteTenant.'];

    const { store, keys = {}, shared = false } = subject;
    const mistakes = mistakesInKeys(keys);
    if (mistakes.length > 0) return mistakes;

    const run = new ContractRun(store, keys, shared);
    const change = (step: string, id: string, definition?: Sample): Promise<void> =>
      run.change(step, id, definition, () =>
        definition ? put(id, structuredClone(definition)) : remove(id),
      );
    const first = (letter: string): Sample =>
      sample(ONE, 'a', { 'only-one': { password: hash(letter) } });
    try {
      await change('adding a tenant', ONE, first('x'));
      await change(
        'adding a second tenant',
        TWO,
        sample(TWO, 'b', {
          'only-two': {
            password: hash('y'),
            ...(holds(keys.user, 'enabled') && { enabled: false }),
          },
        }),
      );
      await change('changing a password', ONE, first('z'));
      if (putUser)
        await run.change('changing a single user', ONE, first('w'), () =>
          putUser(ONE, 'only-one', { password: hash('w') }),
        );
      if (removeUser)
        await run.change('removing a single user', ONE, sample(ONE, 'a', {}), () =>
          removeUser(ONE, 'only-one'),
        );
      await change('changing rules and hosts, and removing a user', ONE, sample(ONE, 'c', {}));
      if (holds(keys.tenant, 'enabled'))
        await change('disabling a tenant', ONE, { ...sample(ONE, 'c', {}), enabled: false });
      await change('removing a tenant', ONE);
      if (own.createTenant) await checkWrites(own as ManagedStore, run);
      if (isManaged(store))
        await run.guarded('ManagedStore', () => checkManaged(own as ManagedStore, run));
      const two = await methodsAt(store, TWO);
      if (two) {
        const members = { 'only-one': { password: hash('x') }, [KNOWN]: { password: hash('k') } };
        await change('adding a tenant again', ONE, sample(ONE, 'a', members));
        await checkMembers((await methodsAt(store, ONE))!, two, run);
        await change('removing a tenant', ONE);
      }
      await change('removing the second tenant', TWO);
    } finally {
      await run.stop();
    }
    return [...run.faults.values()];
  },
);

/** A misspelt key would go unchecked. */
function mistakesInKeys(keys: HeldKeys): string[] {
  const field = new Field(keys, [], ['keys']);
  field.object(['tenant', 'user']);
  for (const [list, known] of Object.entries({ tenant: TENANT_KEYS, user: USER_KEYS })) {
    field.get(list).parseEach((key) => {
      if (!Object.hasOwn(known, key))
        throw unknownName('key', key, Object.keys(known), 'Remove it.');
    });
  }
  return field.findings.map((finding) => formatFinding(finding, 'storeContract'));
}
