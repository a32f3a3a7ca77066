import type { UserRecord } from '../accounts/account.js';
import { faultOfCredentials, hasSecondFactor, readCredentials } from '../accounts/credentials.js';
import { foldName } from '../accounts/names.js';
import { Field } from '../validation/field.js';
import type { UserQuery, Writer } from './writer.js';

const DEFAULT_LIMIT = 100;
const MAX_LIMIT = 1000;

/** What a list shows of a user. It holds no secret. */
export interface UserSummary {
  username: string;
  email?: string;
  name?: string;
  roles: string[];
  enabled: boolean;
  /** Whether the user was invited, and has not signed in yet. */
  invited: boolean;
  hasSecondFactor: boolean;
}

export interface PageOptions {
  /** A part of the user name, `email` or `name`, in any letter case. */
  search?: string | undefined;
  /** The `next` of the page before. */
  after?: string | undefined;
  /** The default is 100. A page never has more than 1,000 users. */
  limit?: number | undefined;
}

export interface UserPage {
  users: UserSummary[];
  /** Present if there are more users. */
  next?: string;
}

export async function pageOfUsers(writer: Writer, id: string, given: unknown): Promise<UserPage> {
  const query = readQuery(given ?? {});
  const found = await writer.listUsers(id, { ...query, limit: query.limit + 1 });
  const users = found.slice(0, query.limit).map(([name, record]) => summaryOf(id, name, record));
  return found.length > query.limit ? { users, next: users.at(-1)!.username } : { users };
}

function readQuery(given: unknown): UserQuery {
  const options = new Field(given);
  options.object(['search', 'after', 'limit']);
  const text = (field: Field): string => (field.absent ? '' : (field.text() ?? ''));
  const [search, after] = [text(options.get('search')), text(options.get('after'))];
  const limit = (options.get('limit').value ?? DEFAULT_LIMIT) as number;
  if (!(Number.isInteger(limit) || limit === Infinity) || limit < 1)
    options.get('limit').expected('a whole number from 1');
  options.throwFindings('ERR_OPTION', 'listUsers');
  return { search: foldName(search), after, limit: Math.min(limit, MAX_LIMIT) };
}

/** A record with a mistake in it is listed too, so that it can be mended or removed. */
function summaryOf(id: string, username: string, record: UserRecord): UserSummary {
  const { email, name, roles, enabled } = record;
  const isSound = faultOfCredentials(record.credentials, id) === undefined;
  const credentials = readCredentials(isSound ? record.credentials : undefined, id);
  return {
    username,
    ...(typeof email === 'string' && { email }),
    ...(typeof name === 'string' && { name }),
    roles: [roles].flat().filter((role) => typeof role === 'string'),
    enabled: enabled === undefined || enabled === true,
    invited: credentials.invited === true,
    hasSecondFactor: hasSecondFactor(credentials),
  };
}
