import test from 'ava';
import { fixture, serve } from '../support/app.js';
import { visitor } from '../support/visitor.js';
import { startGlewlwyd } from './glewlwyd.js';

const CLIENT = { clientId: 'jim-shop_1', clientSecret: 'a-secret_of.the~test' };
const START = 'jim.foo.com/auth/oidc';

async function setUp(t, method, settings) {
  const glewlwyd = await startGlewlwyd(t);
  await glewlwyd.addClient(CLIENT, 'http://jim.foo.com', method);
  const oidc = {
    issuer: glewlwyd.issuer,
    ...CLIENT,
    clientAuth: 'basic',
    scopes: ['openid'],
    ...settings,
  };
  const store = fixture({ strategies: ['oidc'], oidc });
  const served = await serve(t, { store, providerNetworks: ['127.0.0.1'] }, (app, guard) =>
    app.use(guard).use((ctx) => (ctx.body = { user: ctx.state.user })),
  );
  const me = visitor(served.port);
  const signIn = async () => me.status(await glewlwyd.consent(me, (await me.send(START)).location));
  const edit = (more) => store.updateTenant('jim', { oidc: { ...oidc, ...more } });
  return { ...served, me, signIn, edit };
}

test.serial(
  'Glewlwyd takes a dash and an underscore in the id and the secret under Basic',
  async (t) => {
    const { me, signIn, problems } = await setUp(t, 'client_secret_basic');
    t.is(await signIn(), 303, problems.join());
    const user = await me.user();
    t.is(user.name, 'Ann Example');
    t.false('email' in user, 'Glewlwyd does not say that the address is verified');
  },
);

test.serial(
  'where Glewlwyd holds a client to the other way, the operator is told of clientAuth',
  async (t) => {
    const { signIn, edit, problems } = await setUp(t, 'client_secret_post');
    t.is(await signIn(), 503);
    t.regex(problems.at(-1).message, /write clientAuth: post/);
    await edit({ clientAuth: 'post' });
    t.is(await signIn(), 303);
  },
);

test.serial("Glewlwyd's addresses name users under trustEmail only", async (t) => {
  const { me, signIn, edit, problems } = await setUp(t, undefined, { username: 'email' });
  t.is(await signIn(), 401);
  t.regex(problems.at(-1).message, /trustEmail: true/);
  await edit({ trustEmail: true });
  t.is(await signIn(), 303);
  t.like(await me.user(), { username: 'ann@jim.example', email: 'ann@jim.example' });
});

test.serial('signOut goes on to Glewlwyd, which knows the session and the way back', async (t) => {
  const { me, signIn } = await setUp(t, undefined, { signOut: true });
  await signIn();
  const { location } = await me.send('jim.foo.com/auth/logout', { form: {} });
  const prompt = new URL((await me.send(location)).location).searchParams;
  t.is(prompt.get('prompt'), 'end_session');
  t.regex(prompt.get('callback_url'), /^http:\/\/jim\.foo\.com\/auth\/login/);
  t.is(await me.user(), undefined);
});
