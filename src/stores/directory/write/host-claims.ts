import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Lanes } from '../../../base/lanes.js';
import { isTenantId } from '../../../request/host.js';
import { hostsOf } from '../../host-index.js';
import { hostTaken } from '../../validate.js';
import { statFolder } from '../folder.js';
import { Files } from './files.js';
import { lockFolder } from './lock.js';

const READS_AT_ONCE = 8;

/** Gives each host to one tenant. It asks the disk, since the reader's index lags behind other writers. */
export class HostClaims {
  private readonly lanes = new Lanes(1, Infinity);
  private known = new Map<string, { signature: string | undefined; hosts: string[] }>();

  constructor(private readonly root: string) {}

  /** Runs `commit` while nobody else can claim a host, or throws if one of these is another tenant's. */
  claim<T>(id: string, hosts: readonly string[], commit: () => Promise<T>): Promise<T> {
    if (hosts.length === 0) return commit();
    return this.lanes.run('claims', async () => {
      const lock = await lockFolder(this.root);
      try {
        await this.refresh();
        const wanted = new Set(hosts);
        for (const [other, { hosts: theirs }] of this.known) {
          const taken = other !== id && theirs.find((host) => wanted.has(host));
          if (taken) throw hostTaken(id, taken);
        }
        await lock.confirm();
        return await commit();
      } finally {
        await lock.release();
      }
    });
  }

  private async refresh(): Promise<void> {
    const ids = (await readdir(this.root)).filter(isTenantId);
    const known: typeof this.known = new Map();
    const work = async (): Promise<void> => {
      for (let id = ids.pop(); id !== undefined; id = ids.pop()) {
        const earlier = this.known.get(id);
        const signature = (await statFolder(join(this.root, id)).catch(() => undefined))?.signature;
        // A broken file keeps the hosts that it had, and stops no other tenant's write.
        const hosts =
          signature === earlier?.signature ? undefined : await this.read(id).catch(() => undefined);
        known.set(id, { signature, hosts: hosts ?? earlier?.hosts ?? [] });
      }
    };
    await Promise.all(Array.from({ length: READS_AT_ONCE }, work));
    this.known = known;
  }

  private async read(id: string): Promise<string[] | undefined> {
    const files = await Files.read(id, join(this.root, id), 'tenant');
    if (!files.text('tenant').includes('hosts')) return [];
    const { own, errors } = await files.contents();
    return errors.length === 0 || 'hosts' in own ? hostsOf(own) : undefined;
  }
}
