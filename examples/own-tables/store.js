import { randomUUID } from 'node:crypto';

// The address is the user name. Giving it as stored makes ANN@ and ann@ one identity.
const MEMBERS = `
  SELECT u.email AS username, u.email, u.name, u.password_hash AS password,
         m.roles, m.credentials, u.enabled AND m.enabled AS enabled
  FROM memberships m JOIN users u ON u.id = m.user_id
  WHERE m.organization = ?`;
const ONE_MEMBER = 'organization = ? AND user_id = (SELECT id FROM users WHERE email = ?)';

const userOf = (row) => row && { ...row, roles: JSON.parse(row.roles) };

/** @param common what all tenants have in common, such as the rules */
export function tablesStore(db, common) {
  return {
    async getTenant(slug) {
      const [row] = await db.all('SELECT * FROM organizations WHERE slug = ?', slug);
      if (!row) return undefined;
      const findUser = async (username) =>
        userOf((await db.all(`${MEMBERS} AND u.email = ?`, slug, username))[0]);
      return {
        ...common,
        realm: row.name,
        hosts: row.domain ? [row.domain] : [],
        enabled: row.enabled,
        usernames: 'caseless',
        users: { findUser, ...accountMethods(db, slug) },
      };
    },
    async findTenantId(host) {
      const [row] = await db.all('SELECT slug FROM organizations WHERE domain = ?', host);
      return row?.slug;
    },
    async listTenantIds() {
      return (await db.all('SELECT slug FROM organizations')).map(({ slug }) => slug);
    },
  };
}

/** Optional. With these, people can change their password, invite others and manage them. */
function accountMethods(db, slug) {
  return {
    saveCredentials: (username, old, next) =>
      db.transaction(async (tx) => {
        // This changes nothing. It checks the old password, and locks the row until the end.
        const hasOldPassword = await tx.run(
          "UPDATE users SET id = id WHERE email = ? AND COALESCE(password_hash, '') = ?",
          username,
          old.password ?? '',
        );
        if (!hasOldPassword) return false;
        const saved = await tx.run(
          `UPDATE memberships SET credentials = ? WHERE ${ONE_MEMBER} AND COALESCE(credentials, '') = ?`,
          next.credentials,
          slug,
          username,
          old.credentials ?? '',
        );
        if (!saved) return false;
        await tx.run('UPDATE users SET password_hash = ? WHERE email = ?', next.password, username);
        return true;
      }),

    addUser: (username, { roles, credentials }) =>
      db.transaction(async (tx) => {
        // Invitations to one organization take turns.
        await tx.run('UPDATE organizations SET name = name WHERE slug = ?', slug);
        const [member] = await tx.all(`${MEMBERS} AND u.email = ?`, slug, username);
        if (member) return 'taken';
        const [person] = await tx.all('SELECT * FROM users WHERE email = ?', username);
        const id = person?.id ?? randomUUID();
        if (!person) await tx.run('INSERT INTO users (id, email) VALUES (?, ?)', id, username);
        await tx.run(
          'INSERT INTO memberships (organization, user_id, roles, credentials) VALUES (?, ?, ?, ?)',
          slug,
          id,
          JSON.stringify(roles),
          credentials,
        );
        return person?.password_hash || person?.has_signed_in ? 'joined' : 'created';
      }),

    async listUsers({ search = '', email = null, after = '', limit }) {
      const rows = await db.all(
        `${MEMBERS} AND u.email > ? AND u.email = COALESCE(?, u.email)
         AND INSTR(LOWER(CONCAT_WS(' ', u.email, u.name)), LOWER(?)) > 0
         ORDER BY u.email LIMIT ?`,
        slug,
        after,
        email,
        search,
        limit,
      );
      return rows.map(userOf);
    },

    async updateUser(username, { roles, enabled = null }) {
      const sql = `UPDATE memberships SET roles = COALESCE(?, roles), enabled = COALESCE(?, enabled)
        WHERE ${ONE_MEMBER}`;
      return (await db.run(sql, roles ? JSON.stringify(roles) : null, enabled, slug, username)) > 0;
    },

    // The person stays, with their password and their other memberships.
    async removeUser(username) {
      return (await db.run(`DELETE FROM memberships WHERE ${ONE_MEMBER}`, slug, username)) > 0;
    },
  };
}
