import { SECRET_PREFIX } from '../../../accounts/secrets.js';
import { literalOf, mayConnect } from '../../../authentication/provider/outward.js';
import type { ProviderSettings } from '../../../authentication/provider/settings.js';
import { isDue, type Steps } from '../../../base/steps.js';
import type { Range } from '../../../request/ranges.js';
import type { CompiledTenant } from '../../../tenant/compile.js';
import { Field } from '../../../validation/field.js';
import type { Finding, KeyPath } from '../../../validation/findings.js';
import { describeTenant } from './hosts.js';

export interface SignInContext {
  readonly signIn: { readonly path: string };
  readonly providerNetworks: readonly Range[];
}

const warning = (path: KeyPath, message: string, onKey = false): Finding => ({
  severity: 'warning',
  message,
  path,
  onKey,
});

/** What is doubtful about a tenant's sessions and providers. It connects to nothing. */
export function* findingSignInWarnings(
  { ways, rules }: CompiledTenant,
  definition: unknown,
  { signIn, providerNetworks }: SignInContext,
): Steps<Finding[]> {
  const field = new Field(definition);
  const hasBrowser = ways.browserStrategies.length > 0;
  const findings: Finding[] = [];
  for (const [key, isUsed, strategy] of [
    ['session', hasBrowser, 'form'],
    ['oidc', ways.oidc, 'oidc'],
    ['jwt', ways.jwt, 'jwt'],
  ] as const) {
    if (!isUsed && !field.get(key).absent)
      findings.push(
        warning(
          [key],
          `${key} has no effect. Add the built-in ${strategy} to strategies, or remove it.`,
          true,
        ),
      );
  }

  if (ways.passkey && !ways.form) {
    const message =
      'people need their password to enrol a passkey, and to use it after a new password. Add form to strategies.';
    findings.push(warning(['strategies'], message));
  }
  if (ways.passkey && ways.account?.secondFactor === 'off') {
    const message =
      'nobody can enrol a passkey while secondFactor is off. Remove that, or the strategy passkey.';
    findings.push(warning(['account', 'secondFactor'], message));
  }

  for (const [key, settings] of [
    ['oidc', ways.oidc?.settings],
    ['jwt', ways.jwt],
  ] as const) {
    if (settings && !isReachable(new URL(settings.issuer), providerNetworks))
      findings.push(
        warning(
          [key, 'issuer'],
          'this is not https to a public address, so it will not be called unless the option providerNetworks covers it.',
        ),
      );
  }
  const secret = field.get('oidc').get('clientSecret');
  if (typeof secret.value === 'string' && !secret.value.trimStart().startsWith(SECRET_PREFIX))
    findings.push(
      warning(secret.path, 'the secret is in plain text. Run "tenant-guard encrypt".', true),
    );

  const ownRoutes = hasBrowser ? [`${signIn.path}/login`, `${signIn.path}/logout`] : [];
  for (const { index, patterns, expression } of rules.rules) {
    if (isDue()) yield;
    const named = patterns.find(({ source }) => ownRoutes.includes(source));
    if (named && !expression.source.startsWith('permitAll'))
      findings.push(
        warning(
          ['rules', index, 'path'],
          `the guard answers ${named.source} itself, whatever this rule says.`,
        ),
      );
  }
  return findings;
}

/** As far as the URL tells. Where a name leads shows only when connecting. */
function isReachable(url: URL, networks: readonly Range[]): boolean {
  const isHttps = url.protocol === 'https:';
  const address = /(?:^|\.)localhost\.?$/.test(url.hostname) ? '127.0.0.1' : literalOf(url);
  return address === undefined
    ? isHttps || networks.length > 0
    : mayConnect(address, isHttps, networks);
}

/** Compares the providers of tenants with each other. */
export class TokenClaims {
  private readonly seen = new Map<string, { id: string; require: ProviderSettings['require'] }[]>();

  add({ id, ways: { oidc, jwt } }: CompiledTenant): Finding[] {
    return [
      ...(oidc ? this.claim(id, 'oidc', oidc.settings, oidc.settings.clientId) : []),
      ...(jwt?.audience.flatMap((each) => this.claim(id, 'jwt', jwt, each)).slice(0, 1) ?? []),
    ];
  }

  private claim(
    id: string,
    key: string,
    { issuer, require }: ProviderSettings,
    audience: string,
  ): Finding[] {
    const name = JSON.stringify([issuer.replace(/\/$/, '').toLowerCase(), audience]);
    const others = this.seen.get(name) ?? this.seen.set(name, []).get(name)!;
    const own = new Map(require);
    const isApart = (theirs: ProviderSettings['require']): boolean =>
      theirs.some(([claim, values]) => own.get(claim)?.every((each) => !values.includes(each)));
    const twin = others.find((other) => other.id !== id && !isApart(other.require));
    others.push({ id, require });
    if (!twin || !issuer) return [];
    const message =
      `${describeTenant(twin.id)} has the same issuer and audience, so the two would accept each other's tokens. ` +
      'Give each its own, or tell them apart by a claim in require.';
    return [warning([key, key === 'jwt' ? 'audience' : 'clientId'], message)];
  }
}
