import { parseUsername, type UserRecord } from '../../accounts/account.js';
import { printable, quote } from '../../validation/messages.js';
import { askHidden, readStandardInput } from '../input.js';
import type { Location } from '../location.js';
import { parseUsage, print, UsageError } from '../terminal.js';
import { TenantUsers } from './tenant-users.js';
import { warnIfWeak } from './weak-password.js';

export interface UserOptions {
  readonly role?: string[];
  /** False after --no-roles. */
  readonly roles?: boolean;
  readonly enable?: boolean;
  readonly disable?: boolean;
  readonly passwordStdin?: boolean;
}

export async function addUser(
  location: Location,
  id: string,
  given: string,
  options: UserOptions,
): Promise<void> {
  const name = parseUsage(given, parseUsername);
  const roles = readRoles(options);
  if (name.includes(':'))
    throw new UsageError(
      'Basic authentication cannot carry a colon in a user name. Choose another.',
    );
  const ask = passwordSource(options);
  const users = await TenantUsers.open(location, id);
  // Nobody is asked for a password in vain.
  users.writable();
  const password = (await users.has(name)) ? undefined : await ask();
  if (
    password === undefined ||
    !(await users.add(name, { password: await users.hash(password), roles }))
  )
    throw new Error(
      `tenant ${id} has a user ${quote(name)} already. Use "user passwd" to change the password.`,
    );
  print(`Added ${quote(name)} to ${id}.`);
  await warnIfWeak(location, id, name, password);
}

export async function changePassword(
  location: Location,
  id: string,
  given: string,
  options: UserOptions,
): Promise<void> {
  const name = parseUsage(given, parseUsername);
  const ask = passwordSource(options);
  const users = await TenantUsers.open(location, id);
  const store = users.writable();
  if (!(await users.has(name))) throw await users.missing(name);
  const password = await ask();
  if (!(await store.updateUser(id, name, { password: await users.hash(password) })))
    throw await users.missing(name);
  print(`Changed the password of ${quote(name)} at ${id}.`);
  await warnIfWeak(location, id, name, password);
}

export async function setUser(
  location: Location,
  id: string,
  given: string,
  options: UserOptions,
): Promise<void> {
  const name = parseUsage(given, parseUsername);
  const changes: UserRecord = {
    roles: options.roles === false ? [] : readRoles(options),
    enabled: options.disable ? false : options.enable,
  };
  if (changes.roles === undefined && changes.enabled === undefined)
    throw new UsageError(
      'there is nothing to set. Pass --role, --no-roles, --disable or --enable.',
    );
  const users = await TenantUsers.open(location, id);
  if (!(await users.writable().updateUser(id, name, changes))) throw await users.missing(name);
  print(`Changed ${quote(name)} at ${id}.`);
}

export async function removeUser(location: Location, id: string, given: string): Promise<void> {
  const name = parseUsage(given, parseUsername);
  const users = await TenantUsers.open(location, id);
  if (!(await users.writable().deleteUser(id, name))) throw await users.missing(name);
  print(`Removed ${quote(name)} from ${id}.`);
}

export async function listUsers(location: Location, id: string): Promise<void> {
  const users = await TenantUsers.open(location, id);
  for (const { username, roles, enabled, lockout, damage } of await users.list()) {
    const state = !enabled && !damage ? 'disabled' : (lockout ?? damage) ? 'locked out' : '';
    print([username, roles.join(','), state].map(printable).join('\t').trimEnd());
  }
}

export function readRoles({ role }: Pick<UserOptions, 'role'>): string[] | undefined {
  if (role?.some((each) => each === '' || each.includes(',')))
    throw new UsageError('give each role its own --role.');
  return role && [...new Set(role)];
}

function passwordSource({ passwordStdin }: UserOptions): () => Promise<string> {
  if (passwordStdin) return readStandardInput;
  if (!process.stdin.isTTY)
    throw new UsageError('there is no terminal to ask for the password. Pass --password-stdin.');
  return async () => {
    const [password = '', again] = await askHidden('Password: ', 'Again: ');
    if (password !== again) throw new Error('the two passwords differ. Nothing was changed.');
    return password;
  };
}
