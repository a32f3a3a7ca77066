import { pathToFileURL } from 'node:url';
import test from 'ava';
import { folderWith, ROOT } from '../support/files.js';
import { run } from '../support/processes.js';

const module = (path) => `'${pathToFileURL(ROOT + path)}'`;

for (const [where, signIn, warnings] of [
  ['in memory', '{}', 1],
  ['in a given store', '{ sessions: new MemorySessions() }', 0],
]) {
  test(`a worker of a cluster with sessions ${where} gives ${warnings} warnings`, async (t) => {
    const cwd = folderWith(t, {
      'app.mjs': `
        import cluster from 'node:cluster';
        import { MemorySessions } from ${module('dist/authentication/session/memory-sessions.js')};
        import { serveForm } from ${module('test/support/visitor.js')};
        if (cluster.isPrimary) cluster.fork();
        else {
          const { me, problems } = await serveForm({ teardown() {} }, {}, { signIn: ${signIn} });
          await me.signIn();
          await me.signIn();
          const told = problems.filter(({ message }) => /cluster.*signIn.sessions/.test(message));
          console.log(await me.user(), String(told.length));
          process.exit();
        }`,
    });
    t.is((await run(process.execPath, ['app.mjs'], { cwd })).stdout, `alice ${warnings}\n`);
  });
}
