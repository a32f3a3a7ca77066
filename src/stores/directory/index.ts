import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { codeOf, TenantGuardError, wrapError } from '../../base/errors.js';
import { inSlices } from '../../base/steps.js';
import { findingUser, pagingUsers } from '../user-records.js';
import type { BuiltInStore, Writes } from '../writable.js';
import { writesOf } from '../writes.js';
import { directoryReader } from './reader.js';
import type { FolderWriter } from './write/index.js';

export type DirectoryStore = BuiltInStore;

/** The key under which the command finds a directory store's `readUsers`. It survives a spread. */
export const FOLDER_USERS = Symbol('folder users');

/**
 * Reads and writes `<id>/tenant.yaml` under a folder, with `users.yaml`, or `htpasswd` and `htgroup`, beside it.
 * @example tenantGuard({ domains: ['foo.com'], store: directoryStore('./tenants') })
 */
export function directoryStore(path: string | URL): Writes & DirectoryStore {
  if (!(path instanceof URL) && (typeof path !== 'string' || path === '')) {
    throw new TenantGuardError(
      'ERR_OPTION',
      'directoryStore takes the path of the folder that holds the tenants',
    );
  }
  const root = resolve(path instanceof URL ? fileURLToPath(path) : path);
  const reader = directoryReader(root);
  const { getTenant, findTenantId, listTenantIds, watch, listeners, written, readUsers } = reader;

  // An app that never writes does not load the code for it.
  let writer: Promise<FolderWriter> | undefined;
  const openWriter = (): Promise<FolderWriter> =>
    (writer ??= import('./write/index.js').then(({ FolderWriter }) => new FolderWriter(root)));

  async function write<T>(id: string, step: (writer: FolderWriter) => Promise<T>): Promise<T> {
    const wrote = await step(await openWriter()).catch((error: unknown) => {
      if (!['EACCES', 'EROFS'].includes(String(codeOf(error)))) throw error;
      const advice = `This user must be able to write in ${root} and in the tenant's folder`;
      throw wrapError('ERR_STORE', `tenant ${id}: the change failed. ${advice}`, error);
    });
    if (wrote) written(id);
    return wrote;
  }

  const writes = writesOf(
    {
      changeTenant: (id, change) => write(id, (to) => to.changeTenant(id, change)),
      changeUser: (id, name, change) => write(id, (to) => to.changeUser(id, name, change)),
      deleteTenant: (id) => write(id, (to) => to.deleteTenant(id)),
      findHostsUnder: reader.findHostsUnder,
      async getUser(id, name) {
        const { users = {}, isCaseless = false } = (await readUsers(id)) ?? {};
        return (await inSlices(findingUser(id, users, name, isCaseless))).record;
      },
      listUsers: async (id, query) =>
        inSlices(pagingUsers((await readUsers(id))?.users ?? {}, query)),
    },
    listeners,
    listTenantIds,
  );
  const store = { getTenant, findTenantId, listTenantIds, watch, ...writes };
  return Object.assign(store, { [FOLDER_USERS]: readUsers });
}
