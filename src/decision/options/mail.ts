import type { Field } from '../../validation/field.js';

/** What the guard hands to `sendMail`. `to` is one plain address. */
export interface MailMessage {
  from: MailOptions['from'];
  to: string;
  subject: string;
  text: string;
  html: string;
}

export interface MailOptions {
  from: string | { name: string; address: string };
  /** Anything with nodemailer's `sendMail`. It rejects if the mail was not accepted. */
  transport: { sendMail(message: MailMessage): unknown };
}

export function readMail(field: Field): MailOptions | undefined {
  if (field.absent || !field.object(['from', 'transport'])) return undefined;
  const [from, transport] = [field.get('from'), field.get('transport')];
  const address = typeof from.value === 'object' ? from.get('address').value : from.value;
  if (typeof address !== 'string' || !/^\P{Cc}+@\P{Cc}+$/u.test(address))
    from.expected(`an address, as in 'Foo <accounts@foo.com>',`);
  if (typeof transport.get('sendMail').value !== 'function')
    transport.expected('an object with sendMail, as from nodemailer.createTransport(),');
  return { from: from.value, transport: transport.value } as MailOptions;
}
