import { declaration, lineage } from '../base/members.js';
import { memo } from '../base/memo.js';
import { Mistake, mistakesIn, unknownName, type Span } from '../validation/findings.js';
import { didYouMean } from '../validation/messages.js';
import { isAnonymousAuthority, orAnonymous } from './anonymous.js';
import type { BuiltIn } from './built-in.js';
import { BARE_FORMS, BUILT_INS } from './built-ins.js';
import { hookCall, hookScope } from './hooks.js';
import type { Evaluate, Vocabulary } from './scope.js';
import type { Node, NodeOf } from './tree.js';
import { asNumber, asString, deny, FORBIDDEN_NAMES, METHODS } from './values.js';

/** Tenants of one app ask for the same roles. A test holds names only, so they can share it. */
const identityTests = memo<Evaluate>(5000);

/** The built-in function that a node calls, with or without parentheses. */
export function builtInOf(node: Node): BuiltIn | undefined {
  if (node.kind === 'name') return BUILT_INS.get(BARE_FORMS.get(node.name) ?? '');
  return node.kind === 'call' && !node.isRegistered ? BUILT_INS.get(node.name) : undefined;
}

export function callsHook(node: Node): boolean {
  return node.kind === 'service' || (node.kind === 'call' && !builtInOf(node));
}

/** Runs a parser on a literal, and points its mistakes at that literal. */
export function atLiteral<T>(span: Span, parser: () => T): T {
  try {
    return parser();
  } catch (error) {
    const { message, unregistered } = mistakesIn(error)[0]!;
    throw new Mistake(message, span, unregistered);
  }
}

/** Runs a parser on a computed value, which denies if it is malformed. */
export function atRunTime<T>(parser: () => T): T {
  try {
    return parser();
  } catch (error) {
    mistakesIn(error);
    return deny('an argument is malformed');
  }
}

function checkCount(
  node: { name: string; at: Span },
  given: number,
  min: number,
  max: number,
): void {
  if (given >= min && given <= max) return;
  const count = min === max ? `${min}` : max === Infinity ? `at least ${min}` : `${min} or ${max}`;
  const noun = count.endsWith('1') ? 'argument' : 'arguments';
  const plural = node.name.replace('has', 'hasAny');
  const advice = given > max && BUILT_INS.has(plural) ? ` Did you mean ${plural}?` : '';
  throw new Mistake(`${node.name} takes ${count} ${noun}, not ${given}.${advice}`, node.at);
}

export function compileFunction(
  node: NodeOf<'call' | 'name'>,
  args: Evaluate[],
  vocabulary: Vocabulary,
): Evaluate {
  const builtIn = builtInOf(node);
  if (builtIn) return compileBuiltIn(node, builtIn, args, vocabulary);
  if (node.name === 'hasPermission') {
    checkCount(node, args.length, 2, 3);
    return permissionCall(args, vocabulary);
  }
  const custom = vocabulary.functions.get(node.name);
  if (custom) {
    return hookCall(`the function ${node.name}`, args, vocabulary.hookTimeoutMs, (scope, values) =>
      custom(hookScope(scope), ...values),
    );
  }
  const known = [...BUILT_INS.keys(), 'hasPermission', ...vocabulary.functions.keys()];
  throw unknownName('function', node.name, known, 'Register it in the functions option.', node.at);
}

function compileBuiltIn(
  node: NodeOf<'call' | 'name'>,
  builtIn: BuiltIn,
  args: Evaluate[],
  vocabulary: Vocabulary,
): Evaluate {
  checkCount(node, args.length, builtIn.min, builtIn.max);
  const prepared: unknown[] = [];
  for (const arg of node.args) {
    if (arg.kind !== 'literal') continue;
    if (typeof arg.value !== builtIn.takes) {
      const wanted =
        builtIn.takes === 'string' ? 'strings. Put this in quotes.' : 'a number, as in 10.';
      throw new Mistake(`${node.name} takes ${wanted}`, arg);
    }
    prepared.push(atLiteral(arg, () => builtIn.prepare(arg.value as string | number, vocabulary)));
  }
  const bind = (): Evaluate => atLiteral(node, () => builtIn.bind(prepared.slice(), vocabulary));
  const isComputed = prepared.length < args.length;
  const { means } = builtIn;
  if (means.is !== 'granted') return isComputed ? computedCall(builtIn, args, vocabulary) : bind();

  const test = isComputed
    ? computedCall(builtIn, args, vocabulary)
    : identityTests(JSON.stringify([node.name, prepared]), bind);
  const anonymous = prepared.filter((each) =>
    isAnonymousAuthority(each as string, vocabulary.rolePrefix),
  );
  return anonymous.length >= (means.needsAll ? args.length : 1) ? orAnonymous(test) : test;
}

function computedCall(builtIn: BuiltIn, args: Evaluate[], vocabulary: Vocabulary): Evaluate {
  // Where any number of arguments may stand, so may a list of them.
  const listsFrom = builtIn.max === Infinity ? builtIn.min - 1 : Infinity;
  const read: (value: unknown) => string | number =
    builtIn.takes === 'string' ? asString : asNumber;
  return (scope, frame) => {
    const given = args.flatMap((arg, index) => {
      const value = arg(scope, frame);
      return index >= listsFrom && Array.isArray(value) ? value.map(read) : [read(value)];
    });
    if (given.length < builtIn.min) deny('the list of arguments is empty');
    const prepared = atRunTime(() => given.map((each) => builtIn.prepare(each, vocabulary)));
    return builtIn.bind(prepared, vocabulary)(scope);
  };
}

function permissionCall(
  args: Evaluate[],
  { permissionEvaluator, hookTimeoutMs }: Vocabulary,
): Evaluate {
  return hookCall('permissionEvaluator', args, hookTimeoutMs, (scope, [first, second, third]) => {
    if (!permissionEvaluator) return false;
    return permissionEvaluator(
      hookScope(scope),
      args.length === 2
        ? { target: first, permission: second }
        : { targetId: first, targetType: second, permission: third },
    );
  });
}

export function compileServiceCall(
  node: NodeOf<'service'>,
  args: Evaluate[],
  { services, hookTimeoutMs }: Vocabulary,
): Evaluate {
  const { name } = node;
  const service = services.get(node.service);
  if (!service) {
    const span = { start: node.start, end: node.start + node.service.length + 1 };
    throw unknownName(
      'service',
      node.service,
      services.keys(),
      'Register it in the services option.',
      span,
    );
  }
  const methods = [...lineage(service)]
    .flatMap((owner) => Object.getOwnPropertyNames(owner))
    .filter(
      (key) => !FORBIDDEN_NAMES.has(key) && typeof declaration(service, key)?.value === 'function',
    );
  if (!methods.includes(name)) {
    throw new Mistake(
      `@${node.service} has no method ${name}.${didYouMean(name, methods)}`,
      node.at,
    );
  }
  const callable = service as Record<string, (...values: unknown[]) => unknown>;
  return hookCall(`@${node.service}.${name}`, args, hookTimeoutMs, (_, values) =>
    callable[name]!(...values),
  );
}

export function compileMethodCall(node: NodeOf<'method'>, [target, ...args]: Evaluate[]): Evaluate {
  const { name, nullSafe } = node;
  const method = METHODS.get(name);
  if (!method) {
    const advice =
      didYouMean(name, METHODS.keys()) || ` The methods are ${[...METHODS.keys()].join(', ')}.`;
    throw new Mistake(`unknown method ${name}.${advice}`, node.at);
  }
  checkCount(node, args.length, method.length - 1, method.length - 1);
  return (scope, frame) => {
    const value = target!(scope, frame);
    if (value === null) return nullSafe ? null : deny('it calls a method of null');
    return method(value, args[0]?.(scope, frame));
  };
}
