import test from 'ava';
import { tenantGuard } from 'koa-tenant-guard';
import { everywhere, fixture, serve } from '../support/app.js';
import { forAll, joined, textOf } from '../support/property.js';

const guard = tenantGuard({
  domains: ['foo.com'],
  store: fixture(),
  services: { billing: { isPaid: () => true } },
});

test('a mistake is shown with a caret and a suggestion', (t) => {
  t.throws(() => guard.preAuthorize("permitAll and hasRoel('admin')"), {
    code: 'ERR_EXPRESSION',
    message: [
      'guard.preAuthorize: unknown function hasRoel. Did you mean hasRole?',
      "  permitAll and hasRoel('admin')",
      '                ^^^^^^^',
    ].join('\n'),
  });
});

for (const [source, message] of [
  ["hasRole('a', 'b')", /takes 1 argument, not 2\. Did you mean hasAnyRole\?/],
  ['hasRole(admin)', /unknown name admin\. Write 'admin'/],
  ['hasPermission(1)', /takes 2 or 3 arguments/],
  ['isAuthenticated', /Did you mean isAuthenticated\(\)\?/],
  ['@biling.isPaid()', /Did you mean billing\?/],
  ['@billing.isPayed()', /Did you mean isPaid\?/],
  ['@billing.toString()', /has no method toString/],
  ['returnObject == 1', /exists only in postAuthorize/],
  ["hasRole('a", /never ends/],
  ['hasRole(‘a’)', /not a quote/],
  ['1 !== 2', /no !== here\. Write !=\./],
  ['1 === 2', /no === here\. Write ==\./],
  ['true & true', /Did you mean &&/],
  ['', /expression ends/],
  [undefined, /expected text/],
  ['a( and b(', /expected a value/],
  ['x() and y()', /function x[^]*function y/],
  [`'${'a'.repeat(4096)}'`, /longer than 4096/],
  ['('.repeat(100), /deeper than 64/],
  ['!'.repeat(100), /deeper than 64/],
  [`principal${'.a'.repeat(100)}`, /deeper than 64/],
  ["'a' matches '(a{100}){10}b{1000}c{1000}'", /too large/],
]) {
  test(`${String(source).slice(0, 40)} is refused with ${message}`, (t) => {
    t.throws(() => guard.preAuthorize(source), { code: 'ERR_EXPRESSION', message });
  });
}

test('any text is an error of ours, or an expression that gives true or false', async (t) => {
  const values = [
    '1',
    "'a'",
    'true',
    'null',
    '#x',
    'principal',
    'tenant',
    '{1}',
    'hasRole(#x)',
    'permitAll',
  ];
  const operators = [
    ' and ',
    ' or ',
    '==',
    '<',
    '+',
    '-',
    '?:',
    ' matches ',
    '.size()==',
    '[0]==',
    '?.a==',
  ];
  const results = new Set();
  const { status } = await serve(
    t,
    { store: fixture({ rules: everywhere('permitAll') }) },
    (app, own) =>
      app.use(own).use(async (ctx) => {
        const evaluate = async (source) =>
          results.add(
            await own.evaluate(ctx, source, { x: [] }).catch((error) => error.code ?? error),
          );
        await forAll([textOf(...values, ...operators, ...`()[]{},.?:!'"@#\\`)], evaluate, 3000);
        const pairs = values.flatMap((value) => operators.map((operator) => value + operator));
        await forAll([joined(pairs, 2)], (start) => evaluate(`${start}true`), 2000);
        ctx.status = 200;
      }),
  );
  t.is(await status('jim.foo.com/', { as: 'alice:pw' }), 200);
  t.deepEqual([...results].sort(), ['ERR_EXPRESSION', false, true]);
});
