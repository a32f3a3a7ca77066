import fs from 'node:fs';
import https from 'node:https';
import test from 'ava';
import { send } from '../support/app.js';
import { codeIn } from '../support/docs.js';
import { folderWith } from '../support/files.js';
import { startGateway } from '../support/gateway.js';
import { freePort } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { gatewayBlock, runProxy, runServer } from './proxies.js';

const SCRIPT = `<?php header('Content-Type: application/json');
echo json_encode($_SERVER + ['bytes' => strlen(file_get_contents('php://input'))]);`;

const TENANT = {
  'tim/tenant.yaml': 'strategies: [form]\nrules: [{ path: /**, access: permitAll }]',
  'jim/tenant.yaml': `
hosts: [app.acme.example]
strategies: [form, basic]
account: true
rules:
  - { path: '/**/*.css', access: permitAll }
  - { path: [/settings.php, /admin/**], access: "hasRole('admin')" }
  - { path: [/index.php/**, /public/**], access: permitAll }
  - { path: /**, access: isAuthenticated() }`,
  'jim/users.yaml': `
alice: { password: '{noop}pw', roles: [admin] }
bob: { password: '{noop}pw', email: bob@acme.example, name: Bob Lée }`,
};

/** tenant-guard serve and PHP's built-in server. Gives the manual's block for them. */
async function startBoth(t, name, ...flags) {
  const scripts = ['index.php', 'settings.php', 'admin/users.php'].map((file) => [file, SCRIPT]);
  const [site, php] = [folderWith(t, Object.fromEntries(scripts)), await freePort()];
  const args = ['--domain', 'foo.com', '--tenants', folderWith(t, TENANT), ...flags];
  const [gateway] = await Promise.all([
    startGateway(t, args),
    runServer(t, 'php', ['-S', `127.0.0.1:${php}`], site, php),
  ]);
  return { php, gateway: gateway.port, block: gatewayBlock(name, gateway.port, php) };
}

const ODD_NAMES = [..."_.!#$%&'*+^`|~"].flatMap((char) =>
  ['Remote-User', 'X-Forwarded-For', 'X-Forwarded-Host'].map((name) => name.replaceAll('-', char)),
);
const BELIEVED = `
  Remote-Tenant Remote-User Remote-Groups Remote-Email Remote-Name Guard-Cookie Forwarded Proxy
  X-Original-URL X-Original-URI X-Rewrite-URL X-HTTP-Method X-HTTP-Method-Override X-Method-Override
  X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Method X-Forwarded-Uri
  X-Forwarded-Prefix X-Forwarded-Port X-Forwarded-Server X-Forwarded-Scheme X-Forwarded-Ssl
  X-Real-IP X-Client-IP Client-IP True-Client-IP CF-Connecting-IP X-Cluster-Client-IP Fastly-Client-IP
  X-Original-Forwarded-For X-Original-Host X-Forwarded-Protocol`.match(/\S+/g);
const PAST_A_SCRIPT = {
  '/settings.php/x': '/settings.php',
  '/index.php/admin/panel': '/index.php',
  '/admin/users.php/x.css': '/admin/users.php',
};

for (const name of ['nginx', 'caddy', 'traefik']) {
  test.serial(`behind ${name}, PHP sees no header and no page that it should not`, async (t) => {
    const { block, php } = await startBoth(t, name);
    const port = await runProxy(t, name, block);
    const forged = Object.fromEntries([...ODD_NAMES, ...BELIEVED].map((each) => [each, 'forged']));
    const direct = await send(php, 'jim.foo.com/', { headers: { 'Remote.User': 'forged' } });
    t.is(direct.body.HTTP_REMOTE_USER, 'forged');

    for (const as of ['bob:pw', undefined]) {
      const headers = { ...forged, 'X-Own': 'kept' };
      const { body } = await send(port, 'jim.foo.com/public/a', { as, headers });
      t.deepEqual(
        Object.keys(body).filter((key) => String(body[key]).includes('forged')),
        [],
      );
      t.like(body, { HTTP_X_OWN: 'kept', HTTP_AUTHORIZATION: undefined, PHP_AUTH_PW: undefined });
      t.deepEqual(
        ['USER', 'EMAIL', 'NAME'].map((key) => body[`HTTP_REMOTE_${key}`] ?? ''),
        as ? ['bob', 'bob@acme.example', 'Bob%20L%C3%A9e'] : ['', '', ''],
      );
    }
    const bearer = { headers: { authorization: 'Bearer abc' } };
    t.like(await send(port, 'jim.foo.com/public/a', bearer), {
      status: 200,
      body: { HTTP_AUTHORIZATION: undefined },
    });

    for (const [path, script] of Object.entries(PAST_A_SCRIPT)) {
      t.is((await send(port, `jim.foo.com${path}`, { as: 'alice:pw' })).body.SCRIPT_NAME, script);
      t.is((await send(port, `jim.foo.com${path}`, { as: 'bob:pw' })).status, 403, path);
    }
    t.is((await send(port, 'jim.foo.com/Public/a')).status, 401);
  });

  test.serial(`behind ${name}, own hosts, uploads and both flags work`, async (t) => {
    const { block } = await startBoth(t, name, '--pass-authorization', '--caseless-backend');
    const raised = block.replace('location / {', '$& client_max_body_size 10m;');
    const port = await runProxy(t, name, raised);

    t.is((await send(port, 'app.acme.example/')).status, 401);
    t.is((await send(port, 'app.acme.example/', { as: 'bob:pw' })).body.HTTP_REMOTE_TENANT, 'jim');
    t.is((await send(port, 'app.acme.example/auth/login')).status, 200);
    t.is((await send(port, 'other.example/public/a')).status, 404);
    t.is((await send(port, 'jim.foo.com/known-host?domain=jim.foo.com')).status, 401);

    t.like(await send(port, 'jim.foo.com/.well-known/change-password'), {
      status: 302,
      headers: { location: 'http://jim.foo.com/auth/account' },
    });
    // Without accounts, PHP's own 404 page answers.
    t.regex(
      (await send(port, 'tim.foo.com/.well-known/change-password')).body,
      /requested resource/,
    );

    const upload = { as: 'bob:pw', method: 'POST', body: 'x'.repeat(3e6) };
    t.is((await send(port, 'jim.foo.com/', upload)).body.bytes, 3e6 + 2);

    t.is((await send(port, 'jim.foo.com/Public/a')).status, 200);
    for (const [authorization, seen] of [
      ['Bearer abc', 'Bearer abc'],
      ['Bearer tg_abc', undefined],
      [`Basic ${btoa('bob:pw')}`, undefined],
    ]) {
      const headers = { authorization, 'Guard-Authorization': 'forged' };
      const { body } = await send(port, 'jim.foo.com/public/a', { headers });
      t.like(body, { SCRIPT_NAME: '/index.php', HTTP_AUTHORIZATION: seen });
    }

    const me = visitor(port);
    await me.signIn();
    const { body } = await me.send('jim.foo.com/', { headers: { cookie: `${me.cookie()}; a=1` } });
    t.like(body, { HTTP_REMOTE_USER: 'alice', HTTP_COOKIE: 'a=1' });
  });
}

test.serial('where Traefik trusts a balancer, a client still cannot name the path', async (t) => {
  const { block } = await startBoth(t, 'traefik');
  const trusting = block.replace('trustForwardHeader = false', 'trustForwardHeader = true');
  const flags = ['--entryPoints.web.forwardedHeaders.trustedIPs=127.0.0.1'];
  const port = await runProxy(t, 'traefik', trusting, flags);
  const headers = { 'x-forwarded-uri': '/public/a', 'x-forwarded-method': 'GET' };
  t.is((await send(port, 'jim.foo.com/settings.php', { headers })).status, 401);
  const { body } = await send(port, 'jim.foo.com/public/a', { ip: '203.0.113.9' });
  t.regex(body.HTTP_X_FORWARDED_FOR, /^203\.0\.113\.9/);
});

test.serial("Caddy makes a certificate on demand for a tenant's host, and no other", async (t) => {
  const { block, gateway } = await startBoth(t, 'caddy');
  const [folder, port] = [folderWith(t), await freePort()];
  // Caddy's own authority stands in for a public one.
  const local = `admin off\nlocal_certs\nskip_install_trust\nauto_https disable_redirects
    default_bind 127.0.0.1\nhttps_port ${port}\nhttp_port ${await freePort()}\n`;
  const route = block.slice(block.indexOf('route {'), block.lastIndexOf('}'));
  const config = codeIn('docs/custom-domains.md', 'caddyfile')[0]
    .replace(':9091', `:${gateway}`)
    .replace('{\n', `{\n${local}`)
    .replace(/# .*route.*/, () => route);
  fs.writeFileSync(`${folder}/Caddyfile`, config);
  await runServer(t, 'caddy', ['run'], folder, port);

  const statusAt = (host) =>
    new Promise((resolve) => {
      const options = { host: '127.0.0.1', port, servername: host, headers: { host } };
      https
        .get({ ...options, auth: 'bob:pw', agent: false, rejectUnauthorized: false }, (response) =>
          resolve(response.resume().statusCode),
        )
        .on('error', ({ code }) => resolve(code));
    });
  t.is(await statusAt('app.acme.example'), 200);
  t.is(await statusAt('jim.foo.com'), 200);
  t.is(await statusAt('kim.foo.com'), 'EPROTO');
});
