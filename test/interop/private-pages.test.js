import http from 'node:http';
import test from 'ava';
import Koa from 'koa';
import { fixture, listen, serve } from '../support/app.js';
import { openBrowser, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

// Chromium takes *.localhost for secure, and sends Sec-Fetch headers there. To *.test it sends none.
const DOMAINS = ['foo.localhost', 'foo.test'];

function site(ctx) {
  if (ctx.path === '/style.css') return ([ctx.type, ctx.body] = ['css', 'body{}']);
  if (ctx.path === '/cached') ctx.set('Cache-Control', 'private, max-age=60');
  if (ctx.path === '/widget') ctx.set('Content-Security-Policy', 'frame-ancestors *');
  if (ctx.path === '/strict') ctx.set('Content-Security-Policy', "img-src 'none'");
  ctx.body = `<!doctype html><h1>Inside</h1>
    <form method="post" action="/auth/logout"><button>Sign out</button></form>`;
}

/** jim's site in an app or behind a proxy, with alice signed in, and a host of tim's. */
async function open(t, front, domain) {
  const store = fixture({ strategies: ['form'] });
  const mount = (app, guard) =>
    front === 'the middleware' ? app.use(guard).use(site) : app.use(guard.forwardAuth());
  let { port } = await serve(t, { store, domains: [domain] }, mount);
  const bare = await listen(t, http.createServer(new Koa().use(site).callback()));
  if (front !== 'the middleware') port = await runProxy(t, front, gatewayBlock(front, port, bare));
  const [jim, tim] = [`http://jim.${domain}:${port}`, `http://tim.${domain}:${bare}`];
  const page = await openBrowser(t);
  await page.goto(`${jim}/private`);
  await signIn(page, 'alice', 'pw');

  async function frames(outer, path) {
    await page.goto(outer);
    await page.evaluate((src) => {
      const frame = Object.assign(globalThis.document.createElement('iframe'), { src });
      globalThis.document.body.append(frame);
      return new Promise((resolve) => frame.addEventListener('load', () => resolve()));
    }, jim + path);
    return (await page.frames()[1].content()).includes('Inside');
  }
  const trust = () =>
    store.set('jim', { ...store.getTenant('jim'), session: { trustedOrigins: [tim] } });
  return { page, jim, tim, frames, trust };
}

for (const front of ['the middleware', 'nginx', 'caddy', 'traefik']) {
  for (const domain of DOMAINS) {
    test.serial(
      `with ${front} at ${domain}, a session's pages stay out of frames and history`,
      async (t) => {
        const { page, jim, tim, frames, trust } = await open(t, front, domain);
        t.deepEqual([await frames(tim, '/a'), await frames(tim, '/strict')], [false, false]);
        t.true(await frames(jim, '/b'));
        if (front === 'the middleware') t.true(await frames(tim, '/widget'));
        trust();
        t.is(await frames(tim, '/c'), front !== 'traefik');
        t.false(await frames(tim.replace('tim', 'kim'), '/d'));

        await page.goto(`${jim}/e`);
        const caching = (path) =>
          page.evaluate(async (url) => (await fetch(url)).headers.get('cache-control'), path);
        t.is(await caching('/style.css'), null);
        t.is(await caching('/cached'), 'private, max-age=60');
        await page.goto(`${jim}/private`);
        await press(page, 'Sign out');
        await page.goBack();
        t.regex(page.url(), /auth\/login\?next=%2Fprivate/);
      },
    );
  }
}
