import { hostsOf, HostIndex } from '../host-index.js';

const READS_AT_ONCE = 32;

/** Gives the parsed tenant file, null if it names no hosts, and nothing if it cannot be read. */
type ReadOwnFile = (id: string) => Promise<unknown>;

/** The `hosts` of all tenant folders. They are read when the first host is asked for. */
export class FolderHosts {
  private readonly index = new HostIndex();
  private outdated: Set<string> | undefined;
  private refreshed: Promise<void> = Promise.resolve();

  constructor(
    private readonly listIds: () => Promise<string[]>,
    private readonly read: ReadOwnFile,
  ) {}

  changed(id: string): void {
    this.outdated?.add(id);
  }

  async find(host: string): Promise<string | undefined> {
    const refresh = (): Promise<void> => this.refresh();
    await (this.refreshed = this.refreshed.then(refresh, refresh));
    return this.index.find(host);
  }

  private async refresh(): Promise<void> {
    this.outdated ??= new Set(await this.listIds());
    const ids = [...this.outdated];
    this.outdated.clear();
    const work = async (): Promise<void> => {
      for (let id = ids.pop(); id !== undefined; id = ids.pop()) {
        // A broken file keeps the hosts that it had, and harms no other tenant.
        const definition = await this.read(id).catch(() => undefined);
        if (definition !== undefined) this.index.set(id, hostsOf(definition));
      }
    };
    await Promise.all(Array.from({ length: READS_AT_ONCE }, work));
  }
}
