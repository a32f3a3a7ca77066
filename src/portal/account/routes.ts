import { redirect } from '../exchange.js';
import { POST, READ, route } from '../route.js';
import { offersAccount, offersForgot, offersLinks } from '../site.js';
import { serveAccountPage } from './account-page.js';
import { serveChangePassword } from './change-password.js';
import { serveForgot, serveForgotPage } from './forgot-routes.js';
import { serveLink, serveLinkPage } from './link-routes.js';
import { serveEndSession } from './session-list.js';

export const ACCOUNT_ROUTES = [
  route({
    methods: READ,
    path: '/account',
    offered: offersAccount,
    who: 'session',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { done: 'text' },
    serve: serveAccountPage,
  }),
  route({
    methods: POST,
    path: '/account/password',
    offered: offersAccount,
    who: 'own-record',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { current: 'text', password: 'text' },
    serve: serveChangePassword,
  }),
  route({
    methods: POST,
    path: '/account/sessions',
    offered: offersAccount,
    who: 'session',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { session: 'text' },
    serve: serveEndSession,
  }),
  route({
    methods: READ,
    path: '/forgot',
    offered: offersForgot,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { sent: 'flag' },
    serve: serveForgotPage,
  }),
  route({
    methods: POST,
    path: '/forgot',
    offered: offersForgot,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { username: 'text' },
    serve: serveForgot,
  }),
  route({
    methods: READ,
    path: '/link',
    offered: offersLinks,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { token: 'text' },
    serve: serveLinkPage,
  }),
  route({
    methods: POST,
    path: '/link',
    offered: offersLinks,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { token: 'text', password: 'text' },
    serve: serveLink,
  }),
];

/** Where password managers send people. Its path is the only one that is not under `signIn.path`. */
export const CHANGE_PASSWORD = route({
  methods: READ,
  path: '/.well-known/change-password',
  offered: offersLinks,
  who: 'anyone',
  recentProof: false,
  crossOrigin: 'refused',
  fields: {},
  serve({ ctx, base }) {
    redirect(ctx, 302, `${base}/account`);
    return { reason: 'sign-in' };
  },
});
