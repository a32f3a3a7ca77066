import { isDeepStrictEqual } from 'node:util';
import type { Claims } from '../../../accounts/roles.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { parseAddress } from '../../../request/address.js';
import { blocksOf, type Block, type Range } from '../../../request/range.js';
import { isSameData } from '../../../validation/same-data.js';
import { OverBudget } from '../budget.js';
import { ALWAYS, Formulas, NEVER, type Formula, type Given } from './formulas.js';

export type Outcome = boolean | 'mismatch' | 'error';

/** A part of an expression that cannot be reasoned about, such as a hook. It may be anything. */
export interface Opaque {
  readonly source: string;
  /** An attribute, a value that makes it true, and one that makes it false. */
  readonly attribute?: readonly [name: string, yes: unknown, no: unknown] | undefined;
  /** What it comes to for this user, if nothing else plays a part. */
  readonly outcomeFor?: ((user: Claims) => Outcome | undefined) | undefined;
}

const INDEX_BITS = 16;
/** `TIMED` says that the age of the sign-in is known. */
export const [SIGNED_IN, REMEMBERED, SECURE, MULTI_FACTOR, TIMED] = [0, 1, 2, 3, 4];
/** The bits of that age in minutes, as a double. */
const AGE = 5;
const AGE_BITS = 64;
const HOST = AGE + AGE_BITS;
const NAME = HOST + INDEX_BITS;
const IS_IPV6 = NAME + INDEX_BITS;
const ADDRESS = IS_IPV6 + 1;
const FIRST_FREE = ADDRESS + 128;

/** The variables that describe a caller and a connection. */
export class Facts extends Formulas {
  /** Each has a number from 1. Any other number stands for a text that no rule names. */
  readonly texts = { host: new Map<string, number>(), name: new Map<string, number>() };
  /** The authority that each variable says the user was given. */
  readonly authorities = new Map<number, string>();
  readonly opaques = new Map<number, Opaque & { readonly asks: Exclude<Outcome, false> }>();
  /** The networks that rules have named, for describing a formula. */
  readonly places = new Map<Formula, string>();
  private readonly ageLimits = new Set<number>();
  private readonly numbers = new Map<string, number>();
  private readonly networks = new Map<readonly Range[], Formula>();
  private readonly values = new Map<unknown, number>();

  given(authority: string): Formula {
    const variable = this.numberOf(`authority ${authority}`);
    this.authorities.set(variable, authority);
    return this.branch(variable);
  }

  /** Whether the part has this outcome. Parts with one key agree. */
  opaque(key: string, asks: Exclude<Outcome, false>, part: Opaque): Formula {
    const variable = this.numberOf(`${asks} ${key}`);
    if (!this.opaques.has(variable)) this.opaques.set(variable, { ...part, asks });
    return this.branch(variable);
  }

  /** Whether the sign-in is at most so many minutes old. Neither is negative, so their bits order them. */
  isNoOlderThan(minutes: number): Formula {
    this.ageLimits.add(minutes);
    const bits = new BigUint64Array(Float64Array.of(minutes).buffer)[0]!;
    return [...bits.toString(2).padStart(AGE_BITS, '0')].reduceRight(
      (rest, bit, at) =>
        bit === '1' ? this.branch(AGE + at, ALWAYS, rest) : this.branch(AGE + at, rest, NEVER),
      ALWAYS,
    );
  }

  /** A round age in minutes, on the same side of every limit as the one in these values. */
  ageIn(values: ReadonlyMap<number, boolean>): number | undefined {
    if (!values.has(TIMED) || this.ageLimits.size === 0) return undefined;
    const fixed: Given = (variable) => values.get(variable) ?? false;
    const limits = [...this.ageLimits].sort((a, b) => a - b);
    const met = limits.findIndex(
      (each) => values.get(TIMED) && this.solve(this.isNoOlderThan(each), fixed),
    );
    if (met === 0) return 0;
    const [low, high] = met < 0 ? [limits.at(-1)!, Infinity] : [limits[met - 1]!, limits[met]!];
    return Math.min(Math.floor(low) + 1, (low + high) / 2);
  }

  /** Where a formula holds whatever the opaque parts say. */
  surely(formula: Formula): Formula {
    if (this.opaques.size === 0) return formula;
    return this.whatever(formula, (variable) => this.opaques.has(variable));
  }

  /** A number that equal data share. */
  idOf(value: unknown): number {
    if (!this.values.has(value)) {
      const isData = typeof value === 'object' && value !== null;
      if (isData) this.budget.spend(5 * this.values.size);
      const twin = isData && [...this.values].find(([each]) => isDeepStrictEqual(each, value));
      this.values.set(value, twin ? twin[1] : this.values.size);
    }
    return this.values.get(value)!;
  }

  /** As `idOf` for two values that may be large. Gives whether they are equal. */
  *identifying(a: unknown, b: unknown): Steps<boolean> {
    if (!this.values.has(a)) this.values.set(a, this.values.size);
    if (!this.values.has(b))
      this.values.set(b, (yield* isSameData(a, b)) ? this.values.get(a)! : this.values.size);
    return this.values.get(a) === this.values.get(b);
  }

  *isOneOf(kind: 'host' | 'name', texts: readonly string[]): Steps<Formula> {
    const known = this.texts[kind];
    const blocks = texts.map((text) => {
      if (!known.has(text)) known.set(text, known.size + 1);
      return { head: known.get(text)! << (32 - INDEX_BITS), tail: undefined, prefix: INDEX_BITS };
    });
    if (known.size >= 2 ** INDEX_BITS - 1) throw new OverBudget();
    return yield* this.within(blocks, kind === 'host' ? HOST : NAME, 0);
  }

  *comesFrom(ranges: readonly Range[]): Steps<Formula> {
    if (!this.networks.has(ranges)) {
      const [four, six]: [Block[], Block[]] = [[], []];
      for (const range of ranges) {
        const blocks = blocksOf(range);
        this.budget.spend(blocks.length - 1);
        (blocks[0]!.tail ? six : four).push(...blocks);
        if (isDue()) yield;
      }
      const low = yield* this.within(four, ADDRESS, 0);
      this.networks.set(ranges, this.branch(IS_IPV6, low, yield* this.within(six, ADDRESS, 0)));
    }
    return this.networks.get(ranges)!;
  }

  /** An IPv4-mapped address is IPv4, so no client has one as IPv6. */
  *hasRealAddress(): Steps<Formula> {
    return this.not(yield* this.comesFrom([{ head: 0, tail: [0, 0xffff, 0], prefix: 96 }]));
  }

  /** Fixes the address, and nothing else. */
  from(ip: string): Given {
    const [head, ...tail] = parseAddress(ip)!.words;
    const block = { head: head!, tail, prefix: 0 };
    return (variable) => {
      if (variable === IS_IPV6) return tail.length > 0;
      return variable >= ADDRESS && variable < FIRST_FREE
        ? bitOf(block, variable - ADDRESS)
        : undefined;
    };
  }

  /** Fixes all that a user's record settles. */
  as(user: Claims, authorities: ReadonlySet<string>): Given {
    const index = this.texts.name.get(user.username) ?? 0;
    return (variable) => {
      if (variable === SIGNED_IN) return true;
      if (variable >= NAME && variable < IS_IPV6)
        return ((index >> (IS_IPV6 - 1 - variable)) & 1) === 1;
      const authority = this.authorities.get(variable);
      if (authority !== undefined) return authorities.has(authority);
      const part = this.opaques.get(variable);
      const outcome = part?.outcomeFor?.(user);
      return outcome === undefined ? undefined : outcome === part!.asks;
    };
  }

  textIn(kind: 'host' | 'name', values: ReadonlyMap<number, boolean>): string | undefined {
    const index = numberIn(values, kind === 'host' ? HOST : NAME, INDEX_BITS);
    return [...this.texts[kind].keys()][index - 1];
  }

  addressIn(values: ReadonlyMap<number, boolean>): string {
    const [count, bits, radix, glue] = values.get(IS_IPV6) ? [8, 16, 16, ':'] : [4, 8, 10, '.'];
    // 10.0.0.1 looks more like a client than 10.0.0.0 does.
    const all = new Map([[ADDRESS + count * bits - 1, true], ...values]);
    const parts = Array.from({ length: count }, (_, at) =>
      numberIn(all, ADDRESS + at * bits, bits),
    );
    return parseAddress(parts.map((part) => part.toString(radix)).join(glue))!.text;
  }

  private numberOf(key: string): number {
    if (!this.numbers.has(key)) this.numbers.set(key, FIRST_FREE + this.numbers.size);
    return this.numbers.get(key)!;
  }

  private *within(blocks: readonly Block[], first: number, bit: number): Steps<Formula> {
    if (blocks.length === 0) return NEVER;
    if (blocks.some(({ prefix }) => prefix <= bit)) return ALWAYS;
    this.budget.spend(1 + blocks.length / 4);
    if (blocks.length > 64 || isDue()) yield;
    const [zeros, ones] = [false, true].map((set) =>
      blocks.filter((each) => bitOf(each, bit) === set),
    );
    const low = yield* this.within(zeros!, first, bit + 1);
    return this.branch(first + bit, low, yield* this.within(ones!, first, bit + 1));
  }
}

function bitOf({ head, tail }: Block, bit: number): boolean {
  const word = bit < 32 ? head : (tail?.[(bit >> 5) - 1] ?? 0);
  return ((word >>> (31 - (bit & 31))) & 1) === 1;
}

function numberIn(values: ReadonlyMap<number, boolean>, first: number, bits: number): number {
  let number = 0;
  for (let bit = 0; bit < bits; bit++) number = number * 2 + (values.get(first + bit) ? 1 : 0);
  return number;
}
