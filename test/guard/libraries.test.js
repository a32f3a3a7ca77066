import test from 'ava';
import { run } from '../support/processes.js';

const ON_DEMAND =
  /node_modules\/(?:jose|openid-client|oauth4webapi|passport-local|@opentelemetry|commander|otpauth|uqr|@zxcvbn-ts)(?=\/)|dist\/review\/analysis/g;

/** Which of those a process loads that makes a guard and runs these lines. */
async function loadedBy(strategies, lines) {
  const script = `
    import { Session } from 'node:inspector';
    import Koa from 'koa';
    import { memoryStore, tenantGuard } from 'koa-tenant-guard';
    import { testClient } from './dist/testing/client.js';
    const users = { alice: { password: '{noop}pw' } };
    const rules = [{ path: '/**', access: 'isAuthenticated()' }];
    const guard = tenantGuard({ domains: ['localhost'], store: memoryStore({ jim: { rules, users, strategies: ${JSON.stringify(strategies)} } }) });
    const send = testClient(new Koa().use(guard).use((ctx) => (ctx.status = 204)));
    if ((await ${lines}).status !== 204) process.exit(1);
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
    session.post('Debugger.enable');`;
  const { code, stdout, stderr } = await run(process.execPath, [
    '--input-type=module',
    '-e',
    script,
  ]);
  if (code !== 0) throw new Error(stderr);
  return [...new Set(stdout.match(ON_DEMAND))];
}

test('an app that uses only Basic loads no library for forms, providers, metrics or proofs', async (t) => {
  t.deepEqual(
    await loadedBy(['basic'], "send('jim.localhost/', { user: 'alice', password: 'pw' })"),
    [],
  );
});

test('the form loads passport-local, and nothing else of them', async (t) => {
  const signIn =
    "send('jim.localhost/auth/login', { method: 'POST', body: { username: 'alice', password: 'pw' } })";
  t.deepEqual(await loadedBy(['form'], signIn), ['node_modules/passport-local']);
});
