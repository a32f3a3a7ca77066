import type { Account } from '../../accounts/account.js';
import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import { foldName, isEmail } from '../../accounts/names.js';
import { html, type Markup, type Part } from '../pages/html.js';
import { checkbox } from '../pages/parts.js';
import type { Site } from '../site.js';
import type { TextKey } from '../texts/index.js';
import { awaitsLink } from './limits.js';

/** A person may hold any number of roles. */
const MAX_BADGES = 12;

/** Whether the store may know this person only through another tenant. */
function isStranger({ tenant }: Site, { damage, credentials }: Account): boolean {
  if (!tenant.members!.shared) return false;
  return damage !== undefined || readCredentials(credentials, tenant.id).invited === true;
}

/** Of a stranger, only the invited address is shown. Its capitals too would tell that they are known. */
export function asShown(site: Site, person: Account): Account {
  if (!isStranger(site, person)) return person;
  const { username, email, damage } = person;
  const folds = site.tenant.users.usernames === 'caseless' && !damage;
  return {
    ...person,
    username: folds ? foldName(username) : username,
    email: isEmail(username) ? undefined : email && foldName(email),
    name: undefined,
  };
}

/** A search finds a stranger only by what is shown, or it could spell out their name. */
export function mayBeFound(site: Site, person: Account, search: string): boolean {
  if (!isStranger(site, person)) return true;
  const { username, email = '' } = asShown(site, person);
  return [username, email].some((text) => foldName(text).includes(foldName(search)));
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
  // A shared person gets a link only if no other tenant knows them, so its expiry would tell which.
  const needsLink = !tenant.members!.shared && !person.password && awaitsLink(tenant, person);
  const isLive = link !== undefined && Date.now() < link.expiresAt;
  return [needsLink && !isLive ? 'stateExpired' : 'stateInvited', 'waiting'];
}

export function factorOf({ say, tenant }: Site, { damage, credentials }: Account): Part {
  if (damage) return html`<span class="quiet">–</span>`;
  return hasSecondFactor(readCredentials(credentials, tenant.id))
    ? say('factorOn')
    : html`<span class="quiet">${say('factorOff')}</span>`;
}
