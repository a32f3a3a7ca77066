import { readAccount, type UserRecord } from '../accounts/account.js';
import { isCredentialStore } from '../accounts/users.js';
import { TenantGuardError } from '../base/errors.js';
import { isThenable } from '../base/promises.js';
import { inSlices } from '../base/steps.js';
import { unmetAccount } from '../tenant/account-findings.js';
import { DEFAULT_ENVIRONMENT, type Environment } from '../tenant/compile.js';
import { TENANT_KEYS, type TenantDefinition } from '../tenant/definition.js';
import { inspect } from '../tenant/inspect.js';
import { ONLY_PASSWORDS } from '../tenant/members.js';
import { Field, isPlainObject } from '../validation/field.js';
import { formatFindings, isError, type Finding, type KeyPath } from '../validation/findings.js';
import { copyingTenant, copyOf } from './copy.js';

/** A definition as a store keeps it. User names are in NFC. */
export type StoredDefinition = TenantDefinition & { users?: Record<string, UserRecord> };

const NOT_STORED = ' Nothing was stored: a store takes the hash that hashPassword() makes.';

/** A write that a store refused. Its code is `ERR_DEFINITION`. */
export class DefinitionError extends TenantGuardError {
  /** What is wrong and where in the definition, with none of the server's files in it. */
  readonly findings: readonly Pick<Finding, 'severity' | 'message' | 'path'>[];

  constructor(message: string, findings: readonly Pick<Finding, 'message' | 'path'>[]) {
    super('ERR_DEFINITION', message);
    this.findings = findings.map(({ message, path }) => ({ severity: 'error', message, path }));
  }
}

export function refusal(id: string, path: KeyPath, message: string): DefinitionError {
  return refusalOf(id, [{ severity: 'error', message, path }]);
}

export function refusalOf(id: string, findings: readonly Finding[]): DefinitionError {
  const errors = findings.map((finding): Finding => ({ ...finding, severity: 'error' }));
  return new DefinitionError(formatFindings(errors, `tenant ${id}`), errors);
}

export function hostTaken(id: string, host: string): DefinitionError {
  return refusal(id, ['hosts'], `the host ${host} belongs to another tenant.`);
}

/**
 * A copy that a guard could load. What would lock a user out counts as an error too.
 * @param environment that of the guard on this store. With none, names that an app could register pass.
 */
export async function checkedTenant(
  id: string,
  given: unknown,
  environment: Environment | undefined,
): Promise<StoredDefinition> {
  if (isCredentialStore(new Field(given).get('users').value))
    throw refusal(
      id,
      ['users'],
      'a CredentialStore cannot be stored. Give user records, or call putUser.',
    );
  const copy = (await inSlices(copyingTenant(given))) as StoredDefinition;
  const { findings } = await inspect(id, copy, undefined, environment ?? DEFAULT_ENVIRONMENT);
  const errors = findings.filter((finding) =>
    isError(finding) ? environment || !finding.unregistered : finding.path[2] === 'password',
  );
  if (errors.length > 0) throw refusalOf(id, errors);
  return copy;
}

/** For a tenant whose users are in `htpasswd`, which only a plain `account: true` can do with. */
export async function refuseAccounts(
  id: string,
  definition: StoredDefinition,
  environment = DEFAULT_ENVIRONMENT,
): Promise<void> {
  const { tenant } = await inspect(id, { ...definition, users: undefined }, undefined, environment);
  const account = tenant?.ways.account;
  if (account && !account.isPlain) throw refusalOf(id, [unmetAccount(account, ONLY_PASSWORDS)]);
}

/** A copy of a record that a guard could load. */
export function checkedUser(id: string, username: string, given: unknown): UserRecord {
  return checkUser(id, username, copyOf(given));
}

function checkUser(id: string, username: string, record: unknown): UserRecord {
  const field = new Field(record, [], ['users', username]);
  const lockout = readAccount(field, username)?.lockout;
  if (!field.get('credentials').absent) field.get('credentials').text();
  if (lockout) field.get('password').fail(lockout + NOT_STORED);
  if (field.findings.length > 0) throw refusalOf(id, field.findings);
  return field.value as UserRecord;
}

/** As `checkedUser`, where `null` stands for a key to remove. */
export function checkedUserChanges(id: string, username: string, given: unknown): object {
  const changes = changesIn(id, ['users', username], given);
  // A misspelt key is an error even with `null`, or the password that it was to remove would stay.
  const set = Object.entries(changes).map(([key, value]) => [key, value ?? undefined]);
  checkUser(id, username, Object.fromEntries(set));
  return changes;
}

/** A copy of the changes to a definition. Their values are checked with the whole of it. */
export function checkedTenantChanges(id: string, given: unknown): object {
  const changes = changesIn(id, [], given);
  if ('users' in changes)
    throw refusal(id, ['users'], 'updateTenant never changes users. Call updateUser or putTenant.');
  const field = new Field(changes);
  field.object(Object.keys(TENANT_KEYS));
  if (field.findings.length > 0) throw refusalOf(id, field.findings);
  return changes;
}

function changesIn(id: string, path: KeyPath, given: unknown): Record<string, unknown> {
  if (isThenable(given)) {
    given.then(undefined, () => undefined);
    throw refusal(
      id,
      path,
      'the changes are a promise. Await first: the function cannot be async.',
    );
  }
  const field = new Field(copyOf(given), [], path);
  if (!isPlainObject(field.value)) field.expected('an object with the keys to change');
  // Removing the key would enable, and a form or a row gives null for "not set".
  else if (field.value.enabled === null) field.get('enabled').expected('true or false');
  else return field.value;
  throw refusalOf(id, field.findings);
}
