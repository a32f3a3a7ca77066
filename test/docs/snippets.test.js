import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { accessTable } from 'koa-tenant-guard/testing';
import { app, guard } from '../../examples/start.js';
import { blocksOf, codeIn } from '../support/docs.js';
import { read, ROOT, write } from '../support/files.js';
import { COMMAND, command, compile, run } from '../support/processes.js';
import { needsDatabase, pages, project, runScript, succeeds, surroundings } from './project.js';

// test/interop runs the proxy configurations, test/database the snippets that need PostgreSQL,
// and test/package the README's steps and the tutorial.

const RUNNERS = {
  async js(t, code, cwd) {
    if (code.includes("from 'ava'")) {
      write(cwd, { 'snippet.test.js': surroundings + code });
      return succeeds(
        t,
        await run(
          process.execPath,
          ['node_modules/ava/entrypoints/cli.mjs', '--no-worker-threads', '--timeout=2m'],
          { cwd },
        ),
      );
    }
    await runScript(t, code, cwd);
  },

  async ts(t, code, cwd) {
    const compilerOptions = {
      strict: true,
      module: 'nodenext',
      target: 'es2023',
      skipLibCheck: true,
    };
    write(cwd, {
      'typed.ts': code,
      'tsconfig.json': JSON.stringify({ compilerOptions, files: ['typed.ts'] }),
    });
    await compile(cwd);
    succeeds(t, await run(process.execPath, ['typed.js'], { cwd }));
  },

  async yaml(t, code, cwd) {
    write(cwd, { [/^# (\S+)/.exec(code)[1]]: code });
    succeeds(t, await command('check', { cwd }));
  },

  async console(t, code, cwd) {
    for (const [, line, output] of code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const script = line.replace('tenant-guard', `"${process.execPath}" "${COMMAND}"`);
      t.is((await run('sh', ['-c', script], { cwd })).stdout, output);
    }
  },
};

for (const page of pages.filter((each) => each !== 'docs/tutorial.md')) {
  const blocks = blocksOf(page).filter(
    (block) => Object.hasOwn(RUNNERS, block.language) && !needsDatabase(block),
  );
  if (blocks.length === 0) continue;
  test(`the snippets of ${page} run`, async (t) => {
    const cwd = project(t);
    for (const { language, code } of blocks) await RUNNERS[language](t, code, cwd);
  });
}

test('the failure that the testing page shows is the real one', async (t) => {
  const callers = { carol: { user: 'carol', password: 'carol-at-jim', ip: '127.0.0.1' } };
  const fail = (message) => t.is(`${message}\n`, codeIn('docs/testing.md', 'text')[0]);
  await accessTable.exec(
    { fail },
    { app, guard, callers, table: 'carol\nGET jim.foo.com/admin 200' },
  );
});

const proseOf = (file) => read(ROOT, file).replace(/^```.*?^```$/gms, '');
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\d _-]/gu, '')
    .replaceAll(' ', '-');

test('every link and picture leads to a file, and every anchor to a heading', (t) => {
  const broken = [];
  for (const page of pages) {
    const links = proseOf(page).matchAll(/(?:\]\(|<img src=")(?!https:)([^)#"]*)(?:#([^)]+))?/g);
    for (const [link, file, anchor] of links) {
      const target = file ? path.join(path.dirname(page), file) : page;
      const anchors = () => (proseOf(target).match(/(?<=^#+ ).*/gm) ?? []).map(anchorOf);
      if (!fs.existsSync(path.join(ROOT, target)) || (anchor && !anchors().includes(anchor)))
        broken.push(`${page}: ${link}`);
    }
  }
  t.deepEqual(broken, []);
});

test('the README links to every page', (t) => {
  const readme = read(ROOT, 'README.md');
  t.deepEqual(
    pages.filter((page) => page !== 'README.md' && !readme.includes(`](${page})`)),
    [],
  );
});
