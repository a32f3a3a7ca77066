import { memoryStore } from 'koa-tenant-guard';
import { mailbox } from './accounts.js';
import { RULES, serve, user } from './app.js';
import { visitor } from './visitor.js';

export const PEOPLE = { access: "hasRole('admin')", roles: ['admin', 'editor'] };
export const COMMON = {
  rules: RULES,
  strategies: ['form', 'basic'],
  usernames: 'caseless',
  people: PEOPLE,
};
export const [OWNER, ADA, ABE, EDDIE] = ['owner', 'ada', 'abe', 'eddie'].map(
  (name) => `${name}@jim.example`,
);

/** ada and abe are admins, and the owner has a role that the page does not manage. */
export const staff = () => ({
  [OWNER]: user('pw', 'owner', 'admin'),
  [ADA]: user('pw', 'admin'),
  [ABE]: user('pw', 'admin'),
  [EDDIE]: user('pw', 'editor'),
});

export const textOf = (html) =>
  html.replace(/<[^>]*>/g, '').replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

/** The names in the first column of the list. */
export const namesIn = (page) =>
  Array.from(page.matchAll(/<th scope="row">.*?<bdi>(.*?)<\/bdi>/gs), ([, name]) => textOf(name));

/** A visitor who can use the people page of jim. */
export function managing(me) {
  const url = 'jim.foo.com/auth/people';
  const post = (path, fields, roles, request) =>
    me.send(url + path, {
      form: [...Object.entries(fields), ...roles.map((role) => ['roles', role])],
      ...request,
    });
  const page = (username, more) =>
    me.send(`${url}/user?${new URLSearchParams({ username, ...more })}`);
  return {
    ...me,
    page,
    list: (query = {}, request) => me.send(`${url}?${new URLSearchParams(query)}`, request),
    act: (username, action, roles = [], request) =>
      post('/user', { username, action }, roles, request),
    invite: (email, roles = [], more) => post('/invite', { email, ...more }, roles),
    /** The actions that a person's page offers. */
    offered: async (username) =>
      Array.from(
        (await page(username)).body.matchAll(/(?:name="action" value="|confirm=)([\w-]+)/g),
        ([, action]) => action,
      ),
  };
}

export async function signedIn(port, username) {
  const me = managing(visitor(port));
  await me.signIn(username);
  return me;
}

/** jim with its staff and `mail`, and ada signed in. */
export async function servePeople(t, jim = {}, options = {}, mount) {
  const store =
    options.store ??
    memoryStore({ jim: { ...COMMON, users: staff(), ...jim }, tim: { ...COMMON, users: staff() } });
  const { mails, ...mail } = mailbox();
  const events = [];
  const onEvent = (event) => events.push(event);
  const served = await serve(t, { store, mail, onEvent, ...options }, mount);
  const as = (username) => signedIn(served.port, username);
  /** What managers have done so far. */
  const deeds = () =>
    events.filter(({ actor }) => actor).map((each) => [each.type, each.username, each.actor]);
  return { ...served, mails, events, deeds, as, ada: await as(ADA) };
}
