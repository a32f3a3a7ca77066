import type { Account } from '../../accounts/account.js';
import { isEmail } from '../../accounts/names.js';
import { inTime } from '../../base/promises.js';
import type { Site } from '../site.js';
import type { TextKey } from '../texts/index.js';
import { mailPage } from './mail-page.js';
import { outboxOf } from './outbox.js';

/** Long enough to hear of a mail server that is down. */
const WAIT_FOR_MAIL_MS = 750;

/** The sentences of one kind of mail. They may use `{realm}` and `{username}`. */
export interface Letter {
  readonly subject: TextKey;
  readonly body: TextKey;
  /** The label of its link. */
  readonly button?: TextKey;
  readonly end: TextKey;
}

/** Always from the record, never from what someone typed. */
export function addressOf({ email, username }: Account): string | undefined {
  return email ?? (isEmail(username) ? username : undefined);
}

/** Says whether the mail was accepted, and never rejects. Without `mail` or an address, nothing is sent. */
export async function mailTo(
  site: Site,
  account: Account,
  letter: Letter,
  url?: string,
): Promise<boolean> {
  const { runtime, tenant, say } = site;
  const [{ mail }, to] = [runtime.options, addressOf(account)];
  if (!mail || !to) return false;
  const values = { realm: oneLine(tenant.view.realm), username: oneLine(account.username) };
  const [subject, body, end] = [
    say(letter.subject, values),
    say(letter.body, values),
    say(letter.end, values),
  ];
  const link = url === undefined ? undefined : { url, label: say(letter.button ?? 'continue') };
  const page = mailPage(site, { subject, body, link, end });
  const text = `${[body, url, end].filter(Boolean).join('\n\n')}\n`;
  const message = { from: mail.from, to, subject: oneLine(subject), text, html: page };
  return outboxOf(runtime).send(tenant.id, message);
}

/** What came of a mail, for whoever sent it to someone else. A slow mail server is not waited for. */
export function unlessSlow<T>(sending: Promise<T>): Promise<T | 'pending'> {
  return inTime(() => sending, WAIT_FOR_MAIL_MS).catch(() => 'pending' as const);
}

function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}]+/gu, ' ');
}
