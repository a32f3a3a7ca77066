import { TenantGuardError } from '../../base/errors.js';
import { after, type Eventually } from '../../base/promises.js';
import type { Reason } from '../../decision/decision.js';
import type { Runtime } from '../../decision/runtime.js';
import type { Visit } from '../../decision/visit.js';
import { Expression } from '../../expression/expression.js';
import type { Frame, Site } from '../../expression/scope.js';
import { Field } from '../../validation/field.js';

/**
 * Compiles an expression that stands in the app's code, on a route or a method.
 * @param owner what the error calls the place
 */
export function compileCondition(
  { options }: Runtime,
  owner: string,
  source: unknown,
  site: Site,
): Expression {
  const field = new Field(source);
  const expression = field.parse(
    (text) => new Expression(text, options.environment.vocabulary, site),
  );
  field.throwFindings('ERR_EXPRESSION', owner);
  return expression!;
}

/** The source of an expression that asks for any one of these roles or authorities. */
export function anyOf(
  test: 'hasAnyRole' | 'hasAnyAuthority',
  owner: string,
  names: readonly unknown[],
): string {
  if (names.length === 0 || !names.every((name) => typeof name === 'string')) {
    throw new TenantGuardError(
      'ERR_EXPRESSION',
      `${owner} takes one name or more, each as its own argument`,
    );
  }
  return `${test}(${names.map((name) => `'${name.replaceAll("'", "''")}'`).join(', ')})`;
}

/** Chooses between 401 and 403 as rules do. Throws or rejects if a hook does. */
export function judge(visit: Visit, expression: Expression, frame: Frame): Eventually<Reason> {
  const scope = visit.scope!;
  if (expression.rulesOut(scope)) return 'forbidden';
  return after(expression.holds(scope, frame), (holds) =>
    holds ? 'allowed' : visit.stepUpOrDenial({ expression, frame }),
  );
}
