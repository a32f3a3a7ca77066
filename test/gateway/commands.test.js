import test from 'ava';
import { folderWith } from '../support/files.js';
import { command } from '../support/processes.js';

const [open, closed] = ['permitAll', "hasRole('admin')"];

function tenants(t, table) {
  const rules = Object.entries(table).map(([path, access]) => ({ path, access }));
  return folderWith(t, { 'jim/tenant.yaml': JSON.stringify({ rules }) });
}

test('explain says where the gateway differs, and shows its readings when asked', async (t) => {
  const folder = tenants(t, { '/public/**': open, '/**': closed });
  const explain = (rest) => command(`explain --tenants ${folder} jim.foo.com${rest}`);
  t.like(await explain('/public/a'), { code: 0, stderr: '' });
  t.like(await explain('/Public/a'), {
    code: 0,
    stderr: 'warning: the gateway would answer 401. Add --gateway to see why.\n',
  });
  const { code, stdout } = await explain('/Public/a --gateway');
  t.is(code, 1);
  t.regex(stdout, /rule 2: \/\*\* .*for the path with its letter case/);
  t.like(await explain('/Public/a --caseless-backend'), { code: 0, stderr: '' });
});

for (const [what, before, after, doubt, caselessCode] of [
  [
    'a pattern changes its letter case',
    { '/Docs/**': open, '/**': closed },
    { '/docs/**': open, '/**': closed },
    /where letter case counts, .*\/docs/,
    0,
  ],
  [
    'a rule goes that only repeated the catch-all',
    { '/index.php/**': open, '/admin/**': closed, '/**': closed },
    { '/index.php/**': open, '/**': closed },
    /\/admin\/\*\* may no longer guard .* \/index\.php\/admin$/m,
    1,
  ],
]) {
  test(`diff does not prove it harmless for the gateway that ${what}`, async (t) => {
    const diff = `diff ${tenants(t, before)} ${tenants(t, after)}`;
    const plain = await command(diff);
    t.is(plain.code, 0);
    t.regex(plain.stderr, /^warning: jim: behind the gateway, .* --gateway/);
    const { code, stdout } = await command(`${diff} --gateway`);
    t.is(code, 1);
    t.regex(stdout, doubt);
    t.is((await command(`${diff} --caseless-backend`)).code, caselessCode);
  });
}

test('diff --gateway proves an edit that only closes', async (t) => {
  const before = { '/index.php/**': open, '/Docs/**': 'isAuthenticated()', '/**': closed };
  const after = { '/secret/**': 'denyAll', ...before, '/Docs/**': closed };
  const { code, stdout } = await command(
    `diff ${tenants(t, before)} ${tenants(t, after)} --gateway`,
  );
  t.is(code, 0, stdout);
});
