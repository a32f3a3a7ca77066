import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { folderWith, ROOT, write } from '../support/files.js';
import { run } from '../support/processes.js';

export const pages = [
  'README.md',
  ...fs
    .readdirSync(path.join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
export const surroundings = `import '${pathToFileURL(path.join(ROOT, 'test/docs/surroundings.js'))}';\n`;
export const succeeds = (t, { code, stdout, stderr }) => t.is(code, 0, stdout + stderr);

/** A project with the demo tenants, in which this package and its tools are installed. */
export function project(t) {
  const cwd = folderWith(t, { 'package.json': '{ "type": "module" }' });
  fs.cpSync(path.join(ROOT, 'tenants'), path.join(cwd, 'tenants'), { recursive: true });
  fs.mkdirSync(path.join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(cwd, 'node_modules/koa-tenant-guard'));
  for (const name of fs
    .readdirSync(path.join(ROOT, 'node_modules'))
    .filter((each) => !each.startsWith('.'))) {
    fs.symlinkSync(path.join(ROOT, 'node_modules', name), path.join(cwd, 'node_modules', name));
  }
  return cwd;
}

export const needsDatabase = ({ language, code }) =>
  language === 'js' && code.includes('DATABASE_URL');

export async function runScript(t, code, cwd, env) {
  write(cwd, { 'snippet.js': `${surroundings}${code.replace('3000', '0')}process.exit();` });
  succeeds(t, await run(process.execPath, ['snippet.js'], { cwd, env }));
}
