import type { Account } from '../../accounts/account.js';
import { show, type Answer, type Exchange } from '../exchange.js';
import { html, type Markup, type Part } from '../pages/html.js';
import type { Page } from '../pages/layout.js';
import { form, linkButton, section, smallLink, withName } from '../pages/parts.js';
import type { TextKey } from '../texts/index.js';
import type { Manager } from './access.js';
import { decline } from './answers.js';
import {
  actionsFor,
  markOfRoles,
  protectionOf,
  removesByDisabling,
  type Action,
} from './limits.js';
import { asShown, factorOf, roleBadges, roleChoice, shownName, stateOf } from './parts.js';
import { keepingPlace } from './place.js';

type Button = Exclude<Action, 'roles'>;

/** An action with a `question` asks it on a page of its own, whose form is the action's one POST. */
const WORDING: Record<Button, { label: TextKey; effect: TextKey; question?: TextKey }> = {
  resend: { label: 'resend', effect: 'resendEffect' },
  'reset-password': {
    label: 'resetPassword',
    effect: 'resetPasswordEffect',
    question: 'resetPasswordQuestion',
  },
  'reset-factors': {
    label: 'resetFactors',
    effect: 'resetFactorsEffect',
    question: 'resetFactorsQuestion',
  },
  'end-sessions': { label: 'endSessions', effect: 'endSessionsEffect' },
  enable: { label: 'enable', effect: 'enableEffect' },
  disable: { label: 'disable', effect: 'disableEffect' },
  remove: { label: 'removePerson', effect: 'removeEffect', question: 'removeQuestion' },
};

export async function servePerson(
  exchange: Exchange,
  { username, confirm }: { username: string; confirm: string },
  manager: Manager,
): Promise<Answer> {
  const stored = await exchange.tenant.members!.read(username);
  if (!stored) return decline(exchange, 404, 'personGone');
  const person = asShown(exchange, stored);
  const actions = actionsFor(exchange, manager, person);
  const buttons = actions.filter((action) => action !== 'roles');
  const asked = buttons.find((action) => action === confirm && WORDING[action].question);
  if (asked) return show(exchange, questionPage(exchange, person, asked));

  const { say } = exchange;
  const protection = protectionOf(exchange, manager, person);
  const content = [
    facts(exchange, person, !actions.includes('roles')),
    protection && html`<p>${say(protection)}</p>`,
    actions.includes('roles') &&
      html`<section>
        ${form({
          ...formFor(exchange, person, 'roles'),
          content: roleChoice(exchange, person.roles),
          submit: say('saveRoles'),
          isMain: true,
        })}
      </section>`,
    buttons.length > 0 &&
      section(
        say('personAccess'),
        html`<ul class="rows">
          ${buttons.map((action) => offer(exchange, person, action))}
        </ul>`,
      ),
    smallLink(say('backToPeople'), keepingPlace(exchange, '/people')),
  ];
  return show(exchange, { title: shownName(person), content, isWide: true });
}

function facts(exchange: Exchange, person: Account, withRoles: boolean): Markup {
  const { username, email } = person;
  const rows: [TextKey, Part][] = [
    ['username', username !== shownName(person) && html`<bdi>${username}</bdi>`],
    ['email', email !== username && email && html`<bdi>${email}</bdi>`],
    ['roles', withRoles && roleBadges(exchange, person)],
    ['state', stateOf(exchange, person)],
    ['secondFactor', factorOf(exchange, person)],
  ];
  return html`<dl class="facts">
    ${rows.map(
      ([label, value]) =>
        value &&
        html`<dt>${exchange.say(label)}</dt>
          <dd>${value}</dd>`,
    )}
  </dl>`;
}

function offer(exchange: Exchange, person: Account, action: Button): Markup {
  const { say } = exchange;
  const { label, question } = WORDING[action];
  const control = question
    ? linkButton(say(label), `${hrefOf(exchange, person)}&confirm=${action}`)
    : form({ ...formFor(exchange, person, action), submit: say(label) });
  return html`<li ${action === 'remove' && html`class="danger"`}>
    <span class="detail">${effectOf(exchange, action)}</span> ${control}
  </li>`;
}

function questionPage(exchange: Exchange, person: Account, action: Button): Page {
  const { say } = exchange;
  const { label, question } = WORDING[action];
  const who = person.name ? `${person.name} (${person.username})` : person.username;
  const content = [
    html`<p>${withName(say(question!), who)}</p>`,
    html`<p>${effectOf(exchange, action)}</p>`,
    html`<div ${action !== 'reset-password' && html`class="danger"`}>
      ${form({ ...formFor(exchange, person, action), submit: say(label), isMain: true })}
    </div>`,
    linkButton(say('cancel'), hrefOf(exchange, person)),
  ];
  return { title: say(label), content };
}

function effectOf({ say, tenant }: Exchange, action: Button): string {
  const onlyDisables = action === 'remove' && removesByDisabling(tenant);
  return say(onlyDisables ? 'removeOnlyDisables' : WORDING[action].effect);
}

function formFor(
  exchange: Exchange,
  person: Account,
  action: Action,
): { action: string; hidden: Record<string, string> } {
  const seen = action === 'roles' && { seen: markOfRoles(exchange.tenant, person) };
  return {
    action: keepingPlace(exchange, '/people/user'),
    hidden: { username: person.username, action, ...seen },
  };
}

function hrefOf(exchange: Exchange, { username }: Account): string {
  return keepingPlace(exchange, '/people/user', { username });
}
