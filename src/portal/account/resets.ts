import type { Account } from '../../accounts/account.js';
import { readCredentials } from '../../accounts/credentials.js';
import { makeLink, mayHaveLink } from '../../accounts/links.js';
import type { OnlyIf } from '../../accounts/roles.js';
import { addressOf, mailTo, type Letter } from '../mail/letters.js';
import { routesUrlOf, type LinkSite } from './link-address.js';

const HOUR = 3_600_000;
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
  let token = '';
  const account = await tenant.members!.change(username, (stored: Account) => {
    if (onlyIf?.(stored) === false) return undefined;
    if (!mayHaveLink(stored, 'reset') || (byMail && !addressOf(stored))) return undefined;
    const old = readCredentials(stored.credentials, tenant.id);
    const now = Date.now();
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
  return { url, mailed: byMail ? mailTo(site, account, RESET, url) : undefined };
}
