import { chromium } from 'playwright-core';
import { run } from '../support/processes.js';

/** A page in a Chromium that can reach loopback only. `sites` gives the port there for more hosts. */
export async function openBrowser(t, { sites = {}, ...options } = {}) {
  const rules = [
    ...Object.entries(sites).map(([host, port]) => `MAP ${host} 127.0.0.1:${port}`),
    'MAP *.localhost 127.0.0.1, MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({
    executablePath: (await run('sh', ['-c', 'command -v chromium'])).stdout.trim(),
    args: ['--no-proxy-server', `--host-resolver-rules=${rules.join(', ')}`],
  });
  t.teardown(() => browser.close());
  return (await browser.newContext({ ignoreHTTPSErrors: true, ...options })).newPage();
}

/** Clicks a button or a link, and gives the response of the page that it leads to. */
export async function press(page, name) {
  const control = page.getByRole('button', { name }).or(page.getByRole('link', { name }));
  return (await Promise.all([page.waitForNavigation(), control.click()]))[0];
}

export async function signIn(page, username, password) {
  await page.getByLabel('User name').fill(username);
  await page.getByLabel('Password').fill(password);
  return press(page, 'Sign in');
}

/** Whether a script of the page can open a WebSocket. */
export function opensSocket(page, url) {
  return page.evaluate(
    (address) =>
      new Promise((resolve) => {
        const socket = new WebSocket(address.replace('http', 'ws'));
        socket.onopen = () => resolve(true);
        socket.onerror = () => resolve(false);
      }),
    url,
  );
}
