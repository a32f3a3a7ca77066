import { join } from 'node:path';
import { hostsOf } from '../../host-index.js';
import { refusalOf, type StoredDefinition } from '../../validate.js';
import type { StoredTenant, TenantChange, UserChange } from '../../writer.js';
import { statFolder } from '../folder.js';
import { draftAllUsers, draftUser, draftYaml, replacedUsers } from './drafts.js';
import { Files, type Draft } from './files.js';
import { addFolder, inFolder, removeFolder } from './folders.js';
import { HostClaims } from './host-claims.js';
import { replaceFile } from './replace-file.js';
import { stamping } from './stamping.js';
import { replaceTogether } from './swap.js';

/** The writing half of the directory store. */
export class FolderWriter {
  private readonly hosts: HostClaims;

  constructor(private readonly root: string) {
    this.hosts = new HostClaims(root);
  }

  async changeTenant(id: string, change: TenantChange): Promise<boolean> {
    const folder = join(this.root, id);
    for (;;) {
      const wrote = await inFolder(folder, async (real, lock) => {
        const own = await Files.read(id, real, 'tenant');
        let users: Promise<Files> | undefined;
        const userFiles = (): Promise<Files> => (users ??= Files.read(id, real, 'users'));
        // Users in a folder with no tenant file are somebody's: a sign-up neither gets nor wipes them.
        const files = (await statFolder(real))?.files ?? [];
        const isApache = files.some(({ role }) => role === 'htpasswd' || role === 'htgroup');
        const definition = await change(
          files.length > 0 ? { ...(await storedIn(own, userFiles)), isApache } : undefined,
        );
        if (!definition) return false;
        return this.commit(own, userFiles, definition, async (drafts) => {
          await lock.confirm();
          // With no tenant file there is no tenant yet, so writing that file last is the commit.
          if (own.all.length === 0) for (const draft of drafts) await replaceFile(draft);
          else await replaceTogether(real, drafts);
          return true;
        });
      });
      if (wrote !== undefined) return wrote;
      const definition = await change(undefined);
      if (!definition) return false;
      const none = new Files(id, folder, []);
      const add = (drafts: Draft[]): Promise<boolean> => addFolder(folder, drafts);
      if (await this.commit(none, () => Promise.resolve(none), definition, add)) return true;
    }
  }

  changeUser(id: string, name: string, change: UserChange): Promise<boolean> {
    return this.atTenant(id, async (real, confirm) => {
      const { isCaseless } = await (await Files.read(id, real, 'tenant')).contents();
      const drafts = await draftUser(await Files.read(id, real, 'users'), name, isCaseless, change);
      if (!drafts) return false;
      await confirm();
      await stamping(real, drafts, () => replaceTogether(real, drafts));
      return true;
    });
  }

  deleteTenant(id: string): Promise<boolean> {
    return this.atTenant(id, async (_, confirm) => {
      await confirm();
      await removeFolder(join(this.root, id));
      return true;
    });
  }

  private async commit(
    ownFiles: Files,
    userFiles: () => Promise<Files>,
    { users, ...own }: StoredDefinition,
    write: (drafts: Draft[]) => Promise<boolean>,
  ): Promise<boolean> {
    const before = await ownFiles.contents();
    const drafts = [
      ...(users ? await draftAllUsers(await userFiles(), users) : []),
      ...(await draftYaml(ownFiles, 'tenant', own, true)),
    ];
    const held = new Set(hostsOf(before.own));
    const claimed = hostsOf(own).filter((host) => !held.has(host));
    return this.hosts.claim(ownFiles.id, claimed, () =>
      stamping(join(this.root, ownFiles.id), drafts, () => write(drafts)),
    );
  }

  private async atTenant(
    id: string,
    work: (real: string, confirm: () => Promise<void>) => Promise<boolean>,
  ): Promise<boolean> {
    const done = await inFolder(
      join(this.root, id),
      async (real, lock) => (await hasTenantFile(real)) && work(real, () => lock.confirm()),
    );
    return done ?? false;
  }
}

async function storedIn(files: Files, userFiles: () => Promise<Files>): Promise<StoredTenant> {
  const { own, isCaseless, errors } = await files.contents();
  return {
    isCaseless,
    definition() {
      if (errors.length > 0) throw refusalOf(files.id, errors);
      return files.all.length > 0 ? (own as unknown as StoredDefinition) : undefined;
    },
    users: async () => replacedUsers(await userFiles()),
  };
}

async function hasTenantFile(folder: string): Promise<boolean> {
  return (await statFolder(folder))?.files.some(({ role }) => role === 'tenant') ?? false;
}
