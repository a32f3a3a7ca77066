import type { Account } from '../../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import { html, type Markup, type Part } from '../pages/html.js';
import { checkbox } from '../pages/parts.js';
import type { Site } from '../site.js';
import type { TextKey } from '../texts/index.js';

/** A person may hold any number of roles. */
const MAX_BADGES = 12;

/** Where people are shared, an invitation must not reveal the name that another tenant knows for an address. */
export function asShown({ tenant }: Site, person: Account): Account {
  if (!tenant.members!.shared) return person;
  const isStranger = person.damage || readCredentials(person.credentials, tenant.id).invited;
  return isStranger ? { ...person, name: undefined } : person;
}

export function shownName({ name, username }: Account): string {
  return name ?? username;
}

export function roleChoice({ say, tenant }: Site, held: readonly string[]): Part {
  const people = tenant.people!;
  const chosen = new Set(held.map((role) => people.grantable(role)));
  const boxes = people.roles.map((role) =>
    checkbox(role, { name: 'roles', value: role, checked: chosen.has(role) }),
  );
  return (
    boxes.length > 0 &&
    html`<fieldset>
      <legend>${say('roles')}</legend>
      ${boxes}
    </fieldset>`
  );
}

export function roleBadges({ say }: Site, { roles }: Account): Part {
  if (roles.length === 0) return html`<span class="quiet">${say('noRoles')}</span>`;
  const more = roles.length > MAX_BADGES ? [`+${roles.length - MAX_BADGES}`] : [];
  return [...roles.slice(0, MAX_BADGES), ...more].map(
    (role) => html`<bdi class="badge">${role}</bdi> `,
  );
}

export function stateOf(site: Site, person: Account): Markup {
  const [label, tone] = wordingOf(site, person);
  return html`<span class="state ${tone}">${site.say(label)}</span>`;
}

function wordingOf({ tenant }: Site, person: Account): [TextKey, 'good' | 'waiting' | 'bad'] {
  if (person.damage) return ['stateLocked', 'bad'];
  if (!person.enabled) return ['stateDisabled', 'bad'];
  const { invited, unsent, link } = readCredentials(person.credentials, tenant.id);
  if (!invited) return ['stateActive', 'good'];
  if (unsent) return ['stateUnsent', 'bad'];
  return [link && link.expiresAt <= Date.now() ? 'stateExpired' : 'stateInvited', 'waiting'];
}

export function factorOf({ say, tenant }: Site, { damage, credentials }: Account): Part {
  if (damage) return html`<span class="quiet">–</span>`;
  return hasSecondFactor(readCredentials(credentials, tenant.id))
    ? say('factorOn')
    : html`<span class="quiet">${say('factorOff')}</span>`;
}
