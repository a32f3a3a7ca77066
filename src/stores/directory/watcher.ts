import { watch, type FSWatcher } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, wrapError, type Report } from '../../base/errors.js';
import { isTenantId } from '../../request/host.js';
import { SETTLE_MS, statFolder } from './folder.js';
import { isStamped } from './stamp.js';

const TICK_MS = 100;
/** Folders that each tick looks at without cause, for changes that raise no event. */
const SWEEP_PER_TICK = 10;
const CHECKS_PER_TICK = 500;
const GONE = 'gone';
const UNSEEN = 'unseen';

interface Followed {
  /** The signature that listeners know of. */
  announced: string;
  /** A different one that has to stand still first. */
  candidate?: { readonly signature: string; readonly since: number };
  events?: FSWatcher;
}

/**
 * Tells when a tenant's files have changed and come to rest. Events, one watcher a folder, only say
 * where to look: file signatures decide, so renames, swapped links and missed events are all alike.
 */
export class FolderWatcher {
  private readonly followed = new Map<string, Followed>();
  private readonly suspects = new Set<string>();
  private sweep = this.followed.keys();
  private listing: { inode: number; changedAt: number; ids: Set<string> } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;
  private warned = false;
  /** Resolves once the root has been listed, from when on new folders are noticed. */
  readonly ready: Promise<void>;

  /** @param onChange also gets the signature that listeners knew of until now */
  constructor(
    private readonly root: string,
    private readonly onChange: (id: string, since: string) => void,
    private readonly report: Report,
  ) {
    this.ready = this.tick(true);
  }

  /** Starts to follow a folder that has just been read with this signature. */
  follow(id: string, signature: string): void {
    if (this.stopped) return;
    if (!this.followed.has(id)) {
      const folder = { announced: signature };
      this.followed.set(id, folder);
      this.listen(id, folder);
    } else if (this.followed.get(id)!.announced !== signature) {
      this.suspects.add(id);
    }
  }

  /** Follows a folder that could not be read, so that its repair is announced. */
  followUnread(id: string): void {
    this.follow(id, UNSEEN);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
    for (const { events } of this.followed.values()) events?.close();
    this.followed.clear();
  }

  private listen(id: string, folder: Followed): void {
    folder.events?.close();
    // The folder may have changed between its reading and now.
    this.suspects.add(id);
    const suspect = (): unknown => this.suspects.add(id);
    try {
      folder.events = watch(join(this.root, id), { persistent: false }, suspect).on(
        'error',
        suspect,
      );
    } catch (error) {
      if (this.warned || codeOf(error) === 'ENOENT' || codeOf(error) === 'EACCES') return;
      this.warned = true;
      this.report(
        wrapError(
          'ERR_STORE',
          'cannot watch every tenant folder, so changes take longer to show',
          error,
        ),
      );
    }
  }

  private async tick(first = false): Promise<void> {
    try {
      await this.checkRoot(first);
      for (let i = 0; i < Math.min(SWEEP_PER_TICK, this.followed.size); i++) {
        const next = this.sweep.next();
        if (next.done) this.sweep = this.followed.keys();
        else this.suspects.add(next.value);
      }
      const ids = [...this.suspects].slice(0, CHECKS_PER_TICK);
      for (const id of ids) this.suspects.delete(id);
      await Promise.all(ids.map((id) => this.check(id)));
    } catch (error) {
      this.report(wrapError('ERR_STORE', 'watching the tenant folders failed', error));
    }
    if (!this.stopped) this.timer = setTimeout(() => void this.tick(), TICK_MS).unref();
  }

  private async checkRoot(first: boolean): Promise<void> {
    const known = this.listing;
    const stats = await stat(this.root).catch(() => undefined);
    const same =
      stats !== undefined && stats.ino === known?.inode && stats.ctimeMs === known.changedAt;
    // Timestamps are coarse, so a young one may cover a change that came after the last listing.
    if (same && Math.abs(Date.now() - stats.ctimeMs) > SETTLE_MS) return;
    const entries = await readdir(this.root, { withFileTypes: true }).catch(() => undefined);
    if (!stats || !entries) return;

    const ids = new Set(entries.map(({ name }) => name).filter(isTenantId));
    this.listing = { inode: stats.ino, changedAt: stats.ctimeMs, ids };
    if (first) return;
    for (const id of ids) if (!known?.ids.has(id)) this.followUnread(id);
    const links = new Set(
      entries.filter((entry) => entry.isSymbolicLink()).map(({ name }) => name),
    );
    for (const id of this.followed.keys()) {
      if (stats.ino !== known?.inode || !ids.has(id) || (!same && links.has(id)))
        this.suspects.add(id);
    }
  }

  private async check(id: string): Promise<void> {
    const { signature, files } = await statFolder(join(this.root, id)).then(
      (state) => state ?? { signature: GONE, files: [] },
      (error: unknown) => ({ signature: String(codeOf(error)), files: [] }),
    );
    const folder = this.followed.get(id);
    if (!folder) return;
    if (signature === folder.announced) return void delete folder.candidate;
    const now = performance.now();
    if (signature !== folder.candidate?.signature) folder.candidate = { signature, since: now };
    if (now - folder.candidate.since < SETTLE_MS && !isStamped(files))
      return void this.suspects.add(id);

    const since = folder.announced;
    folder.announced = signature;
    if (signature === GONE && !this.listing?.ids.has(id)) {
      folder.events?.close();
      this.followed.delete(id);
    } else {
      // A folder that was replaced raises no more events on its old watcher.
      this.listen(id, folder);
    }
    this.onChange(id, since);
  }
}
