import test from 'ava';
import { withStore } from '../support/configured-command.js';
import { startPostgres } from '../support/postgres.js';

test('with --config, every action works on PostgreSQL', async (t) => {
  const postgres = await startPostgres();
  t.teardown(postgres.remove);
  const user = withStore(
    t,
    `const store = postgresStore(new pg.Pool({ connectionString: '${await postgres.createDatabase()}' }));
     await store.migrate();
     await store.createTenant('jim', { rules: [{ path: '/**', access: 'denyAll' }], users: { old: {} } });`,
  );
  for (const step of [
    'add jim ann --role a --password-stdin',
    'set jim ann --disable',
    'passwd jim ann --password-stdin',
    'remove jim old',
  ]) {
    const { code, stderr } = await user(step);
    t.is(code, 0);
    t.regex(
      stderr,
      step.endsWith('stdin') ? /^warning: the password is saved, but weak.*\n$/ : /^$/,
    );
  }
  t.is((await user('list jim')).stdout, 'ann\ta\tdisabled\n');
  t.regex((await user('add jim ann --password-stdin')).stderr, /already/);
  t.regex((await user('remove jim anne')).stderr, /Did you mean ann\?/);
  t.regex((await user('list tim')).stderr, /no tenant tim/);
});
