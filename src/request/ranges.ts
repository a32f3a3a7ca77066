import { atOnce, isDue, type Steps } from '../base/steps.js';
import type { Field } from '../validation/field.js';
import { Mistake, mistakesIn, unknownName } from '../validation/findings.js';
import { quote } from '../validation/messages.js';
import { parseAddress, type Address } from './address.js';

export interface Range {
  /** The first 32 bits, kept apart so that testing an IPv4 range reads one object. */
  readonly head: number;
  /** The other three words of an IPv6 range. */
  readonly tail: readonly number[] | undefined;
  readonly prefix: number;
}

/** Named lists. A member is an address, a CIDR block or another name. */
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

export function inRange({ words }: Address, { head, tail, prefix }: Range): boolean {
  if (!tail) return words.length === 1 && agree(words[0]!, head, prefix);
  return (
    words.length === 4 &&
    agree(words[0]!, head, prefix) &&
    tail.every((word, index) => agree(words[index + 1]!, word, prefix - 32 * (index + 1)))
  );
}

/** Whether two words have the same leading bits. */
function agree(a: number, b: number, bits: number): boolean {
  return bits <= 0 || (a ^ b) >>> Math.max(32 - bits, 0) === 0;
}

/** What has been worked out for one set of networks: each name's ranges, or its mistake. */
interface Resolved {
  readonly byName: Map<string, readonly Range[] | Mistake>;
  count: number;
  readonly inherited?: Networks;
}

// Rules name one network many times over, and it may list thousands of blocks.
const resolved = new WeakMap<Networks, Resolved>();

/** Reads an address, a CIDR block or a network name. */
export function parseRanges(text: string, networks: Networks): readonly Range[] {
  return NETWORK_NAME.test(text) ? atOnce(resolving(text, networks, [])) : [parseBlock(text)];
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
      ranges.push(parseBlock(member));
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

function parseBlock(text: string): Range {
  const [, base = '', length] = /^([^/%]+)(?:\/(0|[1-9]\d{0,2}))?$/.exec(text) ?? [];
  const words = parseAddress(base)?.words;
  if (words) {
    const written = base.includes(':') ? 128 : 32;
    // The prefix length of a mapped block counts the 96 bits before the IPv4 address.
    const prefix = Number(length ?? written) - (written - words.length * 32);
    if (prefix >= 0 && prefix <= words.length * 32)
      return { head: words[0]!, tail: words.length > 1 ? words.slice(1) : undefined, prefix };
  }
  throw new Mistake(
    `${quote(text)} is no address range. Write it in full, as in 192.168.0.0/16 or 2001:db8::/32.`,
  );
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
    networks.set(name, yield* members.parsingEach((text) => text));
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
    try {
      if (NETWORK_NAME.test(member.value)) yield* resolving(member.value, networks, []);
      else parseBlock(member.value);
    } catch (error) {
      const { message, unregistered } = mistakesIn(error)[0]!;
      member.fail(message, { unregistered });
    }
  }
}
