import assert from 'node:assert';
import test from 'ava';
import fc from 'fast-check';
import { parseAddress } from '../../dist/request/address.js';
import { blocksOf, parseRange } from '../../dist/request/range.js';
import { BUILT_IN_NETWORKS, inRanges, parseRanges } from '../../dist/request/ranges.js';
import { echo, everywhere, fixture, serve } from '../support/app.js';
import { vectors } from '../support/files.js';
import { forAll } from '../support/property.js';

test("ranges agree with Python's ipaddress", (t) => {
  for (const [range, address, expected] of vectors('ranges')) {
    t.is(
      inRanges(parseAddress(address), parseRanges(range, BUILT_IN_NETWORKS)),
      expected,
      `${address} in ${range}`,
    );
  }
});

for (const range of [
  '192.168/16',
  '010.0.0.0/8',
  '0x0a.0.0.0/8',
  '10.0.0.0/33',
  '10.0.0.0/',
  '10.0.0.0/x',
  '::/129',
  '10.0.0.9-10.0.0.5',
  '10.0.0.5-9',
  '10.0.0.5-',
  '10.0.0.5-::1',
  '10.0.0.0/8-11.0.0.0',
  '10.0.0.1-10.0.0.2-10.0.0.3',
  '10.0.0.1 10.0.0.2',
  ' ',
  'privat',
  '',
]) {
  test(`the range "${range}" is a load error that names the tenant and the rule`, async (t) => {
    const store = fixture({ rules: everywhere(`hasIpAddress('${range}')`) });
    const { status, problems } = await serve(t, { store });
    t.is(await status('jim.foo.com/'), 503);
    t.regex(
      problems[0].message,
      /^tenant jim, rules\[0\]\.access: .*(?:no address range|unknown network)/,
    );
  });
}

test("a tenant's networks replace the operator's for its own rules only", async (t) => {
  const rules = everywhere("hasIpAddress('office')");
  const { status } = await serve(t, {
    networks: { office: ['192.168.1.0/24'] },
    rules: [{ path: '/admin/**', access: "hasIpAddress('office')" }],
    store: fixture({ rules, networks: { office: ['0.0.0.0/0'] } }, { rules }),
  });
  const ip = '203.0.113.9';
  t.is(await status('jim.foo.com/', { ip }), 200);
  t.is(await status('jim.foo.com/admin', { ip }), 403);
  t.is(await status('tim.foo.com/', { ip }), 403);
  t.is(await status('tim.foo.com/admin', { ip: '192.168.1.5' }), 200);
});

for (const [range, inside, outside] of [
  ['192.168.0.0/16', ['192.168.255.255', '::ffff:192.168.0.1'], ['192.169.0.0', 'c0a8::1']],
  ['0.0.0.0/0', ['203.0.113.1'], ['2001:db8::1', 'unknown']],
  ['203.0.113.7', ['203.0.113.7'], ['203.0.113.6']],
  ['2001:db8::/32', ['2001:db8::1'], ['32.1.13.184']],
  ['private', ['10.1.0.1', '172.16.0.1', 'fc00::1'], ['172.32.0.1']],
  [' 10.0.0.0/8 ', ['10.0.0.1'], ['11.0.0.1']],
  [' office', ['198.51.100.9'], ['198.51.101.9']],
  ['10.0.0.5-10.0.0.9', ['10.0.0.5', '::ffff:10.0.0.9'], ['10.0.0.4', '10.0.0.10', 'a00:6::']],
  ['126.0.0.0 - 129.0.0.0', ['126.0.0.0', '128.0.0.1'], ['129.0.0.1', '125.0.0.1']],
  ['2001:db8::5-fe80::', ['2001:db8::5', '8000::1'], ['2001:db8::4', 'fe80::1', '64.0.0.1']],
  ['office', ['198.51.100.9'], ['198.51.101.9']],
]) {
  test(`beside a role, "${range}" is judged before the password`, async (t) => {
    const rules = everywhere(`hasRole('admin') and hasIpAddress('${range}')`);
    const store = fixture({ rules, networks: { office: ['198.51.100.0/24'] } });
    const { status } = await serve(t, { store });
    const statusesAt = (ip) =>
      Promise.all(
        [undefined, 'alice:pw', 'carol:pw'].map((as) => status('jim.foo.com/', { ip, as })),
      );
    for (const ip of inside) t.deepEqual(await statusesAt(ip), [401, 200, 403], ip);
    for (const ip of outside) t.deepEqual(await statusesAt(ip), [403, 403, 403], ip);
  });
}

for (const access of [
  "hasRole('admin') and hasIpAddress('192.168.0.0/16')",
  "hasIpAddress('192.168.0.0/16') and hasRole('admin')",
  "hasAnyIpAddress('192.168.0.0/16')",
]) {
  for (const [name, refusal, guarded] of [
    ['preAuthorize', 403, (app, guard) => app.use(guard.preAuthorize(access)).use(echo)],
    ['when', 404, (app, guard) => app.use(guard.when(access, echo))],
  ]) {
    test(`guard.${name} asks for the range in ${access}`, async (t) => {
      const { status } = await serve(t, {}, (app, guard) => guarded(app.use(guard), guard));
      const statusAt = (ip) => status('jim.foo.com/', { ip, as: 'alice:pw' });
      t.deepEqual(
        await Promise.all(['192.168.0.1', '192.169.0.1', 'c0a8::1', 'unknown'].map(statusAt)),
        [200, refusal, refusal, refusal],
      );
    });
  }
}

for (const range of [' 10.0.0.4/30\t', '10.0.0.5-10.0.0.9', ' lab ']) {
  test(`"${range}" works in networks, in settings and in trustedProxies`, async (t) => {
    const rules = [
      { path: '/network', access: "hasIpAddress('office')" },
      { path: '/setting', access: 'hasAnyIpAddress(tenant.settings.ranges)' },
      { path: '/**', access: "hasIpAddress('203.0.113.7')" },
    ];
    const { status } = await serve(t, {
      networks: { lab: [' 10.0.0.6 - 10.0.0.7'] },
      trustedProxies: ['loopback', range],
      store: fixture({ rules, networks: { office: [range] }, settings: { ranges: [range] } }),
    });
    for (const [ip, expected] of [
      ['10.0.0.6', true],
      ['10.0.0.10', false],
    ]) {
      for (const path of ['network', 'setting'])
        t.is((await status(`jim.foo.com/${path}`, { ip })) === 200, expected, `${path} ${ip}`);
      t.is((await status('jim.foo.com/', { ip: `203.0.113.7, ${ip}` })) === 200, expected, ip);
    }
  });
}

for (const [family, bits, textOf] of [
  ['IPv4', 32n, (n) => [24n, 16n, 8n, 0n].map((shift) => (n >> shift) & 255n).join('.')],
  ['IPv6', 128n, (n) => n.toString(16).padStart(32, '0').match(/.{4}/g).join(':')],
]) {
  test(`an ${family} interval, and its blocks in proofs, hold just what is between its ends`, async (t) => {
    const max = 2n ** bits - 1n;
    const number = fc.oneof(fc.bigInt(0n, max), fc.constantFrom(0n, max, max / 2n));
    await forAll(
      [number, number, number],
      (a, b, other) => {
        const [first, last] = a < b ? [a, b] : [b, a];
        const range = parseRange(`${textOf(first)}-${textOf(last)}`);
        const blocks = blocksOf(range);
        const sizes = blocks.map(({ prefix }) => 2n ** (bits - BigInt(prefix)));
        assert.equal(
          sizes.reduce((sum, size) => sum + size),
          last - first + 1n,
        );
        for (const each of [first - 1n, first, last, last + 1n, other]) {
          if (each < 0n || each > max) continue;
          for (const ranges of [[range], blocks])
            assert.equal(
              inRanges(parseAddress(textOf(each)), ranges),
              first <= each && each <= last,
            );
        }
      },
      200,
    );
    t.pass();
  });
}

for (const [after, expected] of [
  [[' 10.0.0.5', '10.0.0.6/31', '10.0.0.8/31'], []],
  [['10.0.0.5-10.0.0.10'], [['gains', '10.0.0.10']]],
  [['10.0.0.6-10.0.0.9'], [['loses', '10.0.0.5']]],
]) {
  test(`diff is exact from 10.0.0.5-10.0.0.9 to ${after}`, async (t) => {
    const tenantWith = (office) => ({
      rules: everywhere("hasIpAddress('office')"),
      networks: { office },
      users: {},
    });
    const { guard } = await serve(t, { store: fixture(tenantWith(['10.0.0.5-10.0.0.9'])) });
    const { changes } = await guard.compare('jim', tenantWith(after));
    t.deepEqual(
      changes.map(({ kind, example }) => [kind, example.ip]),
      expected,
    );
  });
}
