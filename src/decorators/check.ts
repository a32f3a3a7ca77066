import { AccessDeniedError, TenantGuardError } from '../base/errors.js';
import { after, isPending, type Eventually } from '../base/promises.js';
import type { Runtime } from '../decision/runtime.js';
import type { Visit } from '../decision/visit.js';
import { filter } from '../expression/filter.js';
import { HookTimeout } from '../expression/hooks.js';
import type { Frame, Site } from '../expression/scope.js';
import { isName } from '../expression/tokens.js';
import { MethodDenial } from '../guard/denial.js';
import { compileCondition, judge } from '../guard/routes/conditions.js';
import { Field } from '../validation/field.js';
import { Mistake } from '../validation/findings.js';
import { quote } from '../validation/messages.js';

/** In the order in which they run, which is Spring's. PermitAll and DenyAll count as RolesAllowed. */
export const BEFORE = ['PreFilter', 'PreAuthorize', 'Secured', 'RolesAllowed'] as const;
export const AFTER = ['PostFilter', 'PostAuthorize'] as const;

export type Kind = (typeof BEFORE)[number] | (typeof AFTER)[number];

export interface CheckOptions {
  /** Names for the method's arguments, in order. */
  params?: readonly string[];
  /** One of `params`, or a position such as `p1`. */
  filterTarget?: string;
}

/** One call of a method. Filters replace what they filter. */
export interface Call {
  readonly args: unknown[];
  result?: unknown;
}

/** What one decorator asks of a call. */
export interface Check {
  readonly name: string;
  readonly kind: Kind;
  /** Throws if there is no caller, which has to be known before the method runs. */
  caller(): Visit;
  /** Throws or rejects unless the call may go on. */
  run(visit: Visit, call: Call): Eventually<void>;
}

const POSITION = /^p(0|[1-9]\d{0,2})$/;
const SUBJECTS: Partial<Record<Kind, Site['subject']>> = {
  PreFilter: 'filterObject',
  PostFilter: 'filterObject',
  PostAuthorize: 'returnObject',
};

export function createCheck(
  runtime: Runtime,
  name: string,
  kind: Kind,
  source: string,
  options: unknown = {},
): Check {
  const { params, target } = readOptions(name, kind, options);
  const positions = (String(source).match(/(?<=#)p\d+/g) ?? []).filter((each) =>
    POSITION.test(each),
  );
  const variables = [...params, ...positions];
  const indexes = variables.map((variable) => [variable, indexOf(variable, params)] as const);
  const expression = compileCondition(runtime, name, source, {
    variables,
    subject: SUBJECTS[kind],
  });
  const frameOf = ({ args, result }: Call): Frame => ({
    variables: Object.fromEntries(indexes.map(([variable, index]) => [variable, args[index]])),
    subject: result,
  });

  const authorize: Check['run'] = (visit, call) =>
    after(judge(visit, expression, frameOf(call)), (reason) => {
      if (reason === 'allowed') return;
      throw new MethodDenial({ reason, rule: { owner: 'method', access: source } });
    });

  const filterArgument: Check['run'] = ({ scope }, call) => {
    if (target === undefined && call.args.length > 1) {
      throw new TenantGuardError(
        'ERR_FILTER',
        `${name}: the call has several arguments. Name one in filterTarget.`,
      );
    }
    const index = target ?? 0;
    const kept = filter(
      call.args[index],
      `${name}: the argument`,
      expression,
      scope!,
      frameOf(call),
    );
    return after(kept, (copy) => void (call.args[index] = copy));
  };

  const filterResult: Check['run'] = ({ scope }, call) => {
    if (call.result === undefined || call.result === null) return;
    const kept = filter(call.result, `${name}: the result`, expression, scope!, frameOf(call));
    return after(kept, (copy) => void (call.result = copy));
  };

  const run =
    kind === 'PreFilter' ? filterArgument : kind === 'PostFilter' ? filterResult : authorize;

  return {
    name,
    kind,
    run(visit, call) {
      const done = run(visit, call);
      if (!isPending(done)) return;
      return done.catch((error: unknown) => {
        if (error instanceof HookTimeout) runtime.report(error);
        throw error;
      });
    },
    caller() {
      const visit = runtime.callers?.getStore();
      if (visit) return visit;
      throw new AccessDeniedError(
        `${name} has no caller. Call the method behind the guard, or within runAs in a test.`,
      );
    },
  };
}

/** -1 for what is neither named nor a position. */
function indexOf(variable: string, params: readonly string[]): number {
  return POSITION.test(variable) ? Number(variable.slice(1)) : params.indexOf(variable);
}

function readOptions(
  name: string,
  kind: Kind,
  options: unknown,
): { params: string[]; target: number | undefined } {
  const field = new Field(options);
  field.object(kind === 'PreFilter' ? ['params', 'filterTarget'] : ['params']);
  const params = field.get('params').parseEach((text) => {
    if (isName(text) && !POSITION.test(text)) return text;
    throw new Mistake(
      `${quote(text)} cannot name an argument. Use an identifier other than p0, p1 and so on.`,
    );
  });
  if (new Set(params).size < params.length)
    field.get('params').fail('a name appears twice. Rename one.');
  const filterTarget = field.get('filterTarget');
  const target = filterTarget.absent
    ? undefined
    : filterTarget.parse((text) => indexOf(text, params));
  if (target === -1) filterTarget.fail('this is neither one of params nor a position such as p1.');
  field.throwFindings('ERR_OPTION', name);
  return { params, target };
}
