import { isInvitable } from '../../accounts/names.js';
import type { Holdings } from '../../accounts/roles.js';
import { hasProvider, invite, knownAs } from '../account/invitations.js';
import type { InviteOptions, Inviter } from '../account/invitations.js';
import { refuseForm, show, type Answer, type Exchange } from '../exchange.js';
import { html } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import { AS_USERNAME, checkbox, field, form, linkButton, withName } from '../pages/parts.js';
import type { TextKey } from '../texts/index.js';
import { isAsJudged, SIGNED_OUT, type Manager } from './access.js';
import { backToPeople, decline, declineIfLacking, done } from './answers.js';
import { deskOf, INVITATIONS_PER_DAY } from './desk.js';
import { isOwnName, protectionOf, rolesToGrant } from './limits.js';
import { roleChoice } from './parts.js';

interface Typed {
  readonly email: string;
  readonly roles: readonly string[];
  readonly password: boolean;
}

export function serveInvitePage(exchange: Exchange): Answer {
  return (
    declineIfLacking(exchange, 'invite') ??
    show(exchange, invitePage(exchange, { email: '', roles: [], password: false }))
  );
}

export async function serveInvite(
  exchange: Exchange,
  typed: Typed,
  manager: Manager,
): Promise<Answer> {
  const { tenant, say } = exchange;
  const lacking = declineIfLacking(exchange, 'invite');
  if (lacking) return lacking;
  const roles = rolesToGrant(exchange, typed.roles);
  if (!roles) return decline(exchange, 403, 'roleNotGrantable');
  const again = (why: TextKey): Answer =>
    refuseForm(exchange, 422, { ...invitePage(exchange, typed), error: say(why) });
  const email = typed.email.trim();
  if (!isInvitable(email)) return again('notAnAddress');
  // With `link`, a record under their own name would add roles to a provider's user.
  if (isOwnName(tenant, manager, email)) return decline(exchange, 403, 'ownRecord');

  const declineIfProtected = async (): Promise<Answer | undefined> => {
    const known = await knownAs(tenant, email);
    const protection = known.map((each) => protectionOf(exchange, manager, each)).find(Boolean);
    return protection && decline(exchange, 403, protection);
  };
  const inviter = {
    actor: manager.identity.user.username,
    onlyIf: (user: Holdings) => tenant.people!.covers(user),
  };
  return deskOf(exchange).writes.run(`invitations of tenant ${tenant.id}`, async () => {
    const refusal = await declineIfProtected();
    if (refusal) return refusal;
    if (!(await isAsJudged(exchange, manager))) return SIGNED_OUT;
    return (
      (await sendInvitation(exchange, email, { roles, password: typed.password }, inviter)) ??
      (await declineIfProtected()) ??
      again('memberAlready')
    );
  });
}

/** Gives nothing if that person cannot be invited. It has to run in the tenant's lane for invitations. */
export async function sendInvitation(
  exchange: Exchange,
  name: string,
  options: InviteOptions,
  inviter: Inviter,
): Promise<Answer | undefined> {
  const { tenant, ctx } = exchange;
  const desk = deskOf(exchange);
  const wait = desk.waitToInvite(tenant.id);
  if (wait > 0) {
    const cause = `it has made ${INVITATIONS_PER_DAY} invitations in a day. guard.invite has no such limit.`;
    desk.tell(tenant.id, 'invite', cause);
    ctx.set('Retry-After', String(wait));
    return decline(exchange, 429, 'tooManyInvitations');
  }
  const invitation = await invite(exchange, name, options, inviter);
  if (!invitation) return undefined;
  desk.countInvitation(tenant.id);
  if (!invitation.delivery) return show(exchange, linkPage(exchange, name, invitation.url!));
  return done(exchange, invitation.delivery === 'failed' ? 'invitationUnsent' : 'invitationSent');
}

function invitePage(exchange: Exchange, { email, roles, password }: Typed): Page {
  const { say, base, tenant, runtime } = exchange;
  const hasMail = runtime.options.mail !== undefined;
  const inputs = [
    field(say('email'), {
      name: 'email',
      // With type=email, Chromium sends maß.de as mass.de and müller.de as xn--mller-kva.de.
      inputmode: 'email',
      ...AS_USERNAME,
      value: email,
      autocomplete: 'off',
      required: true,
      autofocus: true,
    }),
    roleChoice(exchange, roles),
    hasProvider(tenant) &&
      tenant.ways.form &&
      checkbox(say('inviteWithPassword'), { name: 'password', checked: password }),
  ];
  const content = [
    html`<p>${say(hasMail ? 'inviteByMailIntro' : 'inviteByLinkIntro')}</p>`,
    form({
      action: `${base}/people/invite`,
      content: inputs,
      submit: say(hasMail ? 'sendInvitation' : 'createInvitation'),
      isMain: true,
    }),
    linkButton(say('cancel'), `${base}/people`),
  ];
  return { title: say('inviteSomeone'), content };
}

function linkPage(exchange: Exchange, name: string, url: string): Page {
  const { say } = exchange;
  const content = [
    html`<p>${withName(say('passLinkOn'), name)}</p>`,
    html`<p class="secret"><code>${url}</code></p>`,
    backToPeople(exchange, true),
  ];
  return { title: say('invitationLink'), content, isWide: true };
}
