import { POST, READ, route, type FlowRoute } from '../route.js';
import { always } from '../site.js';
import { servePage, servePassword, serveSignOut } from './password-routes.js';
import { serveProviderLogout } from './provider-logout.js';
import { serveBegin, serveCallback } from './provider-routes.js';

export const SIGN_IN_ROUTES = [
  // A link cannot sign out, but it can lead to the page that has the button.
  ...['/login', '/logout'].map((path) =>
    route({
      methods: READ,
      path,
      offered: always,
      who: 'anyone',
      recentProof: false,
      crossOrigin: 'if-trusted',
      fields: { next: 'text', again: 'flag' },
      serve: servePage,
    }),
  ),
  route({
    methods: POST,
    path: '/login',
    offered: always,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'if-trusted',
    fields: { username: 'text', password: 'text', remember: 'flag', next: 'text', again: 'flag' },
    serve: servePassword,
  }),
  route({
    methods: POST,
    path: '/logout',
    offered: always,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'if-trusted',
    fields: {},
    serve: serveSignOut,
  }),
];

export const FLOW_ROUTES: readonly FlowRoute[] = [
  {
    methods: READ,
    path: '',
    offered: always,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'if-trusted',
    fields: { next: 'text', again: 'flag' },
    serve: serveBegin,
  },
  {
    methods: ['GET', 'POST'],
    path: '/callback',
    offered: always,
    who: 'anyone',
    recentProof: false,
    crossOrigin: 'expected',
    fields: 'as-sent',
    serve: serveCallback,
  },
  {
    methods: POST,
    path: '/logout',
    offered: always,
    who: 'provider',
    recentProof: false,
    crossOrigin: 'expected',
    fields: 'as-sent',
    serve: serveProviderLogout,
  },
];
