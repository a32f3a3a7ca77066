import { hash } from 'node:crypto';
import type { Stats } from 'node:fs';

// A reader waits for files to stand still, since an editor may be half way through them. The store's own
// writes are whole, and say so: a digest of all the folder's files goes into the fraction of a second of
// one file's modification time. Any other edit, or a copy, undoes that. Where a file system has no such
// fractions, readers wait as for an editor.

const STEPS_PER_SECOND = 100_000;

export interface Stampable {
  /** Changes whenever the file does. */
  readonly mark: string;
  readonly stats: Stats | undefined;
}

function digestOf(files: readonly Stampable[], bearer: Stampable): number {
  const { ino, size } = bearer.stats!;
  const marks = files.map((file) => (file === bearer ? `${ino},${size}` : file.mark));
  return hash('sha256', marks.join(' '), 'buffer').readUInt32BE() % STEPS_PER_SECOND;
}

/** The modification time, in seconds, that stamps these files when one of them bears it. */
export function stampFor(files: readonly Stampable[], bearer: Stampable): number {
  const fraction = (digestOf(files, bearer) + 0.5) / STEPS_PER_SECOND;
  return Math.floor(bearer.stats!.mtimeMs / 1000 - fraction) + fraction;
}

/** Whether these files are just as a write of the store left them. */
export function isStamped(files: readonly Stampable[]): boolean {
  return files.some((file) => {
    const { mtimeMs = 0, ctimeMs = 0 } = file.stats ?? {};
    const step = Math.floor(((mtimeMs % 1000) / 1000) * STEPS_PER_SECOND);
    return mtimeMs !== ctimeMs && step === digestOf(files, file);
  });
}
