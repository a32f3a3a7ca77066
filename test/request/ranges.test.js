import test from 'ava';
import { parseAddress } from '../../dist/request/address.js';
import { BUILT_IN_NETWORKS, inRanges, parseRanges } from '../../dist/request/ranges.js';
import { everywhere, fixture, serve } from '../support/app.js';
import { vectors } from '../support/files.js';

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
