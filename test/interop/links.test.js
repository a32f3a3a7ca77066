import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import test from 'ava';
import { linkIn, serveAccounts, STRONG } from '../support/accounts.js';
import { echo, listen } from '../support/app.js';
import { certificateFor } from '../support/certificate.js';
import { settled } from '../support/link-tests.js';
import { eventually, gate } from '../support/waiting.js';
import { openBrowser, press, signIn } from './browser.js';
import { gatewayBlock, runProxy } from './proxies.js';

const LOCAL = { domains: ['foo.localhost'] };
const siteAt = (port) => `http://jim.foo.localhost:${port}`;

async function choose(page, password, button) {
  await page.getByLabel('New password').fill(password);
  return press(page, button);
}

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(
    `through ${name}, a person joins, changes their password and resets it`,
    async (t) => {
      const backEnd = http.createServer((req, res) => res.end(req.headers['remote-email']));
      const options = { ...LOCAL, linkBase: () => siteAt(port) };
      const gateway = await serveAccounts(t, {}, options, (app, guard) =>
        app.use(guard.forwardAuth()),
      );
      const { guard, mails } = gateway;
      const block = gatewayBlock(name, gateway.port, await listen(t, backEnd));
      const port = await runProxy(t, name, block);
      const page = await openBrowser(t);
      // The link takes over a browser in which someone else is signed in.
      await page.goto(`${siteAt(port)}/`);
      await signIn(page, 'carol', 'pw');
      const { url } = await guard.invite('jim', 'ann@example.com');
      await page.goto(url);
      t.is(await (await choose(page, STRONG, 'Set password')).text(), 'ann@example.com');
      t.is((await page.goto(url)).status(), 410);

      await page.goto(`${siteAt(port)}/.well-known/change-password`);
      await page.getByLabel('Current password').fill(STRONG);
      await choose(page, `${STRONG} 2`, 'Change password');
      t.regex(page.url(), /done=passwordChanged$/);
      await press(page, 'Sign out');
      await press(page, 'Forgot your password?');
      await page.getByRole('textbox').fill('ann@example.com');
      await press(page, /^Send/);
      await settled(guard);
      await page.goto(linkIn(mails.at(-1)));
      t.is(await (await choose(page, `${STRONG} 3`, 'Set password')).text(), 'ann@example.com');
    },
  );
}

test.serial('a double click sends a form once', async (t) => {
  const answer = gate();
  let posts = 0;
  const { guard, port } = await serveAccounts(t, {}, LOCAL, (app, guard) =>
    app
      .use(async (ctx, next) => {
        await next();
        if (ctx.method === 'POST' && ++posts) await answer.pass();
      })
      .use(guard)
      .use(echo),
  );
  const page = await openBrowser(t);
  await page.goto(
    `${siteAt(port)}/auth/link${new URL((await guard.resetLink('jim', 'alice')).url).search}`,
  );
  await page.getByLabel('New password').fill(STRONG);
  const { x, y } = await page.getByRole('button').boundingBox();
  // Slows the page's clock, so that load cannot stretch the double click into two clicks.
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('Animation.setPlaybackRate', { playbackRate: 0.01 });
  await page.mouse.click(x + 20, y + 20);
  await eventually(t, () => posts, 1);
  await page.mouse.click(x + 20, y + 20);
  answer.open();
  await page.waitForURL(`${siteAt(port)}/`);
  t.is(posts, 1);
});

test.serial('the invitation form sends an address as it was typed', async (t) => {
  const people = { access: "hasRole('admin')", roles: ['editor'] };
  const { port, mails } = await serveAccounts(t, { people }, LOCAL);
  const page = await openBrowser(t);
  await page.goto(`${siteAt(port)}/auth/login`);
  await signIn(page, 'alice', 'pw');
  for (const address of ['max@maß.example', 'max@müller.example', 'jörg@example.com']) {
    await page.goto(`${siteAt(port)}/auth/people/invite`);
    await page.getByRole('textbox').pressSequentially(address);
    await press(page, 'Send invitation');
    t.is(mails.at(-1).to, address);
  }
});

test.serial(
  'a logo is shown after a redirect to another host, which learns of no link',
  async (t) => {
    const referrers = [];
    const files = await certificateFor(t, 'bucket.test');
    const [key, cert] = [files.key, files.certificate].map((file) => fs.readFileSync(file));
    const bucket = https.createServer({ key, cert }, (req, res) => {
      referrers.push(req.headers.referer);
      res.setHeader('content-type', 'image/svg+xml');
      res.end('<svg xmlns="http://www.w3.org/2000/svg" width="90" height="30"/>');
    });
    const target = `https://bucket.test:${await listen(t, bucket)}/logo.svg`;
    const { guard, port } = await serveAccounts(
      t,
      { look: { logo: '/public/logo' } },
      LOCAL,
      (app, guard) => app.use(guard).use((ctx) => ctx.redirect(target)),
    );
    const page = await openBrowser(t);
    await page.goto(
      `${siteAt(port)}/auth/link${new URL((await guard.resetLink('jim', 'alice')).url).search}`,
    );
    t.is(await page.locator('img').evaluate((logo) => logo.naturalWidth), 90);
    t.deepEqual(referrers, [undefined]);
  },
);
