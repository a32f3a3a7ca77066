import { isDeepStrictEqual } from 'node:util';
import type { Account } from '../../accounts/account.js';
import { readCredentials, type Credentials } from '../../accounts/credentials.js';
import { makeLink, mayHaveLink } from '../../accounts/links.js';
import { foldName, isEmail, isInvitable, spellingsOfAddress } from '../../accounts/names.js';
import type { OnlyIf } from '../../accounts/roles.js';
import { TenantGuardError, wrapError } from '../../base/errors.js';
import type { LoadedTenant } from '../../tenant/load.js';
import { quote } from '../../validation/messages.js';
import { mailTo, unlessSlow, type Letter } from '../mail/letters.js';
import { outboxOf } from '../mail/outbox.js';
import type { Site } from '../site.js';
import { routesUrlOf, type LinkSite } from './link-address.js';

const WITH_LINK: Letter = {
  subject: 'invitationSubject',
  body: 'invitationMail',
  button: 'setPassword',
  end: 'invitationMailEnd',
};
const TO_SIGN_IN: Letter = {
  subject: 'invitationSubject',
  body: 'joinedMail',
  button: 'signIn',
  end: 'joinedMailEnd',
};

export interface InviteOptions {
  /** For a pending invitation, they replace the earlier ones. */
  roles?: readonly string[] | undefined;
  /** At a tenant with both a provider and `form`: lets this person choose a password. */
  password?: boolean | undefined;
}

export interface Invitation {
  /** The link to pass on. It is never given where people are shared between tenants. */
  readonly url: string | undefined;
  /** Only with `mail`. One that is `pending` and fails later goes to `onProblem`. */
  readonly delivery?: 'sent' | 'pending' | 'failed';
}

export interface Inviter {
  /** The signed-in user who invites. */
  readonly actor?: string;
  /** Whom they may give a link, since that link hands over the record. */
  readonly onlyIf?: OnlyIf;
  /** Adds nobody. */
  readonly onlyRenews?: boolean;
  /** For the command, which ends when it has its answer. */
  readonly waitsForMail?: boolean;
}

/** Whether an invitation has a choice between a password and the provider. */
export function hasProvider({ browser }: LoadedTenant): boolean {
  return browser !== undefined && browser.redirects.length > 0;
}

/** Invites a new person or renews a pending invitation. Gives nothing for any other member. */
export async function invite(
  site: LinkSite,
  typed: string,
  { roles, password }: InviteOptions,
  { actor, onlyIf, onlyRenews, waitsForMail }: Inviter = {},
): Promise<Invitation | undefined> {
  const { runtime, tenant } = site;
  const members = tenant.members!;
  // The name is in NFC. With a Kelvin sign left in the address, another mailbox would get kate's link.
  const email = typed.normalize();
  if (members.shared && !runtime.options.mail) {
    const message = `tenant ${tenant.id}: its people are shared with other tenants, so only their own mailbox may see an invitation. Set the mail option, or "shared: false" on the CredentialStore.`;
    throw new TenantGuardError('ERR_OPTION', message);
  }
  const routes = routesUrlOf(site);
  const [known, another] = await knownAs(tenant, email);
  const username = known?.username ?? foldName(email);
  let isNew = false;
  if (known) {
    if (another || !isPending(known, tenant.id) || onlyIf?.(known) === false) return undefined;
    if (roles && !isDeepStrictEqual(roles, known.roles)) {
      if (!(await members.update(username, { roles }, onlyIf))) return undefined;
      if (actor)
        runtime.emit({ type: 'roles-changed', tenant: tenant.id, username, actor }, site.ctx);
    }
  } else if (onlyRenews) {
    return undefined;
  } else if (!isInvitable(email)) {
    const message = `tenant ${tenant.id}: ${quote(email)} has an invisible character, a malformed domain or an encoded word. Type it anew, as ann@example.com.`;
    throw new TenantGuardError('ERR_OPTION', message);
  } else {
    const addition = await members.add(username, {
      email,
      roles: roles ?? [],
      credentials: { invited: true },
    });
    if (addition === 'taken') return undefined;
    isNew = addition === 'created';
    // The app has disabled this person everywhere. They are a member now, but get no mail.
    if (runtime.options.mail && (await members.read(username))?.enabled === false) {
      runtime.emit({ type: 'invited', tenant: tenant.id, username, actor }, site.ctx);
      return { url: undefined, delivery: 'failed' };
    }
  }

  const admin = actor && !runtime.options.mail ? await members.read(actor) : undefined;
  const shownTo = admin && {
    username: admin.username,
    held: [...admin.roles, ...admin.authorities],
  };
  let token: string | undefined;
  const account = await members.change(username, (stored) => {
    if (!isPending(stored, tenant.id) || onlyIf?.(stored) === false) return undefined;
    const old = readCredentials(stored.credentials, tenant.id);
    // Someone who joined has an account at another tenant, which this one must not give a password.
    const isNewcomer = isNew || old.newcomer === true || !members.shared;
    const withPassword = (password ?? old.withPassword) || undefined;
    const wantsPassword = !hasProvider(tenant) || withPassword === true;
    const getsLink =
      tenant.ways.form && wantsPassword && isNewcomer && mayHaveLink(stored, 'invitation');
    const made = getsLink ? makeLink(tenant.id, stored, 'invitation') : undefined;
    token = made?.token;
    const newcomer = (members.shared && isNewcomer) || undefined;
    const link = made && { ...made.link, shownTo };
    return { credentials: { ...old, link, newcomer, withPassword, unsent: undefined } };
  });
  if (!account) return undefined;
  runtime.emit({ type: 'invited', tenant: tenant.id, username: account.username, actor }, site.ctx);

  const url = token ? `${routes}/link?token=${token}` : `${routes}/login`;
  if (!runtime.options.mail) return { url };
  const sending = deliver(site, account, token ? WITH_LINK : TO_SIGN_IN, url);
  const delivery = await (waitsForMail ? sending : unlessSlow(sending));
  return { url: members.shared ? undefined : url, delivery };
}

/** Any sign-in ends an invitation. It never rejects, since the sign-in has happened. */
export async function endInvitation(
  { runtime, tenant }: Pick<Site, 'runtime' | 'tenant'>,
  username: string,
): Promise<void> {
  if (!tenant.members || !tenant.ways.account) return;
  try {
    const known = await tenant.users.find(username);
    if (!known || !isPending(known, tenant.id)) return;
    await tenant.members.change(username, (account) =>
      isPending(account, tenant.id)
        ? { credentials: withoutInvitation(readCredentials(account.credentials, tenant.id)) }
        : undefined,
    );
  } catch (error) {
    runtime.report(
      wrapError('ERR_STORE', `tenant ${tenant.id}: an invitation stays pending`, error),
    );
  }
}

export function withoutInvitation(credentials: Credentials): Credentials {
  const link = credentials.link?.kind === 'invitation' ? undefined : credentials.link;
  return {
    ...credentials,
    link,
    invited: undefined,
    newcomer: undefined,
    withPassword: undefined,
    unsent: undefined,
  };
}

export function isPending(account: Account, tenant: string): boolean {
  return account.enabled && readCredentials(account.credentials, tenant).invited === true;
}

/** The user of this name, or else those who have this address in any spelling, of whom two are enough to know. */
export async function knownAs(tenant: LoadedTenant, text: string): Promise<Account[]> {
  const named = await tenant.members!.read(text);
  if (named) return [named];
  for (const address of isEmail(text) ? spellingsOfAddress(text) : []) {
    const found = await withAddress(tenant, address);
    if (found.length > 0) return found;
  }
  return [];
}

/** As their `email`, or else as their name. Capitals make no difference, also where names are exact. */
async function withAddress({ members, users }: LoadedTenant, email: string): Promise<Account[]> {
  const listed = members!.canList ? await members!.list({ email, limit: 2 }) : [];
  if (listed.length > 0) return listed;
  const alike = await users.spellingsOf(email);
  const fresh = await Promise.all(alike.map(({ username }) => members!.read(username)));
  return fresh.filter((account) => account !== undefined);
}

/** A failure is marked in the record, for the people page. */
async function deliver(
  site: Site,
  account: Account,
  letter: Letter,
  url: string,
): Promise<'sent' | 'failed'> {
  const { runtime, tenant } = site;
  const mark = (stored: Account): { credentials: Credentials } | undefined =>
    stored.credentials === account.credentials
      ? { credentials: { ...readCredentials(stored.credentials, tenant.id), unsent: true } }
      : undefined;
  if (await mailTo(site, account, letter, url)) return 'sent';
  const failure = `tenant ${tenant.id}: an invitation could not be marked as unsent`;
  await outboxOf(runtime).track(failure, tenant.members!.change(account.username, mark));
  return 'failed';
}
