import test from 'ava';
import { needsDatabase, pages, project, runScript } from '../docs/project.js';
import { blocksOf } from '../support/docs.js';
import { startPostgres } from '../support/postgres.js';

let postgres;
test.before(async () => (postgres = await startPostgres()));
test.after.always(() => postgres?.remove());

for (const page of pages) {
  const blocks = blocksOf(page).filter(needsDatabase);
  if (blocks.length === 0) continue;
  test(`the PostgreSQL snippets of ${page} run`, async (t) => {
    for (const { code } of blocks)
      await runScript(t, code, project(t), { DATABASE_URL: await postgres.createDatabase() });
  });
}
