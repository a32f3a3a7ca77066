import { roleAuthority } from '../base/user.js';
import type { Evaluate } from './scope.js';
import { stringLiteral, type Node } from './tree.js';

// Spring gives an anonymous caller this name and authority. Here they count only where a rule spells
// them out: otherwise /users/anonymousUser would pass `#name == authentication.name`.
const NAME = 'anonymousUser';
const AUTHORITY = 'ROLE_ANONYMOUS';

const PRINCIPAL = /^(?:authentication\.)?principal$/;
const USERNAME = /^(?:authentication\.name|(?:authentication\.)?principal\.username)$/;
const AUTHORITIES = /^(?:authentication|(?:authentication\.)?principal)\.authorities$/;
const COMPARING_METHODS = ['equals', 'equalsIgnoreCase', 'contains'];

/** Whether this authority stands for "not signed in". */
export function isAnonymousAuthority(authority: string, rolePrefix: string): boolean {
  return (
    authority === AUTHORITY ||
    authority === roleAuthority('ANONYMOUS', rolePrefix) ||
    authority === roleAuthority(AUTHORITY, rolePrefix)
  );
}

export function orAnonymous(test: Evaluate): Evaluate {
  return (scope, frame) => scope.identity === undefined || test(scope, frame);
}

/** A node's operands. Where it compares the caller with one of Spring's literals, they read as in Spring. */
export function operandsOf(node: Node, operands: Evaluate[], rolePrefix: string): Evaluate[] {
  const compares =
    node.kind === 'binary'
      ? ['==', '!=', 'matches'].includes(node.operator)
      : node.kind === 'method' && COMPARING_METHODS.includes(node.name);
  if (!compares || operands.length !== 2) return operands;
  const ignoresCase = node.kind === 'method' && node.name === 'equalsIgnoreCase';
  const isName = (text: string): boolean =>
    ignoresCase ? text.toLowerCase() === NAME.toLowerCase() : text === NAME;

  return operands.map((operand, index) => {
    const path = pathOf(node.args[index]!);
    const literals = literalsIn(node.args[1 - index]!);
    if (AUTHORITIES.test(path)) {
      const authority = literals.find((text) => isAnonymousAuthority(text, rolePrefix));
      return authority === undefined ? operand : whenAnonymous([authority], operand);
    }
    if (!literals.some(isName)) return operand;
    if (USERNAME.test(path)) return whenAnonymous(NAME, operand);
    if (!PRINCIPAL.test(path)) return operand;
    // A user is no string, so a string's methods would deny everyone who has signed in.
    const needsText = node.kind === 'method' && node.name !== 'contains';
    return whenAnonymous(NAME, needsText ? noName : operand);
  });
}

const noName: Evaluate = () => '';

function whenAnonymous(value: unknown, otherwise: Evaluate): Evaluate {
  return (scope, frame) => (scope.identity === undefined ? value : otherwise(scope, frame));
}

/** Such as authentication.name, however it is spelt. */
function pathOf(node: Node): string {
  if (node.kind === 'name') return node.name;
  if (node.kind === 'property') return `${pathOf(node.args[0]!)}.${node.name}`;
  if (node.kind === 'index') return `${pathOf(node.args[0]!)}.${stringLiteral(node.args[1])}`;
  return node.kind === 'fallback' ? pathOf(node.args[0]!) : '';
}

function literalsIn(node: Node): string[] {
  return (node.kind === 'list' ? node.args : [node]).flatMap((each) => stringLiteral(each) ?? []);
}
