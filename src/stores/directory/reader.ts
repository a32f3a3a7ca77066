import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { TenantGuardError } from '../../base/errors.js';
import { boundedCache } from '../../base/memo.js';
import { progressing } from '../../base/promises.js';
import { inSlices } from '../../base/steps.js';
import { isTenantId } from '../../request/host.js';
import type { TenantDefinition, PlainStore } from '../../tenant/definition.js';
import { BrokenSourceError } from '../../tenant/source.js';
import { Listeners } from '../listeners.js';
import { refusalOf } from '../validate.js';
import type { UserRecords, Writer } from '../writer.js';
import { readSettled, statFolder, type FileRole, type SettledFolder } from './folder.js';
import { FolderHosts } from './hosts.js';
import { FolderSources, loadParsers } from './sources.js';
import { FolderWatcher } from './watcher.js';

const MAX_RECENT_WRITES = 1000;

/** A tenant's users as they are on disk now. */
export interface FolderUsers {
  readonly users: UserRecords;
  readonly isCaseless: boolean;
  readonly isApache: boolean;
}

export interface DirectoryReader extends Required<PlainStore> {
  readonly listeners: Listeners;
  /** Unlike `getTenant`, it works while the tenant's own file is broken. */
  readUsers(this: void, id: string): Promise<FolderUsers | undefined>;
  findHostsUnder: Writer['findHostsUnder'];
  /** Says that a tenant's files are complete as they are now. The writer tells the listeners. */
  written(this: void, id: string): void;
}

/** The reading half of the directory store. */
export function directoryReader(root: string): DirectoryReader {
  const sources = new FolderSources(read);
  const writes = boundedCache<{ at: number }>(MAX_RECENT_WRITES);
  let watching: { watcher: FolderWatcher; hosts: FolderHosts } | undefined;

  const listeners: Listeners = new Listeners(() => {
    // The first request should not wait for this. If it fails, that request says why.
    loadParsers().catch(() => undefined);
    const watcher = new FolderWatcher(
      root,
      (id, since) => void announce(id, since),
      listeners.report,
    );
    watching = { watcher, hosts: folderHosts() };
    return () => {
      watcher.stop();
      watching = undefined;
    };
  });

  async function announce(id: string, since: string): Promise<void> {
    const usernames = await sources.usersChanged(id, since);
    if (usernames) for (const username of usernames) void listeners.announce(id, username);
    else {
      watching?.hosts.changed(id);
      listeners.changed(id);
    }
  }

  function folderHosts(): FolderHosts {
    return new FolderHosts({
      async listIds() {
        await watching?.watcher.ready;
        return (await readdir(root)).filter(isTenantId);
      },
      readOwnFile: async (id) => (await read(id, undefined, ['tenant']))?.files?.[0],
      onLate: listeners.changed,
    });
  }

  async function read(
    id: string,
    signature: string | undefined,
    roles?: FileRole[],
  ): Promise<SettledFolder | undefined> {
    await watching?.watcher.ready;
    const known = { signature, completeAt: writes.get(id)?.at };
    const reading = await readSettled(join(root, id), known, roles).catch((error: unknown) => {
      watching?.watcher.followUnread(id);
      throw error;
    });
    if (reading) watching?.watcher.follow(id, reading.signature);
    // A missing root is an outage, not a store without tenants.
    if (reading || (await stat(`${root}/`).catch(() => undefined))) return reading;
    throw new TenantGuardError(
      'ERR_STORE',
      `there is no folder ${root}. Check the path that directoryStore was given.`,
    );
  }

  async function definitionOf(id: string): Promise<TenantDefinition | undefined> {
    const source = isTenantId(id) ? await sources.get(id) : undefined;
    if (source?.findings.length) throw new BrokenSourceError(id, source);
    return source?.definition as TenantDefinition | undefined;
  }

  return {
    getTenant: (id) => progressing(definitionOf(id), () => sources.isParsing(id)),

    findTenantId: (host) => (watching?.hosts ?? folderHosts()).find(host),

    findHostsUnder: (names) => (watching?.hosts ?? folderHosts()).findUnder(names),

    async readUsers(id) {
      const source = await sources.get(id);
      if (!source) return undefined;
      const { userFindings, isCaseless, isApache } = source;
      if (userFindings.length > 0) throw refusalOf(id, userFindings);
      return {
        users: (await inSlices(source.listingUsers())) as UserRecords,
        isCaseless,
        isApache,
      };
    },

    written(id) {
      writes.set(id, { at: Date.now() });
      watching?.hosts.changed(id);
    },

    // Also lists folders whose names are no valid ids, so that "check" can say so.
    async *listTenantIds() {
      for (const name of (await readdir(root)).sort()) {
        if (name.startsWith('.')) continue;
        const isTenant = await statFolder(join(root, name)).then(
          (folder) => folder?.files.some(({ role }) => role === 'tenant'),
          () => isTenantId(name),
        );
        if (isTenant) yield name;
      }
    },

    watch: listeners.watch,
    listeners,
  };
}
