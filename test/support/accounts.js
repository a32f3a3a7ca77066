import { fixture, serve, user } from './app.js';
import { visitor } from './visitor.js';

export const STRONG = 'plum tugboat violin';

/** A transport that keeps what it is given. */
export function mailbox() {
  const mails = [];
  return {
    mails,
    from: 'Foo <accounts@foo.com>',
    transport: { sendMail: (mail) => mails.push(mail) },
  };
}

export const linkIn = ({ text }) => /https?:\S+/.exec(text)[0];
export const tokenOf = (url) => new URL(url).searchParams.get('token');

/** Both tenants of the fixture with accounts, and a visitor. alice has an address. */
export async function serveAccounts(t, jim = {}, options = {}, mount) {
  const both = { strategies: ['form', 'basic'], account: true };
  const alice = { ...user('pw', 'admin'), email: 'alice@example.com' };
  const store = fixture({ ...both, users: { alice, carol: user('pw') }, ...jim }, both);
  const { mails, ...mail } = mailbox();
  const events = [];
  const served = await serve(
    t,
    { store, mail, onEvent: (event) => events.push(event), ...options },
    mount,
  );
  return { ...served, mails, events, me: visitor(served.port) };
}

/** Posts a password to a link, as its page would. */
export function redeem(client, url, password = STRONG, request = {}) {
  const { host, pathname } = new URL(url);
  return client.send(host + pathname, { form: { token: tokenOf(url), password }, ...request });
}
