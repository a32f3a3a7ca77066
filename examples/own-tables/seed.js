import { randomUUID } from 'node:crypto';

/** Adds or replaces an organization with its members, as the app's own sign-up would. */
export function putOrganization(db, slug, { realm = slug, hosts = [], enabled = true, users }) {
  return db.transaction(async (tx) => {
    await tx.run('DELETE FROM organizations WHERE slug = ?', slug);
    await tx.run(
      'INSERT INTO organizations VALUES (?, ?, ?, ?)',
      slug,
      realm,
      hosts[0] ?? null,
      enabled,
    );
    for (const [email, user] of Object.entries(users)) {
      const [{ id } = { id: randomUUID() }] = await tx.all(
        'SELECT id FROM users WHERE email = ?',
        email,
      );
      const values = [user.name ?? null, user.password ?? null, id];
      if (!(await tx.run('UPDATE users SET name = ?, password_hash = ? WHERE id = ?', ...values)))
        await tx.run(
          'INSERT INTO users (name, password_hash, id, email) VALUES (?, ?, ?, ?)',
          ...values,
          email,
        );
      await tx.run(
        'INSERT INTO memberships (organization, user_id, roles, enabled) VALUES (?, ?, ?, ?)',
        slug,
        id,
        JSON.stringify(user.roles ?? []),
        user.enabled ?? true,
      );
    }
  });
}

export const removeOrganization = (db, slug) =>
  db.run('DELETE FROM organizations WHERE slug = ?', slug);
