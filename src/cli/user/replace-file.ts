import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

/**
 * Gives a file new content in one step, with the mode and the owner that it had. A link stays a link.
 * The caller holds the folder's lock, which makes the draft's name its own.
 * @param template the file whose mode and owner a new one takes. Without it, only the owner can read.
 */
export async function replaceFile(path: string, content: Buffer, template = path): Promise<void> {
  const target = await realpath(path).catch(() => path);
  const before = await stat(target).catch(() => stat(template).catch(() => undefined));
  const draft = join(dirname(target), `.${basename(target)}.draft`);
  await rm(draft, { force: true });
  const file = await open(draft, 'wx', 0o600);
  try {
    if (before) {
      const own = await file.stat();
      if (own.uid !== before.uid || own.gid !== before.gid)
        await file.chown(before.uid, before.gid);
      await file.chmod(before.mode);
    }
    await file.writeFile(content);
    await file.sync();
    await file.close();
    await rename(draft, target);
  } catch (error) {
    await file.close();
    await rm(draft, { force: true });
    throw error;
  }
}
