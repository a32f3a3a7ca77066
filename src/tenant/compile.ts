import { readingHierarchy } from '../accounts/hierarchy.js';
import { readUsernames } from '../accounts/names.js';
import { Roles } from '../accounts/roles.js';
import { decrypt, SECRET_PREFIX } from '../accounts/secrets.js';
import { readingUsers } from '../accounts/users.js';
import type { Membership } from '../authentication/outcome.js';
import type { StrategyRegistration } from '../authentication/passport/registration.js';
import { BUILT_IN_STRATEGIES, readWays, type Ways } from '../authentication/ways.js';
import type { Report } from '../base/errors.js';
import type { Steps } from '../base/steps.js';
import type { Vocabulary } from '../expression/scope.js';
import { DEFAULT_VOCABULARY } from '../expression/vocabulary.js';
import { readingNetworks } from '../request/ranges.js';
import type { RuleSet } from '../rules/rule-set.js';
import { SharedRuleSets } from '../rules/shared-rule-sets.js';
import { readingData, type Data } from '../validation/data.js';
import type { Field } from '../validation/field.js';
import { formatPath, mistakesIn, unknownName } from '../validation/findings.js';
import { TENANT_KEYS } from './definition.js';
import { readingHosts } from './hosts.js';
import { readLook, type Look } from './look.js';
import { readingPeople, type PeoplePolicy } from './people.js';

/** What a definition is compiled against. */
export interface Environment {
  readonly vocabulary: Vocabulary;
  readonly caseSensitive: boolean;
  readonly ruleSets: SharedRuleSets;
  readonly strategies: ReadonlyMap<string, StrategyRegistration>;
  readonly secretKeys: readonly Buffer[];
  /** The base domains. A write checks `hosts` against them. */
  readonly domains: readonly string[];
  /** Whether the store is a `ManagedStore`, which can hold the credentials of listed users. */
  readonly isManaged: boolean;
  readonly report: Report;
}

export interface CompiledTenant extends Membership {
  readonly enabled: boolean;
  readonly rules: RuleSet;
  readonly hosts: readonly string[];
  readonly strategies: readonly string[];
  readonly ways: Ways;
  readonly look: Look;
  readonly people: PeoplePolicy | undefined;
  readonly settings: Data;
  /** The settings that were decrypted. */
  readonly secrets: readonly string[];
}

/** A guard with no options. */
export const DEFAULT_ENVIRONMENT: Environment = {
  vocabulary: DEFAULT_VOCABULARY,
  caseSensitive: false,
  ruleSets: new SharedRuleSets(DEFAULT_VOCABULARY, false),
  strategies: new Map(),
  secretKeys: [],
  domains: [],
  isManaged: true,
  report: () => undefined,
};

const MAX_REALM_LENGTH = 256;

/** Compiles all that it can. The result may only be served if the field has no errors afterwards. */
export function* compilingTenant(
  id: string,
  definition: Field,
  environment: Environment,
): Steps<CompiledTenant | undefined> {
  if (!definition.object(Object.keys(TENANT_KEYS))) return undefined;
  const { vocabulary, ruleSets } = environment;
  const { rolePrefix } = vocabulary;
  const networks = yield* readingNetworks(definition.get('networks'), vocabulary.networks);
  const secrets: string[] = [];
  const reveal = (field: Field, text: string): string => {
    if (!text.trimStart().startsWith(SECRET_PREFIX)) return text;
    secrets.push(readSecret(field, text.trimStart(), id, environment.secretKeys));
    return secrets.at(-1)!;
  };
  const strategies = yield* readingStrategies(definition.get('strategies'), environment);
  const people = definition.get('people');
  return {
    id,
    enabled: definition.get('enabled').flag(true),
    realm: readRealm(definition.get('realm')) ?? id,
    hosts: yield* readingHosts(definition.get('hosts')),
    strategies,
    look: readLook(definition.get('look')),
    ways: readWays(definition, strategies, environment.strategies, reveal),
    roles: new Roles(
      yield* readingHierarchy(definition.get('roleHierarchy'), rolePrefix),
      rolePrefix,
    ),
    rules: yield* ruleSets.reading(definition.get('rules'), networks),
    people: people.absent ? undefined : yield* readingPeople(people, { ...vocabulary, networks }),
    settings: yield* readingData(definition.get('settings'), reveal),
    secrets,
    users: yield* readingUsers(
      definition.get('users'),
      id,
      environment.report,
      readUsernames(definition.get('usernames')),
    ),
  };
}

function readRealm(field: Field): string | undefined {
  const realm = field.absent ? undefined : field.text();
  if (realm === undefined || realm.length <= MAX_REALM_LENGTH) return realm;
  return field.fail(`the realm is longer than ${MAX_REALM_LENGTH} characters. Shorten it.`);
}

function* readingStrategies(field: Field, { strategies }: Environment): Steps<string[]> {
  if (field.value === undefined) return ['basic'];
  if (field.absent)
    field.fail('strategies is empty. Write [] for none, or remove the key for basic.');
  const known = [...BUILT_IN_STRATEGIES, ...strategies.keys()];
  const names = yield* field.parsingEach((name) => {
    if (known.includes(name)) return name;
    throw unknownName('strategy', name, known, 'Register it in the strategies option.');
  });
  return [...new Set(names)];
}

function readSecret(field: Field, value: string, id: string, keys: readonly Buffer[]): string {
  try {
    return decrypt(value, id, keys);
  } catch (error) {
    const { message, unregistered } = mistakesIn(error)[0]!;
    field.fail(`cannot decrypt the setting ${formatPath(field.path.slice(1))}: ${message}`, {
      unregistered,
    });
    return '';
  }
}
