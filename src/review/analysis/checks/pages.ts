import type { Steps } from '../../../base/steps.js';
import type { OwnTexts } from '../../../decision/options/sign-in.js';
import { languagesOf, nearestLanguage } from '../../../portal/texts/index.js';
import { parsePath } from '../../../request/path.js';
import type { Pattern } from '../../../rules/pattern.js';
import type { RuleSet } from '../../../rules/rule-set.js';
import type { CompiledTenant, Environment } from '../../../tenant/compile.js';
import type { Finding } from '../../../validation/findings.js';
import { quote } from '../../../validation/messages.js';
import { Audience } from './audience.js';

export interface PageContext {
  readonly signIn: { readonly texts: OwnTexts };
  readonly ignore: readonly Pattern[];
  readonly rules: RuleSet;
  readonly environment: Environment;
}

/** Where a tenant's pages would not be there, or not look, as it means. */
export function* findingPageWarnings(
  tenant: CompiledTenant,
  context: PageContext,
): Steps<Finding[]> {
  const { ways, look } = tenant;
  const { texts } = context.signIn;
  const findings: Finding[] = [];
  const warn = (path: string[], message: string): void =>
    void findings.push({ severity: 'warning', message, path, onKey: path.length === 1 });

  if (ways.account?.isPlain && ways.browserStrategies.length === 0)
    warn(['account'], 'account gives no pages without a browser strategy. Add form to strategies.');
  if (look.language !== 'auto' && !nearestLanguage(look.language, texts))
    warn(
      ['look', 'language'],
      `there are no texts in ${quote(look.language)}, so the pages are in English. Choose one of ${languagesOf(texts).join(', ')}, or add it with the option signIn.texts.`,
    );
  if (look.logo?.startsWith('/') && (yield* closingToAnonymous(look.logo, tenant, context)))
    warn(
      ['look', 'logo'],
      'the rules close this path to anonymous callers, so the sign-in page cannot show the logo. Give it a rule with permitAll.',
    );
  return findings;
}

function* closingToAnonymous(
  url: string,
  tenant: CompiledTenant,
  { ignore, rules, environment }: PageContext,
): Steps<boolean> {
  const path = parsePath(new URL(url, 'https://host.invalid').pathname, environment.caseSensitive);
  if (!path) return true;
  if (ignore.some((pattern) => pattern.matches(path))) return false;
  const [own, operators] = [tenant.rules.find('GET', path), rules.find('GET', path)];
  if (!own) return true;
  const anonymous = new Audience(tenant, { fully: false, remembered: false });
  if (yield* anonymous.admitsNobody(own.expression)) return true;
  return operators !== undefined && (yield* anonymous.admitsNobody(operators.expression));
}
