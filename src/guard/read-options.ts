import type { SharedLimiter } from '../authentication/shared-counters.js';
import type { StrategyFactory, StrategyRegistration } from '../authentication/strategy-login.js';
import { isReserved } from '../expression/built-ins.js';
import type { CustomFunction, Vocabulary } from '../expression/scope.js';
import { isKeyword, isName } from '../expression/tokens.js';
import { Field, isPlainObject } from '../field.js';
import { quote } from '../messages.js';
import { parseBaseDomain } from '../request/host.js';
import type { TrustedProxies } from '../request/proxies.js';
import { BUILT_IN_NETWORKS, parseRanges, readNetworks, type Networks } from '../request/ranges.js';
import { Pattern } from '../rules/pattern.js';
import { RuleSet } from '../rules/rule-set.js';
import { readRules } from '../rules/rule.js';
import { SharedRuleSets } from '../rules/shared-rule-sets.js';
import { DEFAULT_ENVIRONMENT, type Environment } from '../tenant/compile.js';
import type { TenantStore } from '../tenant/definition.js';
import type { CacheOptions } from '../tenant/loading-cache.js';
import { parseKey } from '../tenant/secrets.js';
import type { TenantGuardOptions } from './options.js';
import { reporter } from './problems.js';

/** The options, checked and compiled. */
export interface Options extends Pick<
  TenantGuardOptions,
  'domains' | 'store' | 'onDenied' | 'onDecision'
> {
  readonly trustedProxies: TrustedProxies;
  readonly ignore: readonly Pattern[];
  readonly rules: RuleSet;
  readonly environment: Environment;
  readonly cache: CacheOptions;
  readonly throttle: false | { readonly shared?: SharedLimiter };
}

const KEYS = [
  'domains',
  'store',
  'trustedProxies',
  'ignore',
  'rules',
  'networks',
  'strategies',
  'functions',
  'services',
  'permissionEvaluator',
  'rolePrefix',
  'caseSensitive',
  'secretKeys',
  'cache',
  'throttle',
  'onDenied',
  'onDecision',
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
  const vocabulary = readVocabulary(field);
  const caseSensitive = field.get('caseSensitive').flag(false);
  const rules = field.get('rules');
  return {
    domains: readDomains(field.get('domains')),
    store: readStore(field.get('store')),
    trustedProxies: readProxies(field.get('trustedProxies'), vocabulary.networks),
    ignore: field.get('ignore').parseEach((text) => new Pattern(text, caseSensitive)),
    rules: new RuleSet(rules.absent ? [] : readRules(rules, vocabulary, caseSensitive)),
    cache: readCache(field.get('cache')),
    throttle: readThrottle(field.get('throttle')),
    onDenied: field.get('onDenied').callback(),
    onDecision: field.get('onDecision').callback(),
    environment: {
      vocabulary,
      caseSensitive,
      ruleSets: new SharedRuleSets(vocabulary, caseSensitive),
      strategies: readNamed(field.get('strategies'), (name) => name !== 'basic', readStrategy),
      secretKeys: field.get('secretKeys').parseEach(parseKey),
      report: reporter(field.get('onProblem').callback()),
    },
  };
}

function readVocabulary(field: Field): Vocabulary {
  const prefix = field.get('rolePrefix');
  const isFree = (name: string): boolean => isName(name) && !isKeyword(name) && !isReserved(name);
  return {
    functions: readNamed(field.get('functions'), isFree, (each) => required<CustomFunction>(each)),
    services: readNamed(field.get('services'), isName, (each) =>
      Object(each.value) === each.value ? (each.value as object) : each.expected('an object'),
    ),
    permissionEvaluator: field.get('permissionEvaluator').callback(),
    rolePrefix: prefix.absent ? DEFAULT_ENVIRONMENT.vocabulary.rolePrefix : (prefix.text() ?? ''),
    networks: readNetworks(field.get('networks'), BUILT_IN_NETWORKS),
  };
}

function readNamed<T>(
  field: Field,
  isUsable: (name: string) => boolean,
  read: (member: Field) => T | undefined,
): Map<string, T> {
  const named = new Map<string, T>();
  for (const [name, member] of field.entries()) {
    if (!isUsable(name))
      member.fail(`the name ${quote(name)} is built in or is no identifier. Choose another.`);
    const value = read(member);
    if (value !== undefined) named.set(name, value);
  }
  return named;
}

function required<F>(field: Field): F | undefined {
  return field.value === undefined ? field.expected('a function') : field.callback<F>();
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

function readProxies(field: Field, networks: Networks): TrustedProxies {
  const entries = field.parseEach((text) => (text === 'unix' ? text : parseRanges(text, networks)));
  return {
    ranges: entries.filter((entry) => entry !== 'unix').flat(),
    unix: entries.includes('unix'),
  };
}

function readStrategy(field: Field): StrategyRegistration | undefined {
  if (typeof field.value === 'function') return { create: field.value as StrategyFactory };
  if (!isPlainObject(field.value))
    return field.expected('a function from a tenant to its own strategy');
  field.object(['create', 'rememberMe']);
  const create = required<StrategyFactory>(field.get('create'));
  return create && { create, rememberMe: field.get('rememberMe').flag(false) };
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
