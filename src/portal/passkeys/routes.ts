import { POST, READ, route } from '../route.js';
import { offersAccount, offersEnrolment, offersPasskey, type Offered } from '../site.js';
import { serveEnrol, serveEnrolOptions, serveRemovePasskey } from './enrol.js';
import { serveScript, serveSignIn, serveSignInOptions } from './sign-in.js';
import { serveVerifyOptions, serveVerifyPasskey } from './verify.js';

/** Using a passkey stores its counter. */
const offersSecondStep: Offered = (_, { members }) => members !== undefined;

export const PASSKEY_ROUTES = [
  route({
    methods: READ,
    path: '/passkey.js',
    offered: offersPasskey,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: {},
    serve: serveScript,
  }),
  route({
    methods: POST,
    path: '/passkey/options',
    offered: offersPasskey,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: {},
    serve: serveSignInOptions,
  }),
  route({
    methods: POST,
    path: '/passkey',
    offered: offersPasskey,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { credential: 'text', username: 'text', remember: 'flag', next: 'text', again: 'flag' },
    serve: serveSignIn,
  }),
  route({
    methods: POST,
    path: '/verify/passkey/options',
    offered: offersSecondStep,
    who: 'verifying',
    recentProof: false,
    crossOrigin: 'refused',
    fields: {},
    serve: serveVerifyOptions,
  }),
  route({
    methods: POST,
    path: '/verify/passkey',
    offered: offersSecondStep,
    who: 'verifying',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { credential: 'text', next: 'text' },
    serve: serveVerifyPasskey,
  }),
  route({
    methods: POST,
    path: '/account/passkeys/options',
    offered: offersEnrolment,
    who: 'enrolling',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: {},
    serve: serveEnrolOptions,
  }),
  route({
    methods: POST,
    path: '/account/passkeys',
    offered: offersEnrolment,
    who: 'enrolling',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: { credential: 'text', name: 'text', next: 'text' },
    serve: serveEnrol,
  }),
  route({
    methods: POST,
    path: '/account/passkeys/remove',
    offered: offersAccount,
    who: 'own-record',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: { id: 'text' },
    serve: serveRemovePasskey,
  }),
];
