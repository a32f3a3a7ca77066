import { isUsername as isValidName } from '../../../accounts/account.js';
import type { Claims, Roles } from '../../../accounts/roles.js';
import type { Steps } from '../../../base/steps.js';
import type { Tenant } from '../../../base/tenant.js';
import type { Identity } from '../../../base/user.js';
import { builtInOf, callsHook } from '../../../expression/calls.js';
import { compile } from '../../../expression/compiler.js';
import { readsProof, type Expression } from '../../../expression/expression.js';
import type { Evaluate, Frame, Scope } from '../../../expression/scope.js';
import { descendants, type Node } from '../../../expression/tree.js';
import { Mismatch, Undecidable } from '../../../expression/values.js';
import type { Caller } from './callers.js';
import { MULTI_FACTOR, TIMED, type Facts, type Outcome } from './facts.js';
import { ALWAYS, NEVER, type Formula } from './formulas.js';
import * as shapes from './shapes.js';
import { choose, exactly, type Verdict } from './verdict.js';

/** What is known of the tenant. What is left out may be anything. */
export interface Setting {
  readonly id?: string;
  readonly view?: Tenant;
  readonly roles?: Roles;
  /** Those of both versions. A caller comes to both by the same one. */
  readonly strategies?: readonly string[];
  /** Those of them that can show a second factor or a time, where rules ask for one. */
  readonly provingStrategies?: readonly string[] | undefined;
}

export interface Place {
  readonly facts: Facts;
  readonly setting: Setting;
  readonly caller: Caller;
  readonly expression: Expression;
  readonly variables: Readonly<Record<string, string>>;
}

const NOT_KNOWN = new Error('the value depends on the request');
const FAILED = Symbol('failed');
const MISMATCH = Symbol('mismatch');

/** A comparison, a hook or any other part that is not logic. It is evaluated where it can be. */
export function* judgingPart(node: Node, place: Place): Steps<Verdict> {
  const { facts, setting, caller, expression } = place;
  facts.budget.spend(50);
  const hasHook = descendants(node).some(callsHook);
  const evaluate = compile(node, expression.vocabulary, expression.site);
  const reads = shapes.readsOf(node);
  const outcomeFor = (user: Claims | undefined, frame?: Frame): Outcome | undefined => {
    if (hasHook || (user && reads.has('strategy'))) return undefined;
    // Following a large hierarchy is dear.
    const roles = reads.has('roles') ? setting.roles : undefined;
    if (user && roles) facts.budget.spend(caller.rolesKey.length / 4);
    const value = valueOf(
      evaluate,
      setting,
      user && identityOf(user, { id: setting.id, roles }),
      frame,
    );
    if (value === MISMATCH) return 'mismatch';
    return value === undefined || typeof value === 'boolean' ? value : 'error';
  };
  const opaque = (isSignedIn: boolean): Verdict => {
    const key = JSON.stringify([
      keyOf(node, place, isSignedIn),
      hasHook && facts.idOf(setting.view),
      isSignedIn,
      isSignedIn && [
        caller.user?.username,
        reads.has('attributes') && caller.attributesKey,
        reads.has('roles') && caller.rolesKey,
        descendants(node).some(readsProof) && [caller.multiFactor, caller.timed],
      ],
    ]);
    facts.budget.spend(key.length);
    const part = {
      source: expression.source.slice(node.start, node.end),
      attribute: shapes.attributeAskedFor(node),
      outcomeFor: isSignedIn && !reads.has('roles') && !variable ? outcomeFor : undefined,
    };
    const works = shapes.cannotFail(node, isSignedIn)
      ? ALWAYS
      : facts.not(facts.opaque(key, 'error', part));
    const mismatch = shapes.mayMismatch(node, isSignedIn)
      ? facts.and(works, facts.opaque(key, 'mismatch', part))
      : NEVER;
    const answers = facts.and(works, facts.not(mismatch));
    const isTrue = facts.opaque(key, true, part);
    return { yes: facts.and(answers, isTrue), no: facts.and(answers, facts.not(isTrue)), mismatch };
  };

  const variable =
    shapes.comparesVariableWithName(node) && node.args.find((each) => each.kind === 'variable');
  const frame =
    variable && 'name' in variable ? { variables: { [variable.name]: 'x' } } : undefined;
  const anonymous = verdictOf(outcomeFor(undefined, frame)) ?? opaque(false);
  if (reads.size === 0 || caller.signedIn === NEVER) return anonymous;

  const strategies = setting.strategies && shapes.strategiesComparedIn(node);
  if (strategies) {
    const yes = comesByOneOf(strategies, place);
    return choose(facts, caller.signedIn, exactly(facts, yes), anonymous);
  }
  const names = caller.user ? undefined : shapes.namesComparedIn(node);
  if (!names) {
    const user = caller.mayLackRoles && reads.has('roles') ? undefined : caller.user;
    const known = user && verdictOf(outcomeFor(user));
    return choose(facts, caller.signedIn, known ?? opaque(true), anonymous);
  }
  const named = (username: string): Verdict =>
    verdictOf(outcomeFor({ username, roles: [], authorities: [], attributes: {} }))!;
  let signedIn = named(`${names.join('')}?`);
  for (const name of names.filter((each) => isValidName(each) && each === each.normalize())) {
    signedIn = choose(facts, yield* facts.isOneOf('name', [name]), named(name), signedIn);
    yield;
  }
  return choose(facts, caller.signedIn, signedIn, anonymous);
}

/** Each caller comes by exactly one of the tenant's strategies. */
function comesByOneOf(names: readonly string[], { facts, setting }: Place): Formula {
  const { strategies, provingStrategies } = setting;
  const any = choosing(names, strategies!, facts);
  if (!provingStrategies?.length) return any;
  const hasProof = facts.or(facts.branch(MULTI_FACTOR), facts.branch(TIMED));
  return facts.choose(hasProof, choosing(names, provingStrategies, facts), any);
}

function choosing(names: readonly string[], among: readonly string[], facts: Facts): Formula {
  const part = { source: 'authentication.strategy' };
  let formula: Formula | undefined;
  for (const name of among) {
    const isNamed = names.includes(name) ? ALWAYS : NEVER;
    formula =
      formula === undefined
        ? isNamed
        : facts.choose(facts.opaque(`by ${name}`, true, part), isNamed, formula);
  }
  return formula ?? NEVER;
}

function verdictOf(outcome: Outcome | undefined): Verdict | undefined {
  if (outcome === undefined) return undefined;
  const where = (wanted: Outcome): Formula => (outcome === wanted ? ALWAYS : NEVER);
  return { yes: where(true), no: where(false), mismatch: where('mismatch') };
}

function identityOf(user: Claims, { id = '', roles }: Setting): Identity {
  if (roles) return roles.identify(user, id, '', false);
  const principal = { ...user, tenant: id };
  return { user: principal, principal, granted: new Set(), strategy: '', rememberMe: false };
}

/** Runs the real evaluator. Gives nothing if that reaches for something which is not known. */
function valueOf(
  evaluate: Evaluate,
  { view }: Setting,
  identity?: Identity,
  frame?: Frame,
): unknown {
  const knowing = <T>(known: object): T =>
    new Proxy(known, {
      get(target, key): unknown {
        if (key in target) return Reflect.get(target, key);
        throw NOT_KNOWN;
      },
    }) as T;
  try {
    const scope = knowing<Scope>({ identity, ...(view && { tenant: view }) });
    return evaluate(scope, frame ?? knowing<Frame>({}));
  } catch (signal) {
    if (signal instanceof Undecidable) return signal instanceof Mismatch ? MISMATCH : FAILED;
    if (signal === NOT_KNOWN) return undefined;
    throw signal;
  }
}

/** Parts with one key have one value in a request, though they stand in two versions of a tenant. */
function keyOf(node: Node, place: Place, isSignedIn: boolean): unknown {
  const { facts, setting, expression, variables } = place;
  if (node.kind === 'literal') return [typeof node.value, String(node.value)];
  if (node.kind === 'variable')
    return [
      '#',
      Object.hasOwn(variables, node.name) ? variables[node.name] : [expression.source, node.name],
    ];
  if (isSignedIn && shapes.isUsername(node)) return 'name';
  if (setting.view && node.kind !== 'list' && shapes.isFixed(node)) {
    const value = valueOf(compile(node, expression.vocabulary, expression.site), setting);
    // Spring's anonymous literals count only where they are spelt out, so a literal has another key.
    return ['=', facts.idOf(value)];
  }
  const args = node.args.map((arg) => JSON.stringify(keyOf(arg, place, isSignedIn)));
  // Of an error and a mismatch, the first one counts.
  const isOrdered = node.args.some((arg) => shapes.mayMismatch(arg, isSignedIn));
  if (node.kind === 'binary' && node.operator === '==' && !isOrdered) args.sort();
  const { kind, name, operator, service, nullSafe } = node as Node & Record<string, unknown>;
  const networks =
    builtInOf(node)?.reads === 'address' && facts.idOf(expression.vocabulary.networks);
  return [
    kind,
    name,
    operator,
    service,
    nullSafe,
    networks,
    args.map((arg): unknown => JSON.parse(arg)),
  ];
}
