import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { Mistake } from '../../dist/validation/findings.js';
import { parsePath } from '../../dist/request/path.js';
import { Pattern } from '../../dist/rules/pattern.js';
import { fixture, serve } from '../support/app.js';
import { vectors } from '../support/files.js';
import { forAll, joined, textOf } from '../support/property.js';
import { allPaths, ruleSet } from '../support/rules.js';

test("patterns agree with Spring's AntPathMatcher", (t) => {
  for (const [pattern, path, expected] of vectors('paths')) {
    t.is(
      new Pattern(pattern, true).matches(parsePath(path, true)),
      expected,
      `${pattern} on ${path}`,
    );
  }
});

for (const [pattern, path, variables] of [
  ['/users/{name}', '/USERS/Al%20ice/', { name: 'Al ice' }],
  ['/**/{a}-{b:\\d{2}}.txt', '/x/y/Q-r-42.TXT', { a: 'Q-r', b: '42' }],
  ['/v{n}/**', '/V2/x', { n: '2' }],
  ['/Ä/{__proto__}', '/%C3%A4/x', { ['__proto__']: 'x' }],
]) {
  test(`${pattern} captures from ${path} in its own case`, (t) => {
    t.deepEqual({ ...new Pattern(pattern, false).capture(parsePath(path, false)) }, variables);
  });
}

for (const [rule, message] of [
  [{ path: 'admin/**' }, /must start with \//],
  [{ path: '/admin**' }, /whole segments/],
  [{ path: '/users/:id' }, /router syntax/],
  [{ path: '/a, /b' }, /write a list/],
  [{ path: '/a%20b' }, /without percent escapes/],
  [{ path: '/export?all=1' }, /never see the query/],
  [{ path: '/{id' }, /braces/],
  [{ path: '/{a}/{a}' }, /twice/],
  [{ path: '/{a:x)|(y}' }, /RE2/],
  [{ path: [] }, /needs a path/],
  [{ path: '/a', methods: [] }, /methods is empty/],
  [{ path: '/a', methods: ['GTE'] }, /Did you mean GET/],
  [{ path: '/a', method: 'GET' }, /Did you mean methods/],
  [{ path: ['/{id}', '/a'], access: "#id == '1'" }, /unknown variable #id/],
]) {
  test(`the rule ${JSON.stringify(rule)} is an error`, (t) => {
    t.throws(() => ruleSet([rule]), { message });
  });
}

test('5,000 rules load, and one more is refused', async (t) => {
  const rules = (length) =>
    Array.from({ length }, (_, i) => ({ path: `/${i}`, access: 'permitAll' }));
  const { status, problems } = await serve(t, {
    store: fixture({ rules: rules(5000) }, { rules: rules(5001) }),
  });
  t.is(await status('jim.foo.com/4999'), 200);
  t.is(await status('tim.foo.com/1'), 503);
  t.regex(problems[0].message, /more than 5000 rules/);
});

test('patterns that would backtrack for ever are answered', (t) => {
  const set = ruleSet([
    { path: [`${'/**/a'.repeat(30)}/b`, `/${'*a'.repeat(30)}b`, '/{x:(a+)+b}'] },
  ]);
  t.is(set.find('GET', parsePath('/a'.repeat(2000), false)), undefined);
  t.is(set.find('GET', parsePath(`/${'a'.repeat(4000)}`, false)), undefined);
});

test('any text is a pattern or a mistake', async (t) => {
  await t.notThrowsAsync(
    forAll(
      [textOf('/', '*', '?', '{', '}', 'a', ':', '\\', '(', ')', '{a}', '{b:.}', '.')],
      (text) => {
        try {
          const [pattern, path] = [new Pattern(`/${text}`, false), parsePath('/a/aa', false)];
          if (pattern.matches(path))
            assert.deepEqual(Object.keys(pattern.capture(path)), pattern.variables);
        } catch (error) {
          if (!(error instanceof Mistake)) throw error;
        }
      },
      3000,
    ),
  );
});

test('the tree finds the rule that trying each in turn finds', async (t) => {
  const path = joined(['a', 'B', '*', '**', 'a*', '?'], 3, '/').map((text) => `/${text}`);
  const rule = fc.record({
    path: fc.array(path, { minLength: 1, maxLength: 2 }),
    methods: fc.constantFrom(undefined, ['GET'], ['PUT']),
  });
  const paths = allPaths(['a', 'b', 'Ab'], 4);
  await t.notThrowsAsync(
    forAll(
      [fc.array(rule, { maxLength: 12 })],
      (rules) => {
        const set = ruleSet(rules);
        for (const each of paths) {
          const first = set.rules.find(
            ({ methods, patterns }) =>
              (methods?.includes('GET') ?? true) && patterns.some((p) => p.matches(each)),
          );
          assert.equal(set.find('GET', each)?.rule, first);
        }
      },
      300,
    ),
  );
});
