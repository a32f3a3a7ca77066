import type { BuiltIn } from '../../../expression/built-in.js';
import { builtInOf, callsHook } from '../../../expression/calls.js';
import { descendants, isNamed, stringLiteral, type Node } from '../../../expression/tree.js';

const USERNAME = /^(?:authentication\.name|(?:authentication\.)?principal\.username)$/;
const PRINCIPAL = /^(?:authentication\.)?principal$/;
const ATTRIBUTES = /^(?:authentication\.)?principal\.attributes$/;
const STRATEGY = 'authentication.strategy';
const TEXT_TESTS = ['equals', 'equalsIgnoreCase', 'startsWith', 'endsWith', 'contains', 'isEmpty'];

/** What a built-in function that reads this learns of the caller. */
const OF_CALLER = {
  nothing: undefined,
  address: undefined,
  protocol: undefined,
  host: undefined,
  authorities: 'roles',
  session: 'strategy',
} as const satisfies Record<BuiltIn['reads'], unknown>;

/** Such as authentication.name. Anything but names and their members gives a text that starts with a dot. */
function pathOf(node: Node): string {
  if (node.kind === 'name') return node.name;
  if (node.kind === 'property') return `${pathOf(node.args[0]!)}.${node.name}`;
  const key = node.kind === 'index' ? stringLiteral(node.args[1]) : undefined;
  return key === undefined || key.includes('.') ? '.' : `${pathOf(node.args[0]!)}.${key}`;
}

export function isUsername(node: Node): boolean {
  return USERNAME.test(pathOf(node));
}

/** What a part may read of the caller, beyond whether there is one. */
export function readsOf(node: Node): Set<'name' | 'attributes' | 'roles' | 'strategy'> {
  if (callsHook(node))
    return new Set([
      'name',
      'attributes',
      'roles',
      ...node.args.flatMap((arg) => [...readsOf(arg)]),
    ]);
  const path = pathOf(node);
  if (USERNAME.test(path)) return new Set(['name']);
  if (ATTRIBUTES.test(path)) return new Set(['attributes']);
  if (/^(?:authentication|(?:authentication\.)?principal)\.(?:roles|authorities)$/.test(path))
    return new Set(['roles']);
  if (PRINCIPAL.test(path)) return new Set(['name', 'attributes', 'roles']);
  if (path === STRATEGY) return new Set(['strategy']);
  if (path === 'authentication') return new Set(['name', 'attributes', 'roles', 'strategy']);
  const reads = new Set(node.args.flatMap((arg) => [...readsOf(arg)]));
  const own = OF_CALLER[builtInOf(node)?.reads ?? 'nothing'];
  return own ? reads.add(own) : reads;
}

/** Whether it is made of literals and the tenant's data alone. */
export function isFixed(node: Node): boolean {
  return descendants(node).every(
    (each) =>
      isNamed(each, 'tenant') || !['name', 'call', 'service', 'variable'].includes(each.kind),
  );
}

function isEquality(node: Node): boolean {
  if (node.kind === 'binary') return node.operator === '==';
  return node.kind === 'method' && node.name === 'equals';
}

/** The names that it compares the user's with, if all other names fare alike. */
export function namesComparedIn(node: Node): string[] | undefined {
  const isMembership =
    node.kind === 'method' && node.name === 'contains' && node.args[0]!.kind === 'list';
  if (!isEquality(node) && !isMembership) return undefined;
  const operands = isMembership ? [...node.args[0]!.args, node.args[1]!] : node.args;
  // A long number equals the text of its digits, so numbers are left out.
  const isKnown = (each: Node): boolean =>
    each.kind === 'literal'
      ? typeof each.value === 'string' || each.value === null
      : isUsername(each) || PRINCIPAL.test(pathOf(each));
  return operands.every(isKnown)
    ? operands.flatMap((each) => stringLiteral(each) ?? [])
    : undefined;
}

/** The strategies for which it is true, if it only compares the caller's with literals. */
export function strategiesComparedIn(node: Node): string[] | undefined {
  const [first, second] = node.args;
  const isMembership = node.kind === 'method' && node.name === 'contains' && first!.kind === 'list';
  if (!second || (!isEquality(node) && !isMembership)) return undefined;
  const [subject, other] = pathOf(second) === STRATEGY ? [second, first!] : [first!, second];
  const names = (isMembership ? other.args : [other]).map(stringLiteral);
  const isPlain = pathOf(subject) === STRATEGY && names.every((name) => name !== undefined);
  return isPlain ? names : undefined;
}

/** As in `#name == authentication.name`, where the variable's value cannot matter to nobody's name. */
export function comparesVariableWithName(node: Node): boolean {
  return (
    isEquality(node) &&
    node.args.some(isUsername) &&
    node.args.some(({ kind }) => kind === 'variable')
  );
}

export function isText(node: Node, isSignedIn: boolean): boolean {
  return (
    node.kind === 'variable' ||
    stringLiteral(node) !== undefined ||
    /^request\.(?:path|method|host|ip)$/.test(pathOf(node)) ||
    (isSignedIn && isUsername(node))
  );
}

/** Whether it always comes to true or false. */
export function cannotFail(node: Node, isSignedIn: boolean): boolean {
  const isTest =
    isEquality(node) ||
    (node.kind === 'method' && TEXT_TESTS.includes(node.name)) ||
    (node.kind === 'binary' && node.operator === 'matches' && node.args[1]!.kind === 'literal');
  return isTest && node.args.every((arg) => isText(arg, isSignedIn));
}

/** Whether it holds a comparison that could meet two types. */
export function mayMismatch(node: Node, isSignedIn: boolean): boolean {
  return descendants(node).some((each) => {
    const compares =
      isEquality(each) ||
      (each.kind === 'binary' && each.operator === '!=') ||
      (each.kind === 'method' && each.name === 'contains');
    return compares && !cannotFail(each, isSignedIn);
  });
}

/** The attribute, its value and another of that type, in `principal.attributes.plan == 'gold'`. */
export function attributeAskedFor(node: Node): [string, unknown, unknown] | undefined {
  const literal = node.args.find((each) => each.kind === 'literal');
  for (const each of isEquality(node) ? node.args : [node]) {
    const name = /^(?:authentication\.)?principal\.attributes\.([^.]+)$/.exec(pathOf(each))?.[1];
    if (name === undefined) continue;
    if (each === node) return [name, true, false];
    if (literal?.kind === 'literal' && typeof literal.value !== 'bigint')
      return [name, literal.value, otherThan(literal.value)];
  }
  return undefined;
}

function otherThan(value: string | number | boolean | null): unknown {
  if (typeof value === 'string') return `not ${value}`;
  return typeof value === 'number' ? value + 1 : !value;
}
