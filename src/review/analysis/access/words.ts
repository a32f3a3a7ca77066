import type { Steps } from '../../../base/steps.js';
import { OUTSIDE_ADDRESS } from '../../../request/address.js';
import { printable, quote, shortened } from '../../../validation/messages.js';
import { MULTI_FACTOR, REMEMBERED, SECURE, SIGNED_IN, type Facts } from '../logic/facts.js';
import { ALWAYS, NEVER, type Formula } from '../logic/formulas.js';
import { roleIn } from './examples.js';
import type { Example } from './side.js';

const MAX_GROUPS = 3;
const MAX_NAMES = 5;
const MAX_PLACES = 50;

/** Such as "users with the role editor". Each group that it names has a member for whom the formula holds. */
export function* describingCallers(facts: Facts, formula: Formula, prefix: string): Steps<string> {
  const signedIn = facts.branch(SIGNED_IN);
  const groups = new Map<string, string[]>();
  if (!facts.implies(formula, signedIn)) groups.set('anonymous callers', []);
  let rest = facts.and(formula, signedIn);
  for (let round = 0; rest !== NEVER && round < MAX_GROUPS; round++) {
    const values = plainest(facts, rest);
    const given = [...values.keys()].filter(
      (each) => values.get(each) && facts.authorities.has(each),
    );
    const held = given
      .reverse()
      .map((each) => describeAuthority(facts.authorities.get(each)!, prefix));
    const name = facts.textIn('name', values);
    let noun = held.length > 0 ? 'users' : 'signed-in users';
    if (facts.implies(rest, facts.branch(REMEMBERED))) noun = 'remembered users';
    if (name !== undefined) noun = `users named ${shortened(name)}`;
    groups.set(noun, held.length > 0 ? [...(groups.get(noun) ?? []), held.join(' and ')] : []);
    const named = name === undefined ? ALWAYS : yield* facts.isOneOf('name', [name]);
    const group = facts.and(named, ...given.map((each) => facts.branch(each)));
    rest = facts.and(rest, facts.not(group));
    yield;
  }
  const nouns = [...groups].map(([noun, held]) =>
    held.length > 0 ? `${noun} with ${held.join(' or ')}` : noun,
  );
  return listed(rest === NEVER ? nouns : [...nouns, 'others']);
}

/** A solution that needs no authority which it could do without. */
function plainest(facts: Facts, formula: Formula): Map<number, boolean> {
  const none = (variable: number): boolean | undefined =>
    facts.authorities.has(variable) ? false : undefined;
  return facts.solve(formula, none) ?? facts.solve(formula, () => undefined)!;
}

function describeAuthority(authority: string, prefix: string): string {
  const role = roleIn(authority, prefix);
  return role === undefined
    ? `the authority ${shortened(authority)}`
    : `the role ${shortened(role)}`;
}

/** Such as " outside office", or nothing if the formula holds for all kinds of connection. */
export function* describingConnection(facts: Facts, formula: Formula): Steps<string> {
  const [inside, outside]: [[Formula, string][], [Formula, string][]] = [[], []];
  for (const [place, name] of [...facts.places].slice(0, MAX_PLACES)) {
    if (facts.implies(formula, place)) inside.push([place, name]);
    else if (place !== NEVER && facts.and(formula, place) === NEVER) outside.push([place, name]);
    yield;
  }
  const narrowest = inside.find(([a]) => inside.every(([b]) => facts.implies(a, b))) ?? inside[0];
  const holes = outside.filter(([place]) => !narrowest || facts.and(narrowest[0], place) !== NEVER);
  const widest = holes.filter(([a]) => !holes.some(([b]) => a !== b && facts.implies(a, b)));
  // A network that was edited has one name for two lists.
  const names = [...new Set(widest.map(([, name]) => name))].filter(
    (name) => name !== narrowest?.[1],
  );
  const part = widest.some(([, name]) => name === narrowest?.[1]) ? 'the changed part of ' : '';
  const secure = facts.branch(SECURE);
  return [
    narrowest ? ` in ${part}${shortened(narrowest[1])}` : '',
    names.length > 0 ? ` outside ${listed(names.map(shortened))}` : '',
    facts.implies(formula, facts.branch(MULTI_FACTOR)) ? ' with a second factor' : '',
    facts.implies(formula, secure) ? ' over TLS' : '',
    facts.and(formula, secure) === NEVER ? ' without TLS' : '',
  ].join('');
}

/** The opaque parts that a formula turns on. */
export function describeDoubts(facts: Facts, formula: Formula): string {
  const asked = [...(facts.solve(formula, () => undefined)?.keys() ?? [])].reverse();
  const sources = new Set(asked.flatMap((variable) => facts.opaques.get(variable)?.source ?? []));
  return listed([...sources].map(quote));
}

export function describeExample({
  url,
  method,
  ip,
  user,
  remembered,
  multiFactor,
  signedInMinutesAgo,
  claims,
  via,
}: Example): string {
  let who = typeof user === 'string' ? user : 'an anonymous caller';
  if (typeof user === 'object') {
    const held = [...user.roles, ...(user.authorities ?? [])];
    if (user.attributes) held.push(JSON.stringify(user.attributes));
    who = held.length > 0 ? `${user.username} (${held.join(', ')})` : user.username;
  }
  if (claims) who = `a token with ${JSON.stringify(claims)}`;
  else if (via) who += ` by ${via === 'password' ? 'password alone' : via}`;
  if (multiFactor !== undefined && via !== 'password')
    who += ` ${multiFactor ? 'with' : 'without'} a second factor`;
  if (signedInMinutesAgo !== undefined) who += `, signed in ${signedInMinutesAgo} minutes ago,`;
  const from = ip === OUTSIDE_ADDRESS ? '' : ` from ${ip}`;
  return printable(`${who}${remembered ? ', remembered,' : ''} at ${method} ${url}${from}`);
}

/** @param count how many there are, if only the first are given */
export function listed(items: readonly string[], count = items.length): string {
  const shown =
    count > MAX_NAMES + 1 ? [...items.slice(0, MAX_NAMES), `${count - MAX_NAMES} more`] : items;
  return shown.length > 1
    ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`
    : (shown[0] ?? '');
}
