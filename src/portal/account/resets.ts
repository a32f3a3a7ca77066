import type { Account } from '../../accounts/account.js';
import { readCredentials } from '../../accounts/credentials.js';
import { makeLink, mayHaveLink } from '../../accounts/links.js';
import type { OnlyIf } from '../../accounts/roles.js';
import { addressOf, mailTo, type Letter } from '../mail/letters.js';
import { outboxOf } from '../mail/outbox.js';
import { routesUrlOf, type LinkSite } from './link-address.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const MAILS_PER_HOUR = 3;
const RESET: Letter = {
  subject: 'resetSubject',
  body: 'resetMail',
  button: 'resetTitle',
  end: 'resetMailEnd',
};

export interface Reset {
  readonly url: string;
  /** Whether the mail was accepted, if one was asked for. */
  readonly mailed: Promise<boolean> | undefined;
}

/**
 * Makes a reset link, in place of any earlier one. Gives nothing unless the user is enabled and has a
 * password. One that is to be mailed also needs an address, and fewer than three mails in the last hour.
 */
export async function startReset(
  site: LinkSite,
  username: string,
  { byMail, actor, onlyIf }: { byMail: boolean; actor?: string; onlyIf?: OnlyIf },
): Promise<Reset | undefined> {
  const { runtime, tenant } = site;
  const routes = routesUrlOf(site);
  const now = Date.now();
  let token = '';
  const account = await tenant.members!.change(username, (stored: Account) => {
    if (onlyIf?.(stored) === false) return undefined;
    if (!mayHaveLink(stored, 'reset') || (byMail && !addressOf(stored))) return undefined;
    const old = readCredentials(stored.credentials, tenant.id);
    const recent = old.resetMails?.filter((time) => now - time < HOUR) ?? [];
    if (byMail && recent.length >= MAILS_PER_HOUR) return undefined;
    const made = makeLink(tenant.id, stored, 'reset');
    token = made.token;
    return {
      credentials: { ...old, link: made.link, ...(byMail && { resetMails: [...recent, now] }) },
    };
  });
  if (!account) return undefined;
  runtime.emit(
    { type: 'reset-requested', tenant: tenant.id, username: account.username, actor },
    site.ctx,
  );
  const url = `${routes}/link?token=${token}`;
  if (!byMail) return { url, mailed: undefined };
  const mailed = mailTo(site, account, RESET, url);
  const failure = `tenant ${tenant.id}: a reset mail that was not sent still counts`;
  void outboxOf(runtime).track(failure, discountIfUnsent(site, account, now, mailed));
  return { url, mailed };
}

/**
 * A mail that failed counts for a minute only, or an outage would lock its user out for an hour.
 * One that took longer than that to fail may still arrive.
 */
async function discountIfUnsent(
  { tenant }: LinkSite,
  { username }: Account,
  askedAt: number,
  mailed: Promise<boolean>,
): Promise<void> {
  if ((await mailed) || Date.now() - askedAt >= MINUTE) return;
  await tenant.members!.change(username, ({ credentials }) => {
    const old = readCredentials(credentials, tenant.id);
    const index = old.resetMails?.indexOf(askedAt) ?? -1;
    if (index < 0) return undefined;
    const resetMails = old.resetMails!.with(index, askedAt - HOUR + MINUTE);
    return { credentials: { ...old, resetMails } };
  });
}
