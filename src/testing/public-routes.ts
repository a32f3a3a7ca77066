import { runtimeOf } from '../decision/runtime.js';
import type { TenantGuard } from '../guard/guard.js';
import type { Router } from '../review/proofs/routes.js';
import { Field } from '../validation/field.js';
import { printable } from '../validation/messages.js';
import { macro, type Macro } from './macro.js';

interface PublicRoutes {
  guard: TenantGuard;
  /** An @koa/router. */
  router: Router;
  /** Routes as the router has them, such as "GET /docs/:page". A path alone covers all its methods. */
  expected: readonly string[];
}

/**
 * Proves that an anonymous outsider reaches no other route than these, at any tenant.
 * @example test(publicRoutes, { guard, router, expected: ['GET /', 'POST /sign-up'] });
 */
export const publicRoutes: Macro<PublicRoutes> = macro(
  'only the expected routes are public',
  async (given) => {
    const field = new Field(given);
    field.object(['guard', 'router', 'expected']);
    const expected = field.get('expected').parseEach(String);
    const { guard, router } = given ?? {};
    // With no route, the test would pass whatever the rules say.
    if (!Array.isArray(router?.stack) || router.stack.length === 0)
      field.get('router').fail('give the @koa/router itself, with its routes added.');
    field.throwFindings('ERR_OPTION', 'publicRoutes');
    const { options } = runtimeOf(guard, 'publicRoutes');
    const { unexpectedRoutes } = await import('../review/proofs/routes.js');
    const { prove } = await import('../review/proofs/prove.js');

    const routes = unexpectedRoutes(router, expected, options.paths.caseSensitive);
    const { failures } = await prove(
      options,
      routes.map(({ requirement }) => requirement),
    );
    return routes.flatMap(({ name, requirement }, index) => {
      const lines = failures[index]!.map(({ tenant, message }) => `  ${tenant}: ${message}`);
      if (lines.length === 0) return [];
      const guards = requirement.outsiderPassing!.map(({ source }) => printable(source));
      const head =
        guards.length > 0
          ? `${name} may be public, in spite of ${guards.join(' and ')}`
          : `${name} is not proved private`;
      return [`${head}. Protect it, or add it to expected.`, ...lines.slice(0, 5)].join('\n');
    });
  },
);
