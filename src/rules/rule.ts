import { METHODS } from 'node:http';
import { memo } from '../base/memo.js';
import { atOnce, type Steps } from '../base/steps.js';
import { Expression } from '../expression/expression.js';
import type { Site, Vocabulary } from '../expression/scope.js';
import type { Field } from '../validation/field.js';
import { Mistake } from '../validation/findings.js';
import type { Key } from '../validation/keys.js';
import { didYouMean, quote } from '../validation/messages.js';
import { Pattern } from './pattern.js';
import { isHeavy, isPlainlySmall, measuringRules, partsOfPattern } from './size.js';

export interface RuleDefinition {
  /** One Ant pattern or several. */
  path: string | readonly string[];
  /** All methods if left out. GET covers HEAD. */
  methods?: readonly string[];
  access: string;
}

/** `diff` has no remark for a rule, so the analysis has to know each of its keys. */
export const RULE_KEYS = {
  path: { read: 'text', change: 'analysed' },
  access: { read: 'text', change: 'analysed' },
  methods: { read: 'text', change: 'analysed' },
} satisfies Record<keyof RuleDefinition, Key & { change: 'analysed' }>;

export interface Rule {
  /** Its place in the definition's list. */
  readonly index: number;
  readonly patterns: readonly Pattern[];
  readonly methods: readonly string[] | undefined;
  readonly expression: Expression;
}

/** Stands for the methods that no rule names, which only a rule without `methods` matches. */
export const UNNAMED_METHOD = '';

export const MAX_RULES = 5000;
export const TOO_MANY_RULES = `there are more than ${MAX_RULES} rules. Combine them with wildcards or variables.`;
const NO_VARIABLES: Site = { variables: [] };

/** Tenants of one app have its paths in common. A pattern is fixed by its text, so they can share it. */
const knownPatterns = memo<Pattern>(5000);

export function readRules(field: Field, vocabulary: Vocabulary, caseSensitive: boolean): Rule[] {
  return atOnce(readingRules(field, vocabulary, caseSensitive));
}

/** Compiles a `rules` field. Rules with errors are left out. */
export function* readingRules(
  field: Field,
  vocabulary: Vocabulary,
  caseSensitive: boolean,
): Steps<Rule[]> {
  if (!Array.isArray(field.value)) return field.expected('a list of rules') ?? [];
  if (field.value.length > MAX_RULES) return field.fail(TOO_MANY_RULES, { onKey: true }) ?? [];
  const isSmall = isPlainlySmall(field.value);
  if (!isSmall && (yield* measuringRules(field)) === undefined) return [];
  // Rules often repeat one expression, which is then compiled and kept once.
  const expressions = new Map<string, Expression>();
  const compile = (source: string, site: Site): Expression => {
    const key = `${String(site.variables)} ${source}`;
    let expression = expressions.get(key);
    if (!expression) expressions.set(key, (expression = new Expression(source, vocabulary, site)));
    return expression;
  };

  const heavy = new Map<string, Pattern>();
  const compilePattern = (text: string): Pattern => {
    const make = (): Pattern => new Pattern(text, caseSensitive);
    if (!isHeavy(partsOfPattern(text))) return knownPatterns(`${caseSensitive} ${text}`, make);
    if (!heavy.has(text)) heavy.set(text, make());
    return heavy.get(text)!;
  };

  const rules: Rule[] = [];
  for (let index = 0; index < field.value.length; index++) {
    if (!isSmall || index % 8 === 7) yield;
    const item = field.get(index);
    const before = item.findings.length;
    if (!item.object(Object.keys(RULE_KEYS))) continue;
    const path = item.get('path');
    const patterns =
      typeof path.value === 'string'
        ? path.parseEach(compilePattern)
        : yield* readingPatterns(path, compilePattern);
    const site: Site = item.findings.length > before ? { variables: 'any' } : siteOf(patterns);
    const listed = item.get('methods');
    const methods = listed.value === undefined ? undefined : yield* readingMethods(listed);
    const expression = item.get('access').parse((source) => compile(source, site));
    if (expression && item.findings.length === before)
      rules.push({ index, patterns, methods, expression });
  }
  return rules.slice();
}

function* readingPatterns(field: Field, compile: (text: string) => Pattern): Steps<Pattern[]> {
  if (isEmpty(field)) field.fail('a rule needs a path, such as /admin/**.');
  const patterns: Pattern[] = [];
  for (const item of field.eachItem()) {
    const pattern = item.parse(compile);
    if (pattern) patterns.push(pattern);
    yield;
  }
  return patterns.slice();
}

/** A variable must have a value whichever pattern matched. */
function siteOf(patterns: readonly Pattern[]): Site {
  if (patterns[0]!.variables.length === 0) return NO_VARIABLES;
  const variables = patterns[0]!.variables.filter((name) =>
    patterns.every((pattern) => pattern.variables.includes(name)),
  );
  return variables.length > 0 ? { variables } : NO_VARIABLES;
}

function* readingMethods(field: Field): Steps<string[]> {
  if (isEmpty(field)) field.fail('methods is empty. Name some, or remove the key to cover all.');
  const methods = new Set<string>();
  yield* field.parsingEach((text) => {
    for (const word of text.trim().split(/[\s,]+/)) methods.add(parseMethod(word));
    return true;
  });
  if (methods.has('GET')) methods.add('HEAD');
  return [...methods];
}

function parseMethod(text: string): string {
  const upper = text.toUpperCase();
  const method = METHODS.find((known) => known === upper);
  if (method) return method;
  throw new Mistake(
    `unknown method ${quote(text)}.${didYouMean(text, METHODS) || ' Name one such as GET.'}`,
  );
}

function isEmpty(field: Field): boolean {
  return field.absent || (Array.isArray(field.value) && field.value.length === 0);
}
