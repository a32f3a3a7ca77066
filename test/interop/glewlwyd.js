import { spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { folderWith, write } from '../support/files.js';
import { freePort, run, stop } from '../support/processes.js';
import { visitor } from '../support/visitor.js';
import { eventually } from '../support/waiting.js';

const SCHEMA = '/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3';
const SHARE = '/usr/share/glewlwyd';
const MODULES = '/usr/lib/glewlwyd';
/** The first user of every new Glewlwyd database. */
const ADMIN = { username: 'admin', password: 'password' };

export const ANN = { username: 'ann', password: 'a password of the test' };

const TYPES = {
  html: 'text/html',
  css: 'text/css',
  js: 'text/javascript',
  json: 'application/json',
};

function configuration(folder, port) {
  const types = Object.entries(TYPES).map(
    ([extension, type]) => `{ extension = ".${extension}" mime_type = "${type}" compress = 0 }`,
  );
  return `
    port = ${port}
    bind_address = "127.0.0.1"
    external_url = "http://127.0.0.1:${port}"
    api_prefix = "api"
    login_url = "login.html"
    static_files_path = "${folder}/pages/"
    static_files_mime_types = (${types})
    log_mode = "console"
    log_level = "WARNING"
    cookie_secure = 0
    session_key = "glewlwyd"
    admin_scope = "g_admin"
    profile_scope = "g_profile"
    hash_algorithm = "SHA512"
    user_module_path = "${MODULES}/user"
    user_middleware_module_path = "${folder}/empty"
    client_module_path = "${MODULES}/client"
    user_auth_scheme_module_path = "${folder}/empty"
    plugin_module_path = "${MODULES}/plugin"
    database = { type = "sqlite3" path = "${folder}/database" }
  `;
}

function oidcPlugin(issuer) {
  const { privateKey: key, publicKey: cert } = generateKeyPairSync('rsa', {
    modulusLength: 2048,
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
    publicKeyEncoding: { type: 'spki', format: 'pem' },
  });
  const parameters = {
    iss: issuer,
    key,
    cert,
    'jwt-type': 'rsa',
    'jwt-key-size': '256',
    'jwks-show': true,
    'access-token-duration': 3600,
    'refresh-token-duration': 3600,
    'code-duration': 600,
    'auth-type-code-enabled': true,
    'auth-type-token-enabled': false,
    'auth-type-id-token-enabled': true,
    'auth-type-none-enabled': false,
    'auth-type-password-enabled': false,
    'auth-type-client-enabled': false,
    'auth-type-refresh-enabled': true,
    'pkce-allowed': true,
    'subject-type': 'public',
    'name-claim': 'mandatory',
    'email-claim': 'mandatory',
    'session-management-allowed': true,
    'session-cookie-name': 'glewlwyd-oidc',
    'session-cookie-expiration': 3600,
  };
  return { module: 'oidc', name: 'oidc', display_name: 'OpenID Connect', parameters };
}

/** Debian's Glewlwyd on loopback, from a scratch folder, with the user ann and no client yet. */
export async function startGlewlwyd(t) {
  if (!fs.existsSync(SCHEMA))
    throw new Error("This test needs Debian's glewlwyd and sqlite3. .ci/run installs them.");
  const [folder, port] = [folderWith(t), await freePort()];
  const site = `http://127.0.0.1:${port}`;
  const issuer = `${site}/api/oidc`;
  // Debian's pages link to other packages and to /etc, so they are copied with settings of our own.
  const names = fs.readdirSync(`${SHARE}/webapp`).filter((name) => name !== 'config.json');
  write(folder, {
    config: configuration(folder, port),
    'pages/config.json': fs.readFileSync(`${SHARE}/templates/config.json`, 'utf8'),
  });
  const copied = await run('cp', ['-rL', ...names, `${folder}/pages`], { cwd: `${SHARE}/webapp` });
  t.is(copied.code, 0, copied.stderr);
  fs.mkdirSync(path.join(folder, 'empty'));
  const made = await run('sqlite3', ['database'], { cwd: folder, input: fs.readFileSync(SCHEMA) });
  t.is(made.code, 0, made.stderr);

  const child = spawn('glewlwyd', ['--config-file=config'], { cwd: folder });
  t.teardown(() => stop(child));
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log += chunk));
  const admin = visitor(port);
  const signsIn = () => {
    if (child.exitCode !== null) throw new Error(log);
    return admin.status(`${site}/api/auth/`, { json: ADMIN }).catch(() => 'not listening');
  };
  await eventually(t, signsIn, 200);
  async function call(client, route, json, method) {
    const { status, body } = await client.send(`${site}/api/${route}`, { json, method });
    t.is(status, 200, `${route}: ${JSON.stringify(body)}\n${log}`);
  }
  // A client has only the properties that its back end lists.
  const backEnd = (await admin.send(`${site}/api/mod/client/database`)).body;
  const list = { multiple: true, read: true, write: true };
  backEnd.parameters['data-format'].post_logout_redirect_uris = list;
  await call(admin, 'mod/client/database', backEnd, 'PUT');
  await call(admin, 'mod/client/database/reset', {}, 'PUT');
  await call(admin, 'mod/plugin/', oidcPlugin(issuer));
  const scope = ['openid', 'g_profile'];
  await call(admin, 'user/', { ...ANN, name: 'Ann Example', email: 'ann@jim.example', scope });

  return {
    issuer,
    /** Registers the tenant at this origin, and holds it to one way of sending its secret. */
    addClient: ({ clientId, clientSecret }, origin, method = 'client_secret_basic') =>
      call(admin, 'client/', {
        client_id: clientId,
        name: clientId,
        confidential: true,
        password: clientSecret,
        redirect_uri: [`${origin}/auth/oidc/callback`],
        post_logout_redirect_uris: [`${origin}/auth/login`],
        authorization_type: ['code'],
        token_endpoint_auth_method: [method],
      }),
    /** Does for a visitor what the script of Glewlwyd's page does, and gives the callback's URL. */
    async consent(me, authorizationUrl) {
      const clientId = new URL(authorizationUrl).searchParams.get('client_id');
      await call(me, 'auth/', ANN);
      await call(me, `auth/grant/${clientId}`, { scope: 'openid' }, 'PUT');
      return (await me.send(`${authorizationUrl}&g_continue`)).location;
    },
  };
}
