import { isUsername } from '../../accounts/account.js';
import { withoutInvisible } from '../../accounts/names.js';
import { networkOf } from '../../request/address.js';
import { goOn, show, type Answer, type Exchange } from '../exchange.js';
import { outboxOf } from '../mail/outbox.js';
import { html } from '../pages/html.js';
import { AS_USERNAME, field, form, smallLink } from '../pages/parts.js';
import { knownAs } from './invitations.js';
import { startReset } from './resets.js';

export function serveForgotPage(exchange: Exchange, { sent }: { sent: boolean }): Answer {
  const { say, base } = exchange;
  const back = smallLink(say('backToSignIn'), `${base}/login`);
  if (sent)
    return show(exchange, {
      title: say('checkMailTitle'),
      content: [html`<p>${say('checkMail')}</p>`, back],
    });
  const content = [
    html`<p>${say('forgotIntro')}</p>`,
    form({
      action: `${base}/forgot`,
      content: field(say('usernameOrEmail'), {
        name: 'username',
        ...AS_USERNAME,
        required: true,
        autofocus: true,
      }),
      submit: say('sendLink'),
      isMain: true,
    }),
    back,
  ];
  return show(exchange, { title: say('forgotTitle'), content });
}

/** The answer goes out before anyone is looked up, so it is the same, and as fast, for every name. */
export function serveForgot(exchange: Exchange, fields: { username: string }): Answer {
  const { runtime, tenant, origin, base } = exchange;
  const typed = fields.username.trim();
  if (isUsername(typed)) {
    outboxOf(runtime).later(tenant.id, networkOf(origin.client), async () => {
      const visible = withoutInvisible(typed).trim();
      let found = await knownAs(tenant, typed);
      if (found.length === 0 && visible && visible !== typed)
        found = await knownAs(tenant, visible);
      const [account, another] = found;
      if (account && !another) await startReset(exchange, account.username, { byMail: true });
    });
  }
  return goOn(exchange, `${base}/forgot?sent=1`);
}
