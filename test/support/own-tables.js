import { openDatabase } from '../../examples/own-tables/database.js';
import { putOrganization, removeOrganization } from '../../examples/own-tables/seed.js';
import { tablesStore } from '../../examples/own-tables/store.js';
import { RULES } from './app.js';

/** The guide's store, as `storeContract` takes it. `put` fills it, and `common` is what each tenant gets. */
export function ownTables(common = {}, db = openDatabase()) {
  return {
    db,
    store: tablesStore(db, { rules: RULES, strategies: ['form', 'basic'], ...common }),
    put: (id, definition) => putOrganization(db, id, definition),
    remove: (id) => removeOrganization(db, id),
    keys: { tenant: ['realm', 'hosts', 'enabled'], user: ['password', 'roles', 'enabled'] },
    shared: true,
  };
}

/** @param alter takes a tenant's CredentialStore and id, and gives members to replace */
export function altered(subject, alter) {
  async function getTenant(id) {
    const tenant = await subject.store.getTenant(id);
    return (
      tenant && { ...tenant, users: { ...tenant.users, ...alter(tenant.users, id, subject.db) } }
    );
  }
  return { ...subject, store: { ...subject.store, getTenant } };
}

export const withoutSpelling = ({ findUser }) => ({
  findUser: (name) => findUser(name).then((user) => user && { ...user, username: undefined }),
});

/** Runs a macro under ava, expects it to fail, and gives what it said. */
export async function failureOf(t, macro, argument) {
  const attempt = await t.try((inner) => macro.exec(inner, argument));
  attempt.discard();
  t.false(attempt.passed);
  return attempt.errors[0].message;
}
