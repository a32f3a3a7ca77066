import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Command } from 'commander';
import { statFolder } from '../stores/directory/folder.js';
import { printable } from '../validation/messages.js';
import { examples } from './declaring.js';
import { folderOf, type Location } from './location.js';
import { print } from './terminal.js';

const STARTING_RULES = `# A sign-in page for people, and Basic for scripts.
strategies: [form, basic]
# Ann and ann are one user.
usernames: caseless
# Invitations, password resets and the account page.
account: true
# The first rule that matches decides. A request that matches none is refused.
rules:
  # - path: /admin/**
  #   access: hasRole('admin') and hasIpAddress('internal')
  - path: /**
    access: isAuthenticated()
`;

export function declareInit(program: Command): void {
  program
    .command('init <id>')
    .description('make a tenant folder with safe starting rules')
    .addHelpText('after', examples('tenant-guard init jim'))
    .action((id: string) => init(program.opts(), id));
}

async function init(location: Location, id: string): Promise<void> {
  const folder = folderOf(location, id);
  const existing = (await statFolder(folder))?.files.find(({ role }) => role === 'tenant');
  if (existing) throw new Error(`${existing.path} exists already. Edit it, or choose another id.`);
  const file = join(folder, 'tenant.yaml');
  await mkdir(folder, { recursive: true });
  await writeFile(file, STARTING_RULES, { flag: 'wx' });
  print(`Wrote ${printable(file)}. Next: tenant-guard user add ${id} NAME`);
}
