import { randomUUID } from 'node:crypto';
import { lstat, mkdir, readdir, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../../base/errors.js';
import { isAbsent } from '../folder.js';
import { lockFolder, type Lock } from './lock.js';
import { replaceFile, syncFolder, type Replacement } from './replace-file.js';
import { finishSwap } from './swap.js';

const NEW = '.tenant-guard.new.';
const DELETED = '.tenant-guard.deleted.';
const ABANDONED_MS = 3_600_000;

/**
 * Runs `work` as the only writer of a tenant's folder. Gives nothing if there is no such folder.
 * @param work gets the folder's real path
 */
export async function inFolder<T>(
  folder: string,
  work: (real: string, lock: Lock) => Promise<T>,
): Promise<T | undefined> {
  const resolve = (): Promise<string | undefined> => realpath(`${folder}/`).catch(unlessAbsent);
  for (let real = await resolve(); real; real = await resolve()) {
    // The tenant may be deleted while we wait, and then be made again.
    const lock = await lockFolder(real).catch(unlessAbsent);
    try {
      if (!lock || (await resolve()) !== real) continue;
      await finishSwap(real);
      return await work(real, lock);
    } finally {
      await lock?.release();
    }
  }
  // A missing root is an outage, not a store without tenants.
  await stat(`${dirname(folder)}/`);
  return undefined;
}

/** Makes a folder appear with all its files at once. Gives false if another writer was quicker. */
export async function addFolder(folder: string, files: readonly Replacement[]): Promise<boolean> {
  const draft = join(dirname(folder), NEW + randomUUID());
  await mkdir(draft);
  try {
    for (const file of files)
      await replaceFile({ ...file, path: join(draft, basename(file.path)) });
    await rename(draft, folder);
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    // The quicker writer's folder may be deleted again by now, so the rename's own answer counts first.
    if (codeOf(error) === 'ENOTEMPTY' || codeOf(error) === 'EEXIST') return false;
    if ((await stat(folder).catch(() => undefined))?.isDirectory()) return false;
    throw error;
  }
  await syncFolder(dirname(folder));
  return true;
}

/** Makes a folder vanish at once. Neither the rename nor the removal follows a link. */
export async function removeFolder(folder: string): Promise<void> {
  const root = dirname(folder);
  await rename(folder, join(root, DELETED + randomUUID()));
  await syncFolder(root);
  // The tenant is gone either way. This also takes what a killed process has left.
  for (const name of await readdir(root).catch(() => [])) {
    const path = join(root, name);
    if (name.startsWith(DELETED) || (name.startsWith(NEW) && (await isAbandoned(path))))
      await rm(path, { recursive: true, force: true }).catch(() => undefined);
  }
}

function isAbandoned(path: string): Promise<boolean> {
  return lstat(path).then(
    ({ mtimeMs }) => Date.now() - mtimeMs > ABANDONED_MS,
    () => false,
  );
}

function unlessAbsent(error: unknown): undefined {
  if (isAbsent(error)) return undefined;
  throw error;
}
