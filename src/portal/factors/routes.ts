import { POST, READ, route } from '../route.js';
import { always, offersAccount, offersEnrolment } from '../site.js';
import { serveNewRecoveryCodes } from './changes.js';
import { serveRemoveTotp, serveTotp, serveTotpPage } from './totp-routes.js';
import { serveVerify, serveVerifyPage } from './verify.js';

export const FACTOR_ROUTES = [
  route({
    methods: READ,
    path: '/verify',
    offered: always,
    who: 'verifying',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { next: 'text' },
    serve: serveVerifyPage,
  }),
  route({
    methods: POST,
    path: '/verify',
    offered: always,
    who: 'verifying',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { code: 'text', next: 'text' },
    serve: serveVerify,
  }),
  route({
    methods: READ,
    path: '/account/totp',
    offered: offersEnrolment,
    who: 'enrolling',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: { next: 'text' },
    serve: serveTotpPage,
  }),
  route({
    methods: POST,
    path: '/account/totp',
    offered: offersEnrolment,
    who: 'enrolling',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: { code: 'text', next: 'text' },
    serve: serveTotp,
  }),
  route({
    methods: POST,
    path: '/account/totp/remove',
    offered: offersAccount,
    who: 'own-record',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: {},
    serve: serveRemoveTotp,
  }),
  route({
    methods: POST,
    path: '/account/recovery-codes',
    offered: offersAccount,
    who: 'own-record',
    recentProof: 'with-factor',
    crossOrigin: 'refused',
    fields: { replaces: 'text' },
    serve: serveNewRecoveryCodes,
  }),
];
