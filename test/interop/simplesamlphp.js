import fs from 'node:fs';
import { certificateFor } from '../support/certificate.js';
import { folderWith, write } from '../support/files.js';
import { freePort } from '../support/processes.js';
import { runServer } from './proxies.js';

const WWW = '/usr/share/simplesamlphp/www';
const EMAIL = 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress';

const php = (variable, value) =>
  `<?php $${variable} = json_decode(<<<'JSON'\n${JSON.stringify(value)}\nJSON, true);`;

/**
 * Debian's SimpleSAMLphp as an identity provider on loopback, where alice has the password "secret".
 * jim is sent her name, and tim the default, which is a transient NameID.
 */
export async function startSimpleSamlPhp(t) {
  if (!fs.existsSync(WWW))
    throw new Error('SimpleSAMLphp is missing. Install simplesamlphp, php-xml and php-mbstring.');
  const [folder, port] = [folderWith(t), await freePort()];
  const { key, certificate } = await certificateFor(t, 'idp.localhost');
  const url = `http://idp.localhost:${port}/`;
  const service = (id, more) => ({
    [`https://${id}.foo.com`]: {
      AssertionConsumerService: `https://${id}.foo.com/auth/saml/callback`,
      ...more,
    },
  });
  write(folder, {
    'config.php': php('config', {
      baseurlpath: url,
      certdir: '/',
      tempdir: folder,
      metadatadir: folder,
      secretsalt: 'a salt of the test',
      timezone: 'UTC',
      'enable.saml20-idp': true,
      'module.enable': { exampleauth: true },
      'logging.handler': 'errorlog',
      'session.phpsession.savepath': folder,
    }),
    'authsources.php': php('config', {
      people: { 0: 'exampleauth:UserPass', 'alice:secret': { uid: ['alice'] } },
    }),
    'saml20-idp-hosted.php': php('metadata', {
      [url]: { host: '__DEFAULT__', privatekey: key, certificate, auth: 'people' },
    }),
    'saml20-sp-remote.php': php('metadata', {
      ...service('jim', {
        authproc: { 1: { class: 'saml:AttributeNameID', attribute: 'uid', Format: EMAIL } },
      }),
      ...service('tim'),
    }),
  });
  const args = [`SIMPLESAMLPHP_CONFIG_DIR=${folder}`, 'php', '-S', `127.0.0.1:${port}`, '-t', WWW];
  await runServer(t, 'env', args, folder, port);
  return {
    entryPoint: `${url}saml2/idp/SSOService.php`,
    idpCert: fs.readFileSync(certificate, 'utf8'),
  };
}
