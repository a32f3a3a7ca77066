import type { Steps } from '../../../base/steps.js';
import { ESCAPED, foldAscii, spell } from '../../../request/path.js';
import type { Budget } from '../budget.js';
import type { CharacterClass, Distinctions } from './machines.js';

/** One character of a path, and how it is sent. */
export interface Letter {
  readonly char: string;
  readonly raw: string;
  /** Whether it is escaped without need, so that a router does not take it for `char`. */
  readonly hidden: boolean;
  /** 0 if plain, 1 if odd, and 2 if the middleware would decode it before any router sees it. */
  readonly oddness: 0 | 1 | 2;
}

/** How far one segment of a pattern has got with the text so far. */
export interface Progress {
  readonly id: number;
  /** Gives nothing once the segment cannot match. */
  after(letter: Letter): Progress | undefined;
  distinctions(): Distinctions;
}

const REFUSED = /[\p{Cc}\p{Cs}\\/]/u;
const UNRESERVED = /[\w.~-]/;
const SENT_AS_IT_IS = /[\w.~!$&'()*+,;=:@-]/;
/** Printable ASCII, with what makes a plain example first. */
const ASCII = [
  ...new Set([
    ...'xyzabcdefghijklmnopqrstuvw1234567890-_',
    ...Array.from({ length: 95 }, (_, index) => String.fromCharCode(126 - index)),
  ]),
].filter((char) => !REFUSED.test(char));

export const ENCODED_SLASH: Letter = { char: '/', raw: '%2F', hidden: false, oddness: 1 };

export interface Variety {
  /** Whether letter case and characters outside ASCII can matter. */
  readonly hasVariants: boolean;
  /** Whether needless escapes can. */
  readonly hasEscapes: boolean;
}

/** Chooses a letter of each kind that some segments can tell apart. */
export class Alphabets {
  private readonly known = new Map<string, Letter[]>();
  private readonly ids = new Map<CharacterClass, number>();

  constructor(
    private readonly variety: Variety,
    private readonly budget: Budget,
  ) {}

  *choosing(segments: Iterable<Progress>): Steps<Letter[]> {
    const { ids, budget } = this;
    const all: Distinctions = { chars: new Set(), classes: new Set() };
    for (const progress of segments) {
      const { chars, classes } = progress.distinctions();
      chars.forEach((char) => all.chars.add(char));
      classes.forEach((each) => all.classes.add(each));
      budget.spend(1 + (chars.size + classes.size) / 4);
      if (budget.isDue()) yield;
    }
    for (const each of all.classes) if (!ids.has(each)) ids.set(each, ids.size);
    const key = `${[...all.classes].map((each) => ids.get(each)).join()} ${[...all.chars].join('')}`;
    if (!this.known.has(key)) this.known.set(key, yield* this.listing(all));
    return this.known.get(key)!;
  }

  private *listing({ chars, classes }: Distinctions): Steps<Letter[]> {
    const { hasVariants, hasEscapes } = this.variety;
    // A dot is never a stand-in for other characters, since it cannot be a segment on its own.
    const named = new Set([...chars, '.'].flatMap((char) => (hasVariants ? casesOf(char) : char)));
    const edges = new Set([0xe0, 0x80]);
    for (const { runes } of classes) {
      for (let i = 0; i < runes.length; i++) if (runes[i]! >= 0x7f) edges.add(runes[i]! + (i % 2));
      this.budget.spend(runes.length / 16);
      if (this.budget.isDue()) yield;
    }
    const others = new Map<string, string>();
    const ascii = ASCII.filter((char) => !named.has(char) && !named.has(char.toLowerCase()));
    const wide = [...edges].flatMap((edge) => (edge < 0x80 ? [] : firstUnnamed(edge, named)));
    for (const char of hasVariants
      ? [...ASCII.filter((each) => !named.has(each)), ...wide]
      : [ascii[0] ?? wide[0]!]) {
      const runes = [char, foldAscii(char)].map((each) => each.codePointAt(0)!);
      const answers = [...classes].flatMap((each) => runes.map((rune) => +each.matchRune(rune)));
      const kind = `${char > '~'} ${hasEscapes && escaped(char)[0]?.oddness} ${answers.join('')}`;
      if (!others.has(kind)) others.set(kind, char);
      this.budget.spend(1 + classes.size / 8);
      if (this.budget.isDue()) yield;
    }
    const all = [...others.values(), ...named].filter((char) => !REFUSED.test(char));
    this.budget.spend(10 * all.length);
    return [...all.map(plain), ...(hasEscapes ? all.flatMap(escaped) : [])];
  }
}

function firstUnnamed(from: number, named: ReadonlySet<string>): string[] {
  for (let code = from; code <= 0x10ffff; code++) {
    const char = String.fromCodePoint(code);
    if (!named.has(char) && !REFUSED.test(char)) return [char];
  }
  return [];
}

function plain(char: string): Letter {
  const isPlain = SENT_AS_IT_IS.test(char);
  const raw = isPlain ? char : encodeURIComponent(char);
  return { char, raw, hidden: false, oddness: isPlain ? 0 : 1 };
}

function escaped(char: string): Letter[] {
  if (char > '~') return [];
  const raw = `%${char.charCodeAt(0).toString(16).toUpperCase()}`;
  if (spell(`/${raw}`, true)[0] !== ESCAPED) return [];
  return [{ char, raw, hidden: true, oddness: UNRESERVED.test(char) ? 2 : 1 }];
}

let families: Map<string, string[]> | undefined;

const familyOf = (char: string): string => char.toLowerCase().toUpperCase();

/** Every character that some way of folding case could take for this one. */
function casesOf(char: string): string[] {
  if (!families) {
    families = new Map();
    // The characters that toLowerCase and toUpperCase do not lead to, such as ſ, all lie here.
    for (let code = 0xb5; code <= 0xfb06; code = code === 0x212b ? 0xfb00 : code + 1) {
      const each = String.fromCharCode(code);
      if (each.toLowerCase() === each.toUpperCase()) continue;
      families.set(familyOf(each), [...(families.get(familyOf(each)) ?? []), each]);
    }
  }
  const family = familyOf(char);
  const cases = [char.toLowerCase(), char, family, family.toLowerCase()];
  return [...cases, ...(families.get(family) ?? [])].filter((each) => [...each].length === 1);
}
