import { EventEmitter } from 'node:events';

/** A store on any key-value database with get and set, such as a Map or Keyv. */
export function keyValueStore(db) {
  const changes = new EventEmitter();
  return {
    async getTenant(id) {
      const definition = await db.get(`tenant:${id}`);
      // An id has no colon, so no user name can reach another tenant's keys.
      const findUser = (username) => db.get(`user:${id}:${username}`);
      return definition && { ...definition, users: { findUser } };
    },
    // The record holds the stored spelling, in case the database ignores letter case in keys.
    async putUser(id, username, record) {
      await db.set(`user:${id}:${username}`, { ...record, username });
      changes.emit('change', id);
    },
    watch(onChange) {
      changes.on('change', onChange);
      return () => changes.off('change', onChange);
    },
    // Call this after each other write to a tenant or to one of its users.
    changed: (id) => changes.emit('change', id),
  };
}
