import { randomBytes } from 'node:crypto';
import { readAccount } from '../../dist/accounts/account.js';
import { keyOf, sealOf } from '../../dist/authentication/session/session.js';
import { Field } from '../../dist/validation/field.js';
import { user } from './app.js';

/** Adds the users u0, u1 and so on to a tenant in PostgreSQL, each signed in. Gives their cookies. */
export async function signInCrowd(pool, id, size) {
  const names = Array.from({ length: size }, (_, index) => `u${index}`);
  const ids = names.map(() => randomBytes(32).toString('base64url'));
  const record = user('pw');
  const dataOf = (name) =>
    JSON.stringify({
      strategy: 'form',
      seal: sealOf(readAccount(new Field(record), name)),
      remember: false,
    });
  await pool.query('INSERT INTO tenant_guard_users SELECT $1, unnest($2::text[]), $3', [
    id,
    names,
    record,
  ]);
  await pool.query(
    `INSERT INTO tenant_guard_sessions (tenant_id, kind, created_at, used_at, expires_at, key, owner, data)
     SELECT $1, 'session', $2, $2, $2::bigint + 1800000, * FROM unnest($3::text[], $4::text[], $5::json[])`,
    [id, Date.now(), ids.map((each) => keyOf(id, each)), names, names.map(dataOf)],
  );
  return ids.map((each) => `tenant-guard=${each}`);
}
