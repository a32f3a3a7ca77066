import { progressing } from '../../base/promises.js';
import { inSlices } from '../../base/steps.js';
import { HostIndex, readingHostsOf } from '../host-index.js';
import type { FolderFile } from './folder.js';
import { LARGE_BYTES, parseFiles } from './sources.js';
import { decodingText } from './text.js';

const READS_AT_ONCE = 64;
/** A scan that has finished no folder for this long is stuck. */
const STUCK_MS = 4000;

interface Folders {
  listIds(): Promise<string[]>;
  /** Gives nothing if there is no tenant file. */
  readOwnFile(id: string): Promise<FolderFile | undefined>;
  /** Hears that a tenant's hosts changed after look-ups had gone on without them. */
  onLate(id: string): void;
}

/** A large tenant file that is being parsed. */
interface SlowFile {
  readonly text: string;
  readonly done: Promise<void>;
  wasPassedOver: boolean;
}

/** The `hosts` of all tenant folders. They are read when the first host is asked for. */
export class FolderHosts {
  private readonly index = new HostIndex();
  private readonly slow = new Map<string, SlowFile>();
  private outdated: Set<string> | undefined;
  private refreshed: Promise<void> = Promise.resolve();
  private advancedAt = -Infinity;

  constructor(private readonly folders: Folders) {}

  changed(id: string): void {
    this.outdated?.add(id);
  }

  find(host: string): Promise<string | undefined> {
    const isAdvancing = (): boolean =>
      this.slow.size > 0 || performance.now() - this.advancedAt < STUCK_MS;
    return progressing(this.lookUp(host), isAdvancing);
  }

  /** It does not wait for large files that are being parsed. */
  async findUnder(names: readonly string[]): Promise<string[]> {
    await this.refreshInTurn();
    return inSlices(this.index.findingUnder(names));
  }

  private refreshInTurn(): Promise<void> {
    const refresh = (): Promise<void> => this.refresh();
    return (this.refreshed = this.refreshed.then(refresh, refresh));
  }

  private async lookUp(host: string): Promise<string | undefined> {
    await this.refreshInTurn();
    for (const [id, file] of [...this.slow]) {
      if (this.index.isClaimed(host, id) || mayName(file.text, host)) await file.done;
      else file.wasPassedOver = true;
    }
    return this.index.find(host);
  }

  private async refresh(): Promise<void> {
    if (!this.outdated) {
      // Set first, so that a tenant that is written during the listing is not missed.
      const outdated = (this.outdated = new Set<string>());
      try {
        for (const id of await this.folders.listIds()) outdated.add(id);
      } catch (error) {
        this.outdated = undefined;
        throw error;
      }
    }
    const ids = [...this.outdated];
    this.outdated.clear();
    const work = async (): Promise<void> => {
      for (let id = ids.pop(); id !== undefined; id = ids.pop()) {
        // A broken file keeps the hosts that it had, and harms no other tenant.
        await this.read(id).catch(() => undefined);
        this.advancedAt = performance.now();
      }
    };
    await Promise.all(Array.from({ length: Math.min(READS_AT_ONCE, ids.length) }, work));
  }

  private async read(id: string): Promise<void> {
    const own = await this.folders.readOwnFile(id);
    if (typeof own?.content === 'string') return;
    const text = own ? (await inSlices(decodingText(own.content))).text : '';
    const claiming = text.includes('hosts') ? own : undefined;
    const before = this.slow.get(id);
    if (!before && (!claiming || text.length <= LARGE_BYTES))
      return void (await this.enter(id, claiming));

    const finish = async (): Promise<void> => {
      await before?.done;
      const changed = await this.enter(id, claiming).catch(() => false);
      if (this.slow.get(id) === file) this.slow.delete(id);
      if (changed && file.wasPassedOver) this.folders.onLate(id);
    };
    const file: SlowFile = { text: text.toLowerCase(), done: finish(), wasPassedOver: false };
    this.slow.set(id, file);
  }

  /** Gives whether the tenant's hosts have changed. */
  private async enter(id: string, own: FolderFile | undefined): Promise<boolean> {
    const source = own && (await parseFiles([own]));
    if (source?.findings.length && !('hosts' in source.definition)) return false;
    return inSlices(this.index.setting(id, await inSlices(readingHostsOf(source?.definition))));
  }
}

/** An international name may be spelt in Unicode, so only its ASCII labels can be looked for. */
function mayName(text: string, host: string): boolean {
  if (!host.includes('xn--')) return text.includes(host);
  return host.split('.').every((label) => label.startsWith('xn--') || text.includes(label));
}
