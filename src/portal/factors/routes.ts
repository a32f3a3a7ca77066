import { POST, READ, route } from '../route.js';
import { offersAccount, offersEnrolment, offersVerify } from '../site.js';
import { serveNewRecoveryCodes } from './changes.js';
import { serveRemoveTotp, serveTotp, serveTotpPage } from './totp-routes.js';
import { serveVerify, serveVerifyPage } from './verify.js';

export const FACTOR_ROUTES = [
  route({
    methods: READ,
    path: '/verify',
    offered: offersVerify,
    who: 'verifying',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { next: 'text' },
    serve: serveVerifyPage,
  }),
  route({
    methods: POST,
    path: '/verify',
    offered: offersVerify,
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
    recentProof: true,
    crossOrigin: 'refused',
    fields: { next: 'text' },
    serve: serveTotpPage,
  }),
  route({
    methods: POST,
    path: '/account/totp',
    offered: offersEnrolment,
    who: 'enrolling',
    recentProof: true,
    crossOrigin: 'refused',
    fields: { code: 'text', next: 'text' },
    serve: serveTotp,
  }),
  route({
    methods: POST,
    path: '/account/totp/remove',
    offered: offersAccount,
    who: 'own-record',
    recentProof: true,
    crossOrigin: 'refused',
    fields: {},
    serve: serveRemoveTotp,
  }),
  route({
    methods: POST,
    path: '/account/recovery-codes',
    offered: offersAccount,
    who: 'own-record',
    recentProof: true,
    crossOrigin: 'refused',
    fields: {},
    serve: serveNewRecoveryCodes,
  }),
];
