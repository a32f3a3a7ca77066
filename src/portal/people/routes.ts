import { POST, READ, route } from '../route.js';
import { offersPeople } from '../site.js';
import { serveAction } from './actions.js';
import { serveInvite, serveInvitePage } from './invite.js';
import { serveList } from './list-page.js';
import { servePerson } from './person-page.js';

/** A page with a form wants the recent proof too, so that nobody is sent away from what they have typed. */
export const PEOPLE_ROUTES = [
  route({
    methods: READ,
    path: '/people',
    offered: offersPeople,
    who: 'manager',
    recentProof: false,
    crossOrigin: 'refused',
    fields: { q: 'text', after: 'text', done: 'text' },
    serve: serveList,
  }),
  route({
    methods: READ,
    path: '/people/invite',
    offered: offersPeople,
    who: 'manager',
    recentProof: true,
    crossOrigin: 'refused',
    fields: {},
    serve: serveInvitePage,
  }),
  route({
    methods: POST,
    path: '/people/invite',
    offered: offersPeople,
    who: 'manager',
    recentProof: true,
    crossOrigin: 'refused',
    fields: { email: 'text', roles: 'list', password: 'flag' },
    serve: serveInvite,
  }),
  route({
    methods: READ,
    path: '/people/user',
    offered: offersPeople,
    who: 'manager',
    recentProof: true,
    crossOrigin: 'refused',
    fields: { username: 'text', confirm: 'text' },
    serve: servePerson,
  }),
  route({
    methods: POST,
    path: '/people/user',
    offered: offersPeople,
    who: 'manager',
    recentProof: true,
    crossOrigin: 'refused',
    fields: { username: 'text', action: 'text', roles: 'list', seen: 'text' },
    serve: serveAction,
  }),
];
