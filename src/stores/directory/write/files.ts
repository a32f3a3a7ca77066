import { basename, join } from 'node:path';
import { inSlices } from '../../../base/steps.js';
import { isError, type Finding } from '../../../validation/findings.js';
import { refusal } from '../../validate.js';
import { FolderSource } from '../folder-source.js';
import {
  MAX_FILE_BYTES,
  readContent,
  statFolder,
  type FileRole,
  type FolderFile,
} from '../folder.js';
import { decodeText, encodingLike } from '../text.js';
import type { TreeNode } from '../yaml/tree.js';
import type { Replacement } from './replace-file.js';

const NO_CONTENT = Buffer.alloc(0);

export type Draft = FolderFile & Replacement;

/** What some files read as. */
export interface Contents {
  readonly own: Record<string, unknown>;
  readonly users: Record<string, unknown>;
  readonly isCaseless: boolean;
  /** The tree of the YAML file, if there is one. */
  readonly root: TreeNode | null;
  /** Of encoding and syntax. */
  readonly errors: readonly Finding[];
}

/** One half of a tenant's folder: its own file, or the files of its users. */
export class Files {
  private readonly texts: Partial<Record<FileRole, string>> = {};
  private parsed: Promise<Contents> | undefined;

  constructor(
    readonly id: string,
    private readonly folder: string,
    readonly all: readonly FolderFile[],
  ) {}

  static async read(id: string, folder: string, half: 'tenant' | 'users'): Promise<Files> {
    const listed = (await statFolder(folder))?.files ?? [];
    const wanted = listed.filter(({ role }) => (role === 'tenant') === (half === 'tenant'));
    return new Files(id, folder, await Promise.all(wanted.map(readContent)));
  }

  /** What these files read as now. */
  contents(): Promise<Contents> {
    return (this.parsed ??= this.parse([]));
  }

  /** Parses these files, with the drafts in place of those that they replace. */
  async parse(drafts: readonly Draft[]): Promise<Contents> {
    const files = [
      ...this.all.filter(({ path }) => !drafts.some((draft) => draft.path === path)),
      ...drafts,
    ];
    // A fault in the rules must not stand in the way of revoking a password.
    if (!files.some(({ role }) => role === 'tenant'))
      files.unshift({ role: 'tenant', path: this.folder, content: NO_CONTENT });
    const source = await inSlices(FolderSource.reading(files));
    const { definition, findings, isCaseless } = source;
    const root = source.files.find(({ root }) => root)?.root ?? null;
    const own = Object.fromEntries(Object.entries(definition).filter(([key]) => key !== 'users'));
    const users = await inSlices(source.listingUsers());
    return { own, users, isCaseless, root, errors: findings.filter(isError) };
  }

  /** The text of a file, which need not exist. */
  text(role: FileRole): string {
    return (this.texts[role] ??= decodeText(this.bytes(role)).text);
  }

  /** A file with new text, saved as the old one was. Gives none if nothing changes. */
  async draft(role: FileRole, text: string): Promise<Draft[]> {
    if (text === this.text(role)) return [];
    const name = role === 'tenant' || role === 'users' ? `${role}.yaml` : role;
    const path = this.all.find((file) => file.role === role)?.path ?? join(this.folder, name);
    const content = await inSlices(encodingLike(this.bytes(role), text));
    const refuse = (why: string): Error =>
      refusal(this.id, role === 'tenant' ? [] : ['users'], `${basename(path)} ${why}`);
    if (!content) throw refuse('has bytes that this change would spoil. Save the file as UTF-8.');
    if (content.length > MAX_FILE_BYTES)
      throw refuse('would be larger than 8 MiB. Keep this much in a database store.');
    return [{ role, path, content, template: this.all[0]?.path, isPublic: role === 'tenant' }];
  }

  private bytes(role: FileRole): Buffer {
    const content = this.all.find((file) => file.role === role)?.content ?? NO_CONTENT;
    if (typeof content !== 'string') return content;
    throw new Error(`${this.all.find((file) => file.role === role)!.path}: ${content}`);
  }
}
