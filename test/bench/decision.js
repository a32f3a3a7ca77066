import assert from 'node:assert';
import { IncomingMessage } from 'node:http';
import Koa from 'koa';
import { EMPTY_FRAME } from '../../dist/expression/expression.js';
import { runtimeOf } from '../../dist/decision/runtime.js';
import { parseAddress } from '../../dist/request/address.js';
import { parsePath } from '../../dist/request/path.js';
import { casbinFor, guardFor } from './contenders.js';
import { ratios, row, summary } from './report.js';
import { requests } from './workload.js';

export function contextFor(app, { url, headers }) {
  const request = new IncomingMessage({ remoteAddress: '127.0.0.1' });
  return app.createContext(Object.assign(request, { method: 'GET', url, headers }), {});
}

function microseconds(inputs, allows) {
  const began = performance.now();
  let calls = 0;
  while (performance.now() - began < 300) {
    for (const input of inputs) assert.ok(allows(input));
    calls += inputs.length;
  }
  return ((performance.now() - began) * 1000) / calls;
}

/** One tenant of 20 rules, with no HTTP. */
export async function decision() {
  const [enforcer, guard, app] = [await casbinFor(1), await guardFor(1), new Koa()];
  const inputs = requests(1)
    .slice(0, 2000)
    .map((each) => ({
      path: each.url,
      ip: each.headers['x-forwarded-for'],
      ctx: contextFor(app, each),
    }));
  await guard(inputs[0].ctx, () => {});
  const { tenant, scope } = runtimeOf(guard).visitOf(inputs[0].ctx);

  const ways = {
    'casbin enforceSync': ({ path, ip }) => enforcer.enforceSync('alice', 'tenant0', path, ip),
    'the same question to our rules'(input) {
      const path = parsePath(input.path, false);
      const asked = { path, origin: { client: parseAddress(input.ip) }, identity: scope.identity };
      const { expression } = tenant.rules.find('GET', path).rule;
      return !expression.rulesOut(asked) && expression.holds(asked, EMPTY_FRAME);
    },
    'our whole middleware, with login': ({ ctx }) => guard(ctx, () => true) === true,
  };
  const times = Object.values(ways).map(() => []);
  for (let round = 0; round < 10; round++) {
    Object.values(ways).forEach((allows, index) => times[index].push(microseconds(inputs, allows)));
  }
  // The first round warms up.
  const [casbin] = times.map((samples) => samples.slice(1));
  Object.keys(ways).forEach((name, index) => {
    const samples = times[index].slice(1);
    row(name, summary(samples, ' µs'), summary(ratios(casbin, samples), ' times'));
  });
}
