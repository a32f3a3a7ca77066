import type { Holdings } from '../accounts/roles.js';
import type { Steps } from '../base/steps.js';
import { roleAuthority } from '../base/user.js';
import { Expression } from '../expression/expression.js';
import type { Vocabulary } from '../expression/scope.js';
import { Pattern } from '../rules/pattern.js';
import { RuleSet } from '../rules/rule-set.js';
import type { Field } from '../validation/field.js';
import { Mistake } from '../validation/findings.js';
import type { Key } from '../validation/keys.js';

/** A tenant's `people`: the page on which its own admins invite and manage its users. */
export interface PeopleDefinition {
  /** Who may open the page, as in a rule. */
  access: string;
  /** The roles that can be granted there. Whoever has any other cannot be changed there. */
  roles?: readonly string[];
}

export const PEOPLE_KEYS = {
  access: { read: 'text', change: 'unknown' },
  roles: { read: 'text', change: 'admits' },
} satisfies Record<keyof PeopleDefinition, Key>;

/** The `index` of the rule that stands for `people.access`, which has no place in `rules`. */
export const PEOPLE_RULE = -1;
const MAX_ROLES = 100;
const MAX_ROLE_LENGTH = 100;

export class PeoplePolicy {
  /** As the definition spells them. */
  readonly roles: readonly string[];
  /** `access` as the one rule for every path, so that it is judged and checked as rules are. */
  readonly rules: RuleSet;
  private readonly byAuthority: ReadonlyMap<string, string>;

  constructor(
    readonly access: Expression,
    roles: readonly string[],
    private readonly prefix: string,
  ) {
    this.byAuthority = new Map(roles.map((role) => [roleAuthority(role, prefix), role]));
    this.roles = [...this.byAuthority.values()];
    const patterns = [new Pattern('/**', false)];
    this.rules = new RuleSet([
      { index: PEOPLE_RULE, patterns, methods: undefined, expression: access },
    ]);
  }

  /** The member of `roles` that this name stands for, with or without the role prefix. */
  grantable(role: string): string | undefined {
    return this.byAuthority.get(roleAuthority(role, this.prefix));
  }

  /** Whether a user holds nothing but what the page could have granted. */
  covers({ roles = [], authorities = [] }: Holdings): boolean {
    return (
      [authorities].flat().length === 0 &&
      [roles].flat().every((role) => typeof role === 'string' && this.grantable(role))
    );
  }
}

/** @param vocabulary with the tenant's own networks */
export function* readingPeople(
  field: Field,
  vocabulary: Vocabulary,
): Steps<PeoplePolicy | undefined> {
  if (!field.object(Object.keys(PEOPLE_KEYS))) return undefined;
  const [listed, source] = [field.get('roles'), field.get('access')];
  const roles = listed.absent ? [] : yield* listed.parsingEach(parseRole);
  if (roles.length > MAX_ROLES)
    return listed.fail(`there are more than ${MAX_ROLES} roles. Use fewer.`, { onKey: true });
  if (source.absent)
    return field.fail(`people needs access, as in "access: hasRole('admin')".`, { onKey: true });
  const access = source.parse((text) => new Expression(text, vocabulary, { variables: [] }));
  return access && new PeoplePolicy(access, roles, vocabulary.rolePrefix);
}

function parseRole(text: string): string {
  if (text.includes(','))
    throw new Mistake('this would be one role with a comma in it. Write [admin, editor].');
  if (text.trim() !== '' && text.length <= MAX_ROLE_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(text))
    return text;
  throw new Mistake(`a role has 1 to ${MAX_ROLE_LENGTH} characters, and no control characters.`);
}
