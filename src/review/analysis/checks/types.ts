import type { Steps } from '../../../base/steps.js';
import { parse } from '../../../expression/parser.js';
import { descendants, isNamed, type Node } from '../../../expression/tree.js';
import { METHODS, Mismatch, OPERATORS, Undecidable } from '../../../expression/values.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { Finding } from '../../../validation/findings.js';
import { isText } from '../logic/shapes.js';
import { MAX_WARNINGS } from './limit.js';

/** Stands for text that comes with the request. */
const SOME_TEXT = '\0';

/** The comparisons whose sides are known to differ in type. */
export function* findingMismatches(set: RuleSet, settings?: object): Steps<Finding[]> {
  const findings: Finding[] = [];
  for (const { index, expression } of set.rules) {
    yield;
    const { source } = expression;
    for (const node of descendants(parse(source))) {
      const mismatch = mismatchIn(node, settings);
      if (!mismatch) continue;
      const message = `this is neither true nor false, since ${mismatch.reason}. Give both sides one type.`;
      const span = { start: node.start, end: node.end };
      findings.push({
        severity: 'warning',
        message,
        path: ['rules', index, 'access'],
        text: source,
        span,
      });
      if (findings.length > MAX_WARNINGS) return findings;
    }
  }
  return findings;
}

function mismatchIn(node: Node, settings: object | undefined): Mismatch | undefined {
  const compare = comparisonOf(node);
  if (!compare) return undefined;
  const [left, right] = node.args.map((arg) => sampleOf(arg, settings));
  if (left === undefined || right === undefined) return undefined;
  try {
    compare(left, right);
  } catch (signal) {
    if (signal instanceof Mismatch) return signal;
    if (!(signal instanceof Undecidable)) throw signal;
  }
  return undefined;
}

function comparisonOf(node: Node): ((a: unknown, b: unknown) => unknown) | undefined {
  if (node.kind === 'binary' && ['==', '!='].includes(node.operator)) return OPERATORS['=='];
  const isSearch = node.kind === 'method' && ['equals', 'contains'].includes(node.name);
  return isSearch ? METHODS.get(node.name) : undefined;
}

/** A value of the operand's type, if that is known. */
function sampleOf(node: Node, settings: object | undefined): unknown {
  // Text may hold the digits of a long integer, and then equals it.
  if (node.kind === 'literal') return typeof node.value === 'bigint' ? undefined : node.value;
  if (node.kind === 'list') return node.args.map((arg) => sampleOf(arg, settings));
  if (isText(node, true)) return SOME_TEXT;
  const owner = node.args[0];
  if (node.kind !== 'property' || owner?.kind !== 'property') return undefined;
  if (owner.name !== 'settings' || !isNamed(owner.args[0], 'tenant')) return undefined;
  const value: unknown = settings && Reflect.get(settings, node.name);
  // A list in the settings may be too long to search for each rule.
  return typeof value === 'object' ? undefined : value;
}
