import { parseKey } from '../../accounts/secrets.js';
import type { SharedLimiter } from '../../accounts/throttle/shared-counters.js';
import { readRegistrations } from '../../authentication/passport/registration.js';
import { readVocabulary } from '../../expression/vocabulary.js';
import { parseBaseDomain } from '../../request/host.js';
import { readProxies, type TrustedProxies } from '../../request/proxies.js';
import { parseRanges, type Range } from '../../request/ranges.js';
import { Pattern } from '../../rules/pattern.js';
import type { PathOptions } from '../../rules/readings.js';
import { RuleSet } from '../../rules/rule-set.js';
import { readRules } from '../../rules/rule.js';
import { SharedRuleSets } from '../../rules/shared-rule-sets.js';
import type { Environment } from '../../tenant/compile.js';
import type { TenantStore } from '../../tenant/definition.js';
import type { CacheOptions } from '../../tenant/loading-cache.js';
import { isManaged } from '../../tenant/members.js';
import { Field, isPlainObject } from '../../validation/field.js';
import { readMeter, type Meter } from '../metrics.js';
import { reporter } from '../problems.js';
import { readMail } from './mail.js';
import type { TenantGuardOptions } from './options.js';
import { readSignIn, type SignInSettings } from './sign-in.js';

/** The options, checked and compiled. */
export interface Options extends Pick<
  TenantGuardOptions,
  'domains' | 'store' | 'mail' | 'linkBase' | 'onDenied' | 'onDecision' | 'onEvent'
> {
  readonly trustedProxies: TrustedProxies;
  readonly paths: PathOptions;
  readonly ignore: readonly Pattern[];
  readonly rules: RuleSet;
  readonly environment: Environment;
  readonly context: boolean;
  readonly signIn: SignInSettings;
  readonly providerNetworks: readonly Range[];
  readonly meter: Meter | undefined;
  readonly cache: CacheOptions;
  readonly throttle: false | { readonly shared?: SharedLimiter };
}

const KEYS = [
  'domains',
  'store',
  'trustedProxies',
  'proxyHeaders',
  'ignore',
  'allowEncodedSlash',
  'rules',
  'networks',
  'strategies',
  'functions',
  'services',
  'permissionEvaluator',
  'hookTimeoutMs',
  'rolePrefix',
  'caseSensitive',
  'secretKeys',
  'cache',
  'throttle',
  'context',
  'signIn',
  'mail',
  'linkBase',
  'providerNetworks',
  'meter',
  'onDenied',
  'onDecision',
  'onEvent',
  'onProblem',
] satisfies (keyof TenantGuardOptions)[];

/** Throws one error that names every bad option. */
export function readOptions(given: unknown): Options {
  const field = new Field(given);
  const options = field.object(KEYS) ? compileOptions(field) : undefined;
  field.throwFindings('ERR_OPTION', 'tenantGuard options');
  return options!;
}

function compileOptions(field: Field): Options {
  // It is needed first, but its mistakes are listed with those of the other hooks.
  const report = reporter(new Field(field.value).get('onProblem').callback());
  const vocabulary = readVocabulary(field, report);
  const caseSensitive = field.get('caseSensitive').flag(false);
  const rules = field.get('rules');
  const patterns = (key: string): Pattern[] =>
    field.get(key).parseEach((text) => new Pattern(text, caseSensitive));
  field.get('onProblem').callback();
  const domains = readDomains(field.get('domains'));
  return {
    domains,
    store: readStore(field.get('store')),
    trustedProxies: readProxies(field, vocabulary.networks),
    paths: { caseSensitive, allowEncodedSlash: patterns('allowEncodedSlash') },
    ignore: patterns('ignore'),
    rules: new RuleSet(rules.absent ? [] : readRules(rules, vocabulary, caseSensitive)),
    cache: readCache(field.get('cache')),
    throttle: readThrottle(field.get('throttle')),
    context: field.get('context').flag(false),
    signIn: readSignIn(field.get('signIn')),
    mail: readMail(field.get('mail')),
    linkBase: field.get('linkBase').callback(),
    providerNetworks: field
      .get('providerNetworks')
      .parseEach((text) => parseRanges(text, vocabulary.networks))
      .flat(),
    meter: readMeter(field.get('meter')),
    onDenied: field.get('onDenied').callback(),
    onDecision: field.get('onDecision').callback(),
    onEvent: field.get('onEvent').callback(),
    environment: {
      isManaged: isManaged(Object(field.get('store').value) as Options['store']),
      vocabulary,
      caseSensitive,
      ruleSets: new SharedRuleSets(vocabulary, caseSensitive),
      strategies: readRegistrations(field.get('strategies')),
      secretKeys: field.get('secretKeys').parseEach(parseKey),
      domains,
      report,
    },
  };
}

function readDomains(field: Field): string[] {
  if (field.absent || (Array.isArray(field.value) && field.value.length === 0)) {
    field.fail(`name at least one base domain, as in ['foo.com'].`);
  }
  return field.parseEach(parseBaseDomain);
}

function readStore(field: Field): TenantStore {
  if (typeof field.get('getTenant').value !== 'function') {
    field.expected(`a TenantStore, such as directoryStore('./tenants'),`);
  }
  for (const method of ['findTenantId', 'listTenantIds', 'watch']) field.get(method).callback();
  return field.value as TenantStore;
}

function readCache(field: Field): CacheOptions {
  if (!field.absent) field.object(['max', 'ttlMs']);
  const count = (key: string, least: number, fallback: number): number => {
    const { value = fallback } = field.get(key);
    if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
    return field.get(key).expected(`a whole number of at least ${least}`) ?? fallback;
  };
  return { max: count('max', 1, 10_000), ttlMs: count('ttlMs', 0, 60_000) };
}

function readThrottle(field: Field): Options['throttle'] {
  if (!isPlainObject(field.value)) {
    const isFlag = field.value === undefined || typeof field.value === 'boolean';
    if (!isFlag) field.expected('true, false or { shared: limiter }');
    return field.value === false ? false : {};
  }
  field.object(['shared']);
  const shared = field.get('shared');
  if (
    ['penalty', 'reward', 'set'].some((method) => typeof shared.get(method).value !== 'function')
  ) {
    shared.expected('a limiter from rate-limiter-flexible');
  }
  return { shared: shared.value as SharedLimiter };
}
