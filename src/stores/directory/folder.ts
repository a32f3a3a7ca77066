import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { codeOf } from '../../base/errors.js';
import { isStamped, type Stampable } from './stamp.js';

// These cost less than fs/promises does, which tells over thousands of folders.
const readdir = promisify(fs.readdir);
const readFile = promisify(fs.readFile);
const stat = promisify(fs.stat);

export type FileRole = 'tenant' | 'users' | 'htpasswd' | 'htgroup';

/** A file that was written to more recently than this may not be finished. */
export const SETTLE_MS = 400;
const MAX_SETTLE_ROUNDS = 6;
export const MAX_FILE_BYTES = 8 * 1024 * 1024;

const FILE_NAME = /^(?:(tenant|users)\.ya?ml|\.?(htpasswd|htgroup))$/;

export interface FolderFile {
  readonly role: FileRole;
  readonly path: string;
  /** The content, or why there is none. */
  readonly content: Buffer | string;
}

interface ListedFile extends Stampable {
  readonly role: FileRole;
  readonly path: string;
  /** Why it cannot be read. */
  readonly fault: string | undefined;
}

interface FolderState {
  /** Changes whenever one of the tenant's files does. */
  readonly signature: string;
  readonly changedAt: number;
  readonly files: readonly ListedFile[];
}

export function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
}

/** Follows symbolic links, as Kubernetes uses them. Gives nothing if there is no such folder. */
export async function statFolder(folder: string): Promise<FolderState | undefined> {
  let names: string[];
  let changedAt: number;
  try {
    [names, { ctimeMs: changedAt }] = await Promise.all([readdir(folder), stat(folder)]);
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw error;
  }
  const ours = names.filter((name) => FILE_NAME.test(name)).sort();
  const files = await Promise.all(ours.map((name) => statFile(folder, name)));
  for (const { stats } of files) changedAt = Math.max(changedAt, stats?.ctimeMs ?? 0);
  return { signature: files.map(({ mark }) => mark).join(' '), changedAt, files };
}

async function statFile(folder: string, name: string): Promise<ListedFile> {
  const [, yaml, apache] = FILE_NAME.exec(name)!;
  const path = join(folder, name);
  const stats = await stat(path).catch((error: unknown) => {
    if (!isAbsent(error) && codeOf(error) !== 'ELOOP') throw error;
    return undefined;
  });
  const mark = [name, stats?.ino, stats?.size, stats?.mtimeMs, stats?.ctimeMs].join();
  return { role: (yaml ?? apache) as FileRole, path, stats, mark, fault: faultOf(stats) };
}

function faultOf(stats: fs.Stats | undefined): string | undefined {
  if (!stats?.isFile()) return 'this is a broken link or no regular file. Replace it.';
  if (stats.size <= MAX_FILE_BYTES) return undefined;
  return 'the file is larger than 8 MiB. Keep this much in a database store.';
}

export async function readContent({ role, path, fault }: ListedFile): Promise<FolderFile> {
  try {
    return { role, path, content: fault ?? (await readFile(path)) };
  } catch (error) {
    if (!isAbsent(error) && codeOf(error) !== 'EACCES') throw error;
    return {
      role,
      path,
      content: `the file cannot be read (${String(codeOf(error))}). Check its owner and mode.`,
    };
  }
}

/** What a reader knows of a folder already. */
export interface Knowledge {
  /** Files with this signature need not be read. */
  readonly signature?: string | undefined;
  /** What was written up to this time is complete. */
  readonly completeAt?: number | undefined;
}

export interface SettledFolder {
  readonly signature: string;
  /** Nothing if the signature is the known one. */
  readonly files: FolderFile[] | undefined;
  /** Timestamps are coarse, so a young signature may stay the same through another change. */
  readonly isYoung: boolean;
}

/** Waits until the files have stood still. True if they are known to be complete, and it did not. */
async function settle({ changedAt, files }: FolderState, completeAt = 0): Promise<boolean> {
  // The file server's clock may run ahead of ours, so no wait is longer than the whole period.
  const wait = Math.min(SETTLE_MS, changedAt + SETTLE_MS - Date.now());
  if (wait <= 0) return false;
  if (Math.floor(changedAt) <= completeAt || isStamped(files)) return true;
  await sleep(wait);
  return false;
}

/** Reads a folder's files once they have stood still, so that half a file is never taken for all. */
export async function readSettled(
  folder: string,
  known: Knowledge = {},
  roles?: readonly FileRole[],
): Promise<SettledFolder | undefined> {
  let before = await statFolder(folder);
  for (let round = 1; before; round++) {
    const { signature } = before;
    if (signature === known.signature) return { signature, files: undefined, isYoung: false };
    const isYoung = await settle(before, known.completeAt);
    const wanted = before.files.filter(({ role }) => roles?.includes(role) ?? true);
    const files = await Promise.all(wanted.map(readContent));
    const after = await statFolder(folder);
    if (after?.signature === signature) return { signature, files, isYoung };
    if (after && round === MAX_SETTLE_ROUNDS) throw new Error('its files keep changing');
    before = after;
  }
  return undefined;
}
