import { isAbsolute, relative } from 'node:path';
import { LRUCache } from 'lru-cache';
import { inSlices } from '../../base/steps.js';
import type { FolderSource } from './folder-source.js';
import type { FolderFile, SettledFolder } from './folder.js';

/** Files of this size take long enough to parse that others should not wait, and it should not be done twice. */
export const LARGE_BYTES = 32 * 1024;
const MAX_USERS_NAMED = 10;
const NOBODY: ReadonlySet<string> = new Set();
const KEPT_BYTES = 16 * 1024 * 1024;

let parsers: Promise<{ FolderSource: typeof FolderSource }> | undefined;

/** Only an app with tenant folders loads them, and once: each `import()` would resolve the path again. */
export function loadParsers(): NonNullable<typeof parsers> {
  return (parsers ??= import('./folder-source.js'));
}

export async function parseFiles(
  files: readonly FolderFile[],
  earlier?: FolderSource,
): Promise<FolderSource> {
  const { FolderSource } = await loadParsers();
  const named = files.map((file) => ({ ...file, path: shorten(file.path) }));
  return inSlices(FolderSource.reading(named, earlier));
}

/** The path as messages show it. */
function shorten(path: string): string {
  const short = relative('.', path);
  return short.startsWith('..') || isAbsolute(short) ? path : short;
}

type Read = (id: string, knownSignature: string | undefined) => Promise<SettledFolder | undefined>;

interface Latest {
  readonly source: WeakRef<FolderSource>;
  readonly signature: string;
  /** The files may change again, and keep that signature. */
  readonly isYoung: boolean;
  /** From the state with this signature on, each that was parsed differed only in these users. */
  changes: { readonly since: string; readonly usernames: ReadonlySet<string> };
}

/** Parses each state of a tenant's folder once. */
export class FolderSources {
  /** Each lives for as long as a guard holds the tenant. */
  private readonly latest = new Map<string, Latest>();
  /** No guard holds a source that is broken, or whose definition a wrapping store has changed. */
  private readonly large = new LRUCache<string, FolderSource>({ maxSize: KEPT_BYTES });
  private readonly parsing = new Map<string, Promise<unknown>>();

  constructor(private readonly read: Read) {}

  isParsing(id: string): boolean {
    return this.parsing.has(id);
  }

  /** Gives nothing unless there is a tenant file. */
  async get(id: string): Promise<FolderSource | undefined> {
    const known = this.latest.get(id);
    const earlier = known?.source.deref();
    const reading = await this.read(id, earlier && !known?.isYoung ? known?.signature : undefined);
    if (reading && !reading.files) return earlier;
    if (!reading?.files?.some(({ role }) => role === 'tenant')) {
      this.latest.delete(id);
      this.large.delete(id);
      return undefined;
    }
    // One state at a time, or a burst of edits to a large file would fill the memory.
    const running = this.parsing.get(id);
    if (running) return running.then(() => this.get(id));
    const parsed = this.parse(id, reading, reading.files);
    const release = (): unknown => this.parsing.delete(id);
    this.parsing.set(id, parsed.then(release, release));
    return parsed;
  }

  /** The few users in whom alone a folder has changed since it had this signature, if that is cheap to tell. */
  async usersChanged(id: string, since: string): Promise<ReadonlySet<string> | undefined> {
    // A revocation must not wait for a large file to be parsed.
    if (!this.latest.get(id)?.source.deref() || this.large.has(id)) return undefined;
    const latest = (await this.get(id).catch(() => undefined)) && this.latest.get(id);
    if (!latest) return undefined;
    const { changes } = latest;
    latest.changes = { since: latest.signature, usernames: NOBODY };
    return changes.since === since && changes.usernames.size > 0 ? changes.usernames : undefined;
  }

  private async parse(
    id: string,
    { signature, isYoung }: SettledFolder,
    files: FolderFile[],
  ): Promise<FolderSource> {
    const known = this.latest.get(id);
    const earlier = known?.source.deref();
    const source = await parseFiles(files, earlier);
    const size = files.reduce((sum, { content }) => sum + content.length, 0);
    const changed =
      earlier && size <= LARGE_BYTES && !this.large.has(id)
        ? source.usersUnlike(earlier)
        : undefined;
    const usernames = changed && new Set([...known!.changes.usernames, ...changed]);
    const changes =
      usernames && usernames.size <= MAX_USERS_NAMED
        ? { since: known!.changes.since, usernames }
        : { since: signature, usernames: NOBODY };
    this.latest.set(id, { source: new WeakRef(source), signature, isYoung, changes });
    if (size > LARGE_BYTES) this.large.set(id, source, { size });
    else this.large.delete(id);
    return source;
  }
}
