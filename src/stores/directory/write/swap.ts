import { lstat, mkdir, readFile, readlink, realpath, rename, rm, symlink } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { codeOf } from '../../../base/errors.js';
import { statFolder } from '../folder.js';
import { beside, replaceFile, syncFolder, writeLike, type Replacement } from './replace-file.js';

// A rename changes one file. To change several at once, each becomes a link that leads through
// SWAP/now to a copy of itself. Pointing that one link at the drafts is the commit, and then the links
// become files again. Whenever the process dies, every reader finds all old files or all new ones.

const SWAP = '.tenant-guard.swap';
const NO_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS'];
const MAX_LINKS = 40;

/**
 * Replaces files of a locked folder as one step.
 * @param folder a real path
 * @param files in the order that is safest on a file system with no links, where they go one by one
 */
export async function replaceTogether(
  folder: string,
  files: readonly Replacement[],
): Promise<void> {
  const swap = join(folder, SWAP);
  try {
    if (files.length < 2 || !(await begin(swap))) {
      for (const file of files) await replaceFile(file);
      return;
    }
    for (const [index, file] of files.entries()) await stage(swap, String(index), file);
    await symlink('new', join(swap, 'next'));
    await rename(join(swap, 'next'), join(swap, 'now'));
    await syncFolder(swap);
  } finally {
    // The outcome is settled either way, and the next write tidies what this could not.
    await finishSwap(folder).catch(() => undefined);
  }
}

/** Turns the links of a swap back into files, which changes nothing that a reader sees. */
export async function finishSwap(folder: string): Promise<void> {
  const swap = join(folder, SWAP);
  if (!(await lstat(swap).catch(() => undefined))) return;
  for (const { path } of (await statFolder(folder))?.files ?? []) {
    const link = await linkInto(swap, path);
    if (link) await rename(await realpath(link), link).then(() => syncFolder(dirname(link)));
    const target = await realpath(path).catch(() => path);
    for (const kind of ['draft', 'old', 'link'] as const)
      await rm(beside(target, kind), { force: true });
  }
  await rm(swap, { recursive: true });
}

async function begin(swap: string): Promise<boolean> {
  for (const side of ['old', 'new']) await mkdir(join(swap, side), { recursive: true });
  try {
    await symlink('old', join(swap, 'now'), 'dir');
    return true;
  } catch (error) {
    if (NO_LINKS.includes(String(codeOf(error)))) return false;
    throw error;
  }
}

async function stage(swap: string, slot: string, file: Replacement): Promise<void> {
  // A link needs an old side, and an empty file of users or groups means the same as none.
  if (!(await lstat(file.path).catch(() => undefined)))
    await replaceFile({ ...file, content: Buffer.alloc(0) });
  const target = await realpath(file.path);
  const [old, draft, link] = [
    beside(target, 'old'),
    beside(target, 'draft'),
    beside(target, 'link'),
  ];
  await writeLike(old, { path: target, content: await readFile(target) });
  await writeLike(draft, { path: target, content: file.content });
  await linkTo(old, join(swap, 'old', slot));
  await linkTo(draft, join(swap, 'new', slot));
  await linkTo(join(swap, 'now', slot), link);
  // After a power cut, the link must not be there without all that it leads through.
  const way = [join(swap, 'old'), join(swap, 'new'), swap, dirname(swap), dirname(target)];
  await Promise.all([...new Set(way)].map(syncFolder));
  await rename(link, target);
  await syncFolder(dirname(target));
}

/** Relative, so that it also holds where the folder is mounted under another path. */
function linkTo(destination: string, link: string): Promise<void> {
  return symlink(relative(dirname(link), destination), link);
}

/** The link that leads into the swap, on the way from a path to its file. */
async function linkInto(swap: string, path: string): Promise<string | undefined> {
  for (let hops = 0; hops < MAX_LINKS; hops++) {
    const written = await readlink(path).catch(() => undefined);
    if (written === undefined) break;
    const next = resolve(await realpath(dirname(path)), written);
    if (dirname(next) === join(swap, 'now')) return path;
    path = next;
  }
  return undefined;
}
