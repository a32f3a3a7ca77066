import type { Stats } from 'node:fs';
import { open, realpath, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../../base/errors.js';

/** Windows and some network file systems cannot sync a folder. */
const NO_FOLDER_SYNC = ['EACCES', 'EINVAL', 'EISDIR', 'ENOTSUP', 'EPERM'];
const GROUP_MAY_WRITE = 0o020;

/** New content for one of a tenant's files. */
export interface Replacement {
  readonly path: string;
  readonly content: Buffer;
  /** The file whose mode and owner a new one takes. */
  readonly template?: string;
  /** Without this or a template, only the owner can read a new file. */
  readonly isPublic?: boolean;
}

/** The caller holds the folder's lock, which makes these names its own. */
export function beside(target: string, kind: 'draft' | 'old' | 'link'): string {
  return join(dirname(target), `.${basename(target)}.${kind}`);
}

/** Gives a file new content in one step, with the mode and the owner that it had. A link stays a link. */
export async function replaceFile(file: Replacement): Promise<void> {
  const target = await realpath(file.path).catch(() => file.path);
  const draft = beside(target, 'draft');
  try {
    await writeLike(draft, { ...file, path: target });
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  await syncFolder(dirname(target));
}

/** Makes a rename in this folder survive a power cut. */
export async function syncFolder(path: string): Promise<void> {
  let folder: FileHandle | undefined;
  try {
    folder = await open(path, 'r');
    await folder.sync();
  } catch (error) {
    if (!NO_FOLDER_SYNC.includes(String(codeOf(error)))) throw error;
  } finally {
    await folder?.close();
  }
}

/** Writes a file through to the disk, with the mode and the owner of the one that it will replace. */
export async function writeLike(
  path: string,
  { path: model, content, template = model, isPublic }: Replacement,
): Promise<void> {
  const before = await stat(model).catch(() => stat(template).catch(() => undefined));
  await rm(path, { force: true });
  const file = await open(path, 'wx', isPublic && !before ? 0o666 : 0o600);
  try {
    if (before) {
      await keepOwner(file, before, model);
      await file.chmod(before.mode);
    }
    await file.writeFile(content);
    await file.sync();
  } finally {
    await file.close();
  }
}

/**
 * Only root can give a file away. A file of root's that our group may write becomes ours, which shuts
 * nobody out. Any other owner might lose the right to read it.
 */
async function keepOwner(file: FileHandle, { uid, gid, mode }: Stats, path: string): Promise<void> {
  const own = await file.stat();
  if (own.uid === uid && own.gid === gid) return;
  for (const owner of uid === 0 && mode & GROUP_MAY_WRITE ? [uid, own.uid] : [uid]) {
    try {
      return await file.chown(owner, gid);
    } catch (error) {
      if (codeOf(error) !== 'EPERM') throw error;
    }
  }
  throw new Error(
    `${path} belongs to user ${uid} and group ${gid}, which user ${own.uid} cannot keep. ` +
      `Write as its owner, or give it to this user and their group, as by "chown ${own.uid}:${own.gid}".`,
  );
}
