import { Mistake, mistakesIn } from '../validation/findings.js';
import { didYouMean } from '../validation/messages.js';
import { operandsOf } from './anonymous.js';
import { BARE_FORMS, BUILT_INS, VALUES } from './built-ins.js';
import {
  atLiteral,
  atRunTime,
  compileFunction,
  compileMethodCall,
  compileServiceCall,
} from './calls.js';
import { compileRegex } from './regex.js';
import type { Evaluate, Site, Vocabulary } from './scope.js';
import { stringLiteral, type Node, type NodeOf } from './tree.js';
import {
  asBoolean,
  asString,
  deny,
  FORBIDDEN_NAMES,
  Mismatch,
  OPERATORS,
  readMember,
  signed,
} from './values.js';

/** Lets an explanation watch each node. */
export type Observe = <E extends Evaluate>(node: Node, evaluate: E) => E;

/** Turns a tree into closures. Throws an AggregateError of all its mistakes. */
export function compile(
  tree: Node,
  vocabulary: Vocabulary,
  site: Site,
  observe?: Observe,
): Evaluate {
  const mistakes: Mistake[] = [];
  const visit = (node: Node): Evaluate => {
    const args = operandsOf(node, node.args.map(visit), vocabulary.rolePrefix);
    try {
      const evaluate = compileNode(node, args, vocabulary, site);
      return observe ? observe(node, evaluate) : evaluate;
    } catch (error) {
      mistakes.push(...mistakesIn(error));
      return constant(null);
    }
  };
  const evaluate = visit(tree);
  if (mistakes.length > 0) throw new AggregateError(mistakes);
  return evaluate;
}

// Each closure is made in a function of its own. Made here, it would keep the whole tree alive.
function compileNode(node: Node, args: Evaluate[], vocabulary: Vocabulary, site: Site): Evaluate {
  const [first, second, third] = args as [Evaluate, Evaluate, Evaluate];
  switch (node.kind) {
    case 'literal':
      return constant(node.value);
    case 'list':
      return list(args);
    case 'not':
      return not(first);
    case 'and':
    case 'or':
      return args.reduce((left, right) => junction(left, right, node.kind === 'or'));
    case 'choice':
      return choice(first, second, third);
    case 'fallback':
      return fallback(first, second);
    case 'sign':
      return sign(first, node.operator === '-' ? -1 : 1);
    case 'binary':
      if (node.operator === 'matches') return matches(first, second, node.args[1]!);
      return binary(first, second, OPERATORS[node.operator]);
    case 'index':
      return binary(first, second, readMember);
    case 'property':
      return property(first, node);
    case 'variable':
      return variable(node, site);
    case 'name':
      return BARE_FORMS.has(node.name)
        ? compileFunction(node as NodeOf<'name'>, args, vocabulary)
        : value(node, vocabulary, site);
    case 'call':
      return compileFunction(node, args, vocabulary);
    case 'service':
      return compileServiceCall(node, args, vocabulary);
    case 'method':
      return compileMethodCall(node as NodeOf<'method'>, args);
  }
}

type Named = Extract<Node, { name: string }>;

function constant(result: unknown): Evaluate {
  return () => result;
}

function list(items: Evaluate[]): Evaluate {
  return (scope, frame) => items.map((item) => item(scope, frame));
}

function not(operand: Evaluate): Evaluate {
  return (scope, frame) => !asBoolean(operand(scope, frame));
}

/** @param decisive the value that ends the evaluation: true for "or", false for "and" */
function junction(left: Evaluate, right: Evaluate, decisive: boolean): Evaluate {
  return (scope, frame) => {
    try {
      if (asBoolean(left(scope, frame)) === decisive) return decisive;
    } catch (signal) {
      if (signal instanceof Mismatch && asBoolean(right(scope, frame)) === decisive)
        return decisive;
      throw signal;
    }
    return asBoolean(right(scope, frame));
  };
}

function choice(condition: Evaluate, yes: Evaluate, no: Evaluate): Evaluate {
  return (scope, frame) => (asBoolean(condition(scope, frame)) ? yes : no)(scope, frame);
}

function fallback(preferred: Evaluate, other: Evaluate): Evaluate {
  return (scope, frame) => {
    const result = preferred(scope, frame);
    // SpEL's Elvis operator passes over the empty string too.
    return result === null || result === '' ? other(scope, frame) : result;
  };
}

function sign(operand: Evaluate, factor: number): Evaluate {
  return (scope, frame) => signed(operand(scope, frame), factor);
}

function binary(
  left: Evaluate,
  right: Evaluate,
  operate: (a: unknown, b: unknown) => unknown,
): Evaluate {
  return (scope, frame) => operate(left(scope, frame), right(scope, frame));
}

function matches(text: Evaluate, pattern: Evaluate, patternNode: Node): Evaluate {
  const literal = stringLiteral(patternNode);
  const fixed =
    literal === undefined ? undefined : atLiteral(patternNode, () => compileRegex(literal));
  return binary(text, pattern, (input, source) =>
    (fixed ?? atRunTime(() => compileRegex(asString(source)))).matches(asString(input)),
  );
}

function property(
  target: Evaluate,
  { name, nullSafe, at }: Named & { nullSafe: boolean },
): Evaluate {
  if (FORBIDDEN_NAMES.has(name))
    throw new Mistake(`an expression reads data only, not ${name}.`, at);
  return (scope, frame) => {
    const owner = target(scope, frame);
    return owner === null && nullSafe ? null : readMember(owner, name);
  };
}

function variable({ name, at }: Named, site: Site): Evaluate {
  if (site.variables !== 'any' && !site.variables.includes(name)) {
    const known = site.variables.map((each) => `#${each}`);
    const advice =
      didYouMean(`#${name}`, known) ||
      ` Declare it: as {${name}} in each of a rule's paths, or in a decorator's params.`;
    throw new Mistake(`unknown variable #${name}.${advice}`, at);
  }
  return (_, { variables }) =>
    variables && Object.hasOwn(variables, name)
      ? (variables[name] ?? null)
      : deny('the variable is missing');
}

const subject: Evaluate = (_, frame) => frame.subject ?? null;

function value({ name, at }: Named, { functions }: Vocabulary, site: Site): Evaluate {
  const found = name === site.subject ? subject : VALUES.get(name);
  if (found) return found;
  if (name === 'returnObject') throw new Mistake(`${name} exists only in postAuthorize.`, at);
  if (name === 'filterObject')
    throw new Mistake(`${name} exists only in preFilter and postFilter.`, at);
  if (BUILT_INS.has(name) || functions.has(name)) {
    throw new Mistake(`${name} is a function. Did you mean ${name}()?`, at);
  }
  const known = [...VALUES.keys(), ...BARE_FORMS.keys(), ...(site.subject ? [site.subject] : [])];
  const advice =
    didYouMean(name, known) || ` Write '${name}' for a string, or #${name} for a variable.`;
  throw new Mistake(`unknown name ${name}.${advice}`, at);
}
