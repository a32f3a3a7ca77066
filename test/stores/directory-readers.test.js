import assert from 'node:assert/strict';
import test from 'ava';
import fc from 'fast-check';
import { parse, parseDocument, stringify } from 'yaml';
import { atOnce } from '../../dist/base/steps.js';
import { FolderSource } from '../../dist/stores/directory/folder-source.js';
import { readTree } from '../../dist/stores/directory/yaml/tree.js';
import { DEFAULT_ENVIRONMENT } from '../../dist/tenant/compile.js';
import { inspect } from '../../dist/tenant/inspect.js';
import { ruleFile } from '../support/files.js';
import { forAll, joined } from '../support/property.js';

const repeat = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join('');

// Each is long enough to be parsed in several batches.
const SAMPLES = {
  tenant:
    'hosts: [shop.example]\nroleHierarchy: [a > b]\nnetworks: {office: [10.0.0.0/8]}\n' +
    `settings:\n  list: [${repeat(90, (i) => `${i}, {k: "v"}, # c\n    `)}]\n  text: |\n    a\nrules:\n` +
    repeat(30, (i) => `  - path: /p${i}/{id}\n    # why\n\n    access: hasRole('a')\n`),
  users:
    "base: &base\n  password: '{noop}pw'\n" +
    repeat(
      60,
      (i) => `u${i}:\n  <<: *base\n  roles:\n  - a\n  - b\n  # note\n${'\n'.repeat(i % 8)}`,
    ),
  htpasswd: repeat(5, (i) => `u${i}:{noop}pw\n`),
  htgroup: 'admin: u0 "u 1"\nuser: u1 u2\n',
};
const PIECES = [
  ...'[]{},:-?#&*!|>\'"%@\\\t\n \0é',
  ...[': ', '- ', '\n  ', '\n---\n', '<<: ', '&a ', '*a', '*base', '__proto__: ', '\n\n\n\n\n#\n'],
];
const edits = fc.array(fc.tuple(fc.noBias(fc.nat(9999)), fc.nat(6), joined(PIECES, 2)), {
  maxLength: 3,
});

function mutate(text, changes) {
  for (const [place, length, inserted] of changes) {
    const at = place % text.length;
    text = text.slice(0, at) + inserted + text.slice(at + length);
  }
  return text;
}

function sourceWith(role, text) {
  const files = {
    tenant: ruleFile('permitAll'),
    ...(role === 'htgroup' && { htpasswd: SAMPLES.htpasswd }),
    [role]: text,
  };
  return atOnce(
    FolderSource.reading(
      Object.entries(files).map(([role, text]) => ({
        role,
        path: role,
        content: Buffer.from(text),
      })),
    ),
  );
}

for (const [role, sample] of Object.entries(SAMPLES)) {
  test(`any ${role} file gives a tenant or a placed error, and can be mended`, async (t) => {
    const earlier = sourceWith(role, sample);
    assert.deepEqual(earlier.findings, []);
    const texts = fc.oneof(
      edits.map((changes) => mutate(sample, changes)),
      joined(PIECES, 30),
    );
    const inspected = (source) => inspect('jim', source.definition, source, DEFAULT_ENVIRONMENT);
    const holds = async (text) => {
      const source = sourceWith(role, text);
      const { tenant, findings } = await inspected(source);
      const errors = findings.filter(({ severity }) => severity === 'error');
      assert.ok(tenant || errors.length > 0);
      assert.ok(findings.every(({ place }) => place.line >= 1 && place.column >= 1));
      if (errors.length === 0) return;
      const mended = await inspected(atOnce(source.mending(earlier, errors)));
      assert.deepEqual(
        mended.findings.filter(({ severity }) => severity === 'error'),
        [],
      );
    };
    await t.notThrowsAsync(forAll([texts], holds, 100));
  });
}

const outline = (node) =>
  node &&
  (node.items ? [node.kind, node.start, node.items.map(outline)] : [node.source, node.start]);

function libraryOutline(node) {
  if (!node) return null;
  if (!node.items) return [node.source ?? String(node.value), node.range[0]];
  const items = node.items.flatMap((item) => ('key' in item ? [item.key, item.value] : [item]));
  const kind = node.constructor.name === 'YAMLMap' ? 'map' : 'list';
  return [kind, node.range[0], items.map(libraryOutline)];
}

test('parsing in batches accepts and reads what parsing at once does', async (t) => {
  const holds = (role, changes) => {
    const text = mutate(SAMPLES[role], changes);
    const whole = parseDocument(text, { uniqueKeys: false, schema: 'core', logLevel: 'error' });
    const { root, mistakes } = atOnce(readTree(text));
    assert.equal(mistakes.length > 0, whole.errors.length > 0);
    if (mistakes.length === 0) assert.deepEqual(outline(root), libraryOutline(whole.contents));
  };
  await t.notThrowsAsync(forAll([fc.constantFrom('tenant', 'users'), edits], holds, 200));
});

test('long quoted text and long lists come back whole, in any style', async (t) => {
  const values = fc.array(fc.jsonValue({ maxDepth: 3 }), { minLength: 80, maxLength: 120 });
  const holds = (list, collectionStyle) => {
    const settings = { list, long: 'a "b"\\\n\té😀  '.repeat(3000) };
    const options = {
      collectionStyle,
      defaultStringType: 'QUOTE_DOUBLE',
      aliasDuplicateObjects: false,
    };
    const text = stringify({ settings }, options);
    const source = sourceWith('tenant', text);
    assert.deepEqual(source.findings, []);
    assert.equal(JSON.stringify(source.definition.settings.long), JSON.stringify(settings.long));
    assert.equal(source.definition.settings.list.length, parse(text).settings.list.length);
  };
  await t.notThrowsAsync(forAll([values, fc.constantFrom('block', 'flow')], holds, 6));
});
