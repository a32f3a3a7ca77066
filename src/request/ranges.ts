import { atOnce, isDue, type Steps } from '../base/steps.js';
import type { Field } from '../validation/field.js';
import { Mistake, mistakesIn, unknownName } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import type { Address } from './address.js';
import { inRange, parseRange, type Range } from './range.js';

export type { Range };

/** Named lists. A member is a range or another name. */
export type Networks = ReadonlyMap<string, readonly string[]>;

export const BUILT_IN_NETWORKS: Networks = new Map([
  ['loopback', ['127.0.0.0/8', '::1']],
  ['private', ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7']],
  ['internal', ['loopback', 'private']],
]);

const NETWORK_NAME = /^\p{L}[\p{L}\p{N}_-]*$/u;
const MAX_NESTING = 32;
const MAX_NETWORKS = 250_000;
/** A range counts once for each network that holds it, directly or through others. */
const MAX_RANGES = 5_000_000;

export function inRanges(address: Address, ranges: readonly Range[]): boolean {
  for (const range of ranges) if (inRange(address, range)) return true;
  return false;
}

/** What has been worked out for one set of networks: each name's ranges, or its mistake. */
interface Resolved {
  readonly byName: Map<string, readonly Range[] | Mistake>;
  count: number;
  readonly inherited?: Networks;
}

// Rules name one network many times over, and it may list thousands of blocks.
const resolved = new WeakMap<Networks, Resolved>();

/** Reads a range or a network's name, with any space around it. */
export function parseRanges(given: string, networks: Networks): readonly Range[] {
  const text = given.trim();
  return NETWORK_NAME.test(text) ? atOnce(resolving(text, networks, [])) : [parseRange(text)];
}

function* resolving(name: string, networks: Networks, within: string[]): Steps<readonly Range[]> {
  if (!networks.has(name))
    throw unknownName('network', name, networks.keys(), 'Define it in networks.');
  if (within.includes(name) || within.length > MAX_NESTING) {
    throw new Mistake(
      `the network ${name} contains itself or is nested too deeply. List its ranges.`,
    );
  }
  const state: Resolved = resolved.get(networks) ?? { byName: new Map(), count: 0 };
  resolved.set(networks, state);
  let known = state.byName.get(name);
  try {
    known ??= yield* gathering(name, networks, [...within, name], state);
  } catch (error) {
    known = mistakesIn(error)[0]!;
  }
  state.byName.set(name, known);
  if (known instanceof Mistake) throw known;
  return known;
}

function* gathering(
  name: string,
  networks: Networks,
  within: string[],
  state: Resolved,
): Steps<readonly Range[]> {
  const members = networks.get(name)!;
  const { inherited } = state;
  // A plain list of the operator's is parsed and kept once for all tenants.
  if (members === inherited?.get(name) && !members.some((member) => NETWORK_NAME.test(member)))
    return yield* resolving(name, inherited, []);
  const ranges: Range[] = [];
  // Only ranges that come through a name can come twice.
  const taken = new Set<Range | readonly Range[]>();
  for (const member of members) {
    if (isDue()) yield;
    if (!NETWORK_NAME.test(member)) {
      ranges.push(parseRange(member));
      continue;
    }
    const list = yield* resolving(member, networks, within);
    if (members.length === 1) return list;
    if (taken.has(list)) continue;
    taken.add(list);
    if ((state.count += list.length) > MAX_RANGES) {
      throw new Mistake(
        `the networks take more than ${MAX_RANGES} ranges from each other. Name several in the rule instead.`,
      );
    }
    for (const range of list) {
      if (!taken.has(range)) ranges.push(range);
      taken.add(range);
      if (isDue()) yield;
    }
  }
  return ranges.slice();
}

export function readNetworks(field: Field, inherited: Networks): Networks {
  return atOnce(readingNetworks(field, inherited));
}

/** Adds a `networks` field to the inherited ones, replacing by name. */
export function* readingNetworks(field: Field, inherited: Networks): Steps<Networks> {
  const names = field.keys();
  if (names.length > MAX_NETWORKS)
    field.fail(`there are more than ${MAX_NETWORKS} networks. Join some.`, { onKey: true });
  if (names.length === 0 || names.length > MAX_NETWORKS) return inherited;
  const networks = new Map(inherited);
  resolved.set(networks, { byName: new Map(), count: 0, inherited });
  for (const name of names) {
    const members = field.get(name);
    if (!NETWORK_NAME.test(name) || name === 'unix') {
      const advice = 'Start with a letter, then use letters, digits, - and _; unix is reserved.';
      members.fail(`${quote(name)} cannot name a network. ${advice}`, { onKey: true });
    }
    if (members.absent) members.expected('a list');
    networks.set(name, yield* members.parsingEach((text) => text.trim()));
    if (isDue()) yield;
  }
  // With every name resolved here, compiling a rule only looks its ranges up.
  for (const name of networks.keys()) {
    try {
      yield* resolving(name, networks, []);
    } catch (error) {
      const { message } = mistakesIn(error)[0]!;
      if (networks.get(name) === inherited.get(name)) continue;
      const before = field.findings.length;
      yield* findingMistakes(field.get(name), networks);
      if (field.findings.length === before) field.get(name).fail(message, { onKey: true });
    }
    if (isDue()) yield;
  }
  return networks;
}

function* findingMistakes(members: Field, networks: Networks): Steps<void> {
  for (const member of members.eachItem()) {
    yield;
    if (typeof member.value !== 'string') continue;
    const text = member.value.trim();
    try {
      if (NETWORK_NAME.test(text)) yield* resolving(text, networks, []);
      else parseRange(text);
    } catch (error) {
      const { message, unregistered } = mistakesIn(error)[0]!;
      member.fail(message, { unregistered });
    }
  }
}
