import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import test from 'ava';
import { STRONG } from '../support/accounts.js';
import { codeIn } from '../support/docs.js';
import { folderWith, ROOT, write } from '../support/files.js';
import { command, freePort, stop } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';
import { addAuthenticator, addPasskey, withoutAutofill } from './authenticator.js';
import { openBrowser, press, signIn } from './browser.js';

/** The README's app, with the tenant and the command from the guide. Gives the owner's link. */
async function setUp(t, port) {
  const folder = folderWith(t, { 'app.mjs': codeIn('README.md', 'js')[0].replace(3000, port) });
  fs.mkdirSync(path.join(folder, 'node_modules'));
  fs.symlinkSync(ROOT, path.join(folder, 'node_modules/koa-tenant-guard'));
  fs.symlinkSync(path.join(ROOT, 'node_modules/koa'), path.join(folder, 'node_modules/koa'));
  t.is((await command('init jim', { cwd: folder })).code, 0);
  write(folder, { 'tenants/jim/tenant.yaml': codeIn('docs/people.md', 'yaml')[0] });
  const line = codeIn('docs/people.md', 'sh')[0].trim().replace('npx tenant-guard ', '');
  const { stdout, stderr } = await command(line.replace(3000, port), { cwd: folder });
  t.regex(stdout, /token=/, stderr);
  const app = spawn(process.execPath, ['app.mjs'], { cwd: folder, stdio: 'ignore' });
  t.teardown(() => stop(app));
  await eventually(t, () => visitor(port).status('jim.localhost/auth/login').catch(String), 200);
  return /http\S+token=\S+/.exec(stdout)[0];
}

test('an owner joins, adds a passkey, invites an editor and disables them', async (t) => {
  const port = await freePort();
  const site = `http://jim.localhost:${port}`;
  const [owner, editor] = [await openBrowser(t), await openBrowser(t)];
  const authenticator = await addAuthenticator(owner);
  await Promise.all([owner, editor].map(withoutAutofill));
  async function accept(page, link) {
    await page.goto(link);
    await page.getByLabel('New password').fill(STRONG);
    await press(page, 'Set password');
  }

  await accept(owner, await setUp(t, port));
  t.is(await owner.innerText('body'), 'owner@jim.example at jim');
  await owner.goto(`${site}/auth/account`);
  await press(owner, 'Manage people');
  await addPasskey(owner, 'Laptop');
  t.is((await authenticator.credentials()).length, 1);
  await press(owner, 'I have saved');
  t.is(owner.url(), `${site}/auth/people`);

  await press(owner, 'Invite someone');
  await owner.getByLabel('Email address').fill('eddie@jim.example');
  await owner.getByLabel('editor').check();
  await press(owner, 'Create link');
  await accept(editor, await owner.innerText('code'));
  await editor.context().clearCookies();
  await editor.goto(site);
  await signIn(editor, 'eddie@jim.example', STRONG);
  t.is(await editor.innerText('body'), 'eddie@jim.example at jim');
  t.is((await editor.goto(`${site}/auth/people`)).status(), 403);

  await press(owner, 'Back to people');
  t.regex(await owner.getByRole('row', { name: 'eddie' }).innerText(), /editor\s+Active/);
  await press(owner, 'Manage: eddie');
  await press(owner, 'Disable');
  await editor.goto(site);
  t.is(new URL(editor.url()).pathname, '/auth/login');
  t.is((await signIn(editor, 'eddie@jim.example', STRONG)).status(), 401);
});
