import { utimes } from 'node:fs/promises';
import { basename } from 'node:path';
import { SETTLE_MS, statFolder } from '../folder.js';
import { isStamped, stampFor } from '../stamp.js';
import type { Replacement } from './replace-file.js';

/** Runs the write of these drafts, and then stamps the folder, unless someone is editing another file. */
export async function stamping<T>(
  folder: string,
  drafts: readonly Replacement[],
  write: () => Promise<T>,
): Promise<T> {
  const before = (await statFolder(folder))?.files ?? [];
  const wasStamped = isStamped(before);
  const whole = before.filter(
    ({ stats }) => wasStamped || Date.now() - (stats?.ctimeMs ?? 0) > SETTLE_MS,
  );
  const wrote = await write();
  const stamp = async (): Promise<void> => {
    const files = (await statFolder(folder))?.files ?? [];
    const written = files.filter(({ path }) =>
      drafts.some((draft) => basename(draft.path) === basename(path)),
    );
    const [bearer] = written;
    const isWhole = files.every(
      (file) => written.includes(file) || whole.some(({ mark }) => mark === file.mark),
    );
    if (bearer && isWhole) await utimes(bearer.path, new Date(), stampFor(files, bearer));
  };
  // Without the stamp, other servers only take longer.
  if (wrote !== false) await stamp().catch(() => undefined);
  return wrote;
}
