import test from 'ava';
import serveStatic from 'koa-static';
import { folderWith } from '../support/files.js';
import { serveForm } from '../support/visitor.js';

const HANDLERS = {
  '/page': (ctx) => (ctx.body = '<p>Mine'),
  '/data': (ctx) => (ctx.body = { mine: true }),
  '/raw': (ctx) => ((ctx.respond = false), ctx.res.writeHead(200).end('Mine')),
  '/failing': (ctx) => ctx.throw(409),
  '/logo': (ctx) => ([ctx.type, ctx.body] = ['png', 'Ours']),
  '/unchanged': (ctx) => (ctx.status = 304),
  '/cached': (ctx) => ((ctx.body = 'Ours'), ctx.set('Cache-Control', 'max-age=5')),
  '/strict': (ctx) => ((ctx.body = 'Mine'), ctx.set('Content-Security-Policy', "img-src 'none'")),
  '/widget': (ctx) => (
    (ctx.body = 'Ours'),
    ctx.set('Content-Security-Policy', 'frame-ancestors *')
  ),
};

async function signedIn(t, jim) {
  const files = serveStatic(folderWith(t, { 'file.html': 'Ours' }), { maxage: 60_000 });
  const served = await serveForm(t, jim, {}, (app, guard) =>
    app
      .use(guard)
      .use(files)
      .use((ctx) => HANDLERS[ctx.path](ctx)),
  );
  await served.me.signIn();
  const header = async (path, name) => (await served.me.send(`jim.foo.com${path}`)).headers[name];
  return { ...served, header };
}

for (const [path, caching] of Object.entries({
  '/page': 'no-store',
  '/data': 'no-store',
  '/raw': 'no-store',
  '/failing': 'no-store',
  '/logo': undefined,
  '/unchanged': undefined,
  '/cached': 'max-age=5',
  '/file.html': 'max-age=60',
})) {
  test(`with a session, ${path} cannot be framed, and has the Cache-Control ${caching}`, async (t) => {
    const { header } = await signedIn(t);
    t.is(await header(path, 'cache-control'), caching);
    t.is(await header(path, 'x-frame-options'), 'SAMEORIGIN');
  });
}

test("trusted origins may frame, beside a handler's policy that says nothing of frames", async (t) => {
  const trustedOrigins = ['https://app.example', 'https://a;sandbox'];
  const { header } = await signedIn(t, { session: { trustedOrigins } });
  const ours = "frame-ancestors 'self' https://app.example";
  t.is(await header('/page', 'content-security-policy'), ours);
  t.is(await header('/strict', 'content-security-policy'), `img-src 'none', ${ours}`);
  t.is(await header('/widget', 'content-security-policy'), 'frame-ancestors *');
});

test('an answer without a session gets no header', async (t) => {
  const { get } = await signedIn(t);
  const { status, headers } = await get('jim.foo.com/page', { as: 'alice:pw' });
  t.is(status, 200);
  t.deepEqual([headers['cache-control'], headers['x-frame-options']], [undefined, undefined]);
});
