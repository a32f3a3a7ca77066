import type { Account } from '../../../accounts/account.js';
import type { Steps } from '../../../base/steps.js';
import { roleAuthority } from '../../../base/user.js';
import { OUTSIDE_ADDRESS } from '../../../request/address.js';
import { Budget, withinBudget } from '../budget.js';
import { MULTI_FACTOR, REMEMBERED, SECURE, SIGNED_IN, type Facts } from '../logic/facts.js';
import { NEVER, type Formula, type Given } from '../logic/formulas.js';
import { needsTheApp, proofsAt } from './entrance.js';
import type { Lead } from './openings.js';
import { asksForProof, type Example, type Side } from './side.js';

type Values = ReadonlyMap<number, boolean>;

const MAX_LEADS = 6;
const MAX_STORED = 2;

/** Turns formulas into requests, and into the stored users that they are about. */
export class Examples {
  private readonly outside: Given;
  private readonly asksForProof: boolean;
  /** Naming users must not use up the budget of a proof, so it has its own. */
  private readonly budget = new Budget();

  /** @param users the stored users whom "anyone" covers */
  constructor(
    private readonly facts: Facts,
    private readonly sides: readonly Side[],
    private readonly users: readonly Account[],
  ) {
    this.outside = facts.from(OUTSIDE_ADDRESS);
    this.asksForProof = asksForProof(sides);
  }

  /** Past the budget, the list is cut short. */
  *usersIn(formula: Formula): Steps<Account[]> {
    const concerned: Account[] = [];
    if (formula !== NEVER) yield* withinBudget(this.collecting(formula, concerned));
    return concerned;
  }

  private *collecting(formula: Formula, concerned: Account[]): Steps<void> {
    const { facts, budget } = this;
    const answers = new Map<string, boolean>();
    for (const user of this.users) {
      const key = JSON.stringify([user.roles, user.authorities, this.factorOf(user)]);
      let answer = facts.texts.name.has(user.username) ? undefined : answers.get(key);
      if (answer === undefined) {
        const given = this.givenBy(user);
        let isPersonal = facts.texts.name.has(user.username);
        const watching: Given = (variable) => {
          if (facts.opaques.get(variable)?.outcomeFor) {
            isPersonal = true;
            budget.spend(20);
          }
          return given(variable);
        };
        answer = facts.solve(formula, watching, budget) !== undefined;
        if (!isPersonal) answers.set(key, answer);
      }
      if (answer) concerned.push(user);
      budget.spend(2 + key.length / 50);
      if (budget.isDue()) yield;
    }
  }

  /** Requests to try, those that depend on nothing opaque first. */
  *proposing(leads: readonly Lead[], concerned: readonly Account[]): Steps<Example[]> {
    const [sure, doubtful]: [Lead[], Lead[]] = [[], []];
    for (const lead of leads.filter(({ party }) => !party.isImagined)) {
      if (sure.length >= MAX_LEADS) break;
      const formula = this.facts.surely(lead.formula);
      if (formula !== NEVER) sure.push({ ...lead, formula });
      else if (doubtful.length < MAX_LEADS) doubtful.push(lead);
      yield;
    }
    const examples = new Map<string, Example>();
    for (const lead of [...sure, ...doubtful]) {
      for (const path of lead.case.paths) {
        for (const each of this.examplesAt(path, lead, concerned))
          examples.set(JSON.stringify(each), each);
        yield;
      }
    }
    return [...examples.values()];
  }

  private *examplesAt(
    plain: string,
    lead: Lead,
    concerned: readonly Account[],
  ): Generator<Example> {
    const { facts } = this;
    const [method] = lead.case.methods;
    const request = (
      given: Given,
      userOf: (values: Values) => Example['user'],
      path = plain,
      assumption = lead.party.assumption,
    ): Example[] => {
      const near = facts.solve(
        lead.formula,
        (variable) => given(variable) ?? this.outside(variable),
      );
      const values = near ?? facts.solve(lead.formula, given);
      if (!values) return [];
      const user = userOf(values);
      const isFull = user !== undefined && !values.get(REMEMBERED);
      const [multiFactor, signedInMinutesAgo] = [values.get(MULTI_FACTOR), facts.ageIn(values)];
      const scheme = values.get(SECURE) ? 'https' : 'http';
      return [
        {
          url: `${scheme}://${facts.textIn('host', values) ?? [...facts.texts.host.keys()][0]}${path}`,
          method: method!,
          ip: near ? OUTSIDE_ADDRESS : facts.addressIn(values),
          ...(user !== undefined && { user }),
          ...(user !== undefined && values.get(REMEMBERED) && { remembered: true }),
          ...(isFull && multiFactor !== undefined && { multiFactor }),
          ...(isFull && signedInMinutesAgo !== undefined && { signedInMinutesAgo }),
          ...assumption,
        },
      ];
    };
    // For `#name == authentication.name`, the path has to hold the user's name where x fills a wildcard.
    const pathsFor = (name: string): string[] => {
      const own = plain.replace(/(?<=\/)x(?=\/|$)/g, () => encodeURIComponent(name));
      return facts.opaques.size > 0 && own !== plain ? [plain, own] : [plain];
    };
    const { names } = lead.party;
    for (const name of names.slice(0, MAX_STORED))
      for (const path of pathsFor(name))
        yield* request(
          () => undefined,
          () => name,
          path,
        );
    if (lead.party.who)
      yield* request(
        () => undefined,
        () => undefined,
      );
    if (names.length > 0 || lead.party.who) return;

    const signedIn =
      (value: boolean): Given =>
      (variable) =>
        variable === SIGNED_IN ? value : undefined;
    yield* request(signedIn(false), () => undefined);
    for (const user of concerned.slice(0, MAX_STORED)) {
      const isVouchedFor = this.sides.some(({ entrance }) => needsTheApp(user, entrance));
      const assumption =
        lead.party.assumption ?? (isVouchedFor ? ({ via: 'guard.signIn' } as const) : undefined);
      for (const path of pathsFor(user.username))
        yield* request(this.givenBy(user), () => user.username, path, assumption);
    }
    yield* request(signedIn(true), (values) => this.userIn(values));
    const segments = facts.opaques.size > 0 ? (plain.match(/(?<=\/)\w+(?=\/|$)/g) ?? []) : [];
    for (const segment of new Set(segments.reverse().slice(0, 3)))
      yield* request(signedIn(true), (values) => this.userIn(values, segment));
  }

  private givenBy(user: Account): Given {
    const given = new Set([
      ...user.authorities.map((each) => each.normalize()),
      ...user.roles.map((role) => roleAuthority(role, this.prefix)),
    ]);
    const [byRecord, multiFactor] = [this.facts.as(user, given), this.factorOf(user)];
    return (variable) => (variable === MULTI_FACTOR ? multiFactor : byRecord(variable));
  }

  /** False for a user who cannot be multi-factor on either side. */
  private factorOf(user: Account): false | undefined {
    const can = ({ entrance }: Side): boolean => proofsAt(entrance, user).multiFactor !== 'none';
    return this.asksForProof && !this.sides.some(can) ? false : undefined;
  }

  private get prefix(): string {
    return this.sides[0]!.tenant.roles.prefix;
  }

  private userIn(values: Values, name?: string): Example['user'] {
    const { facts, prefix } = this;
    const chosen = [...values].flatMap(([variable, value]) => (value ? variable : [])).reverse();
    const given = chosen.flatMap((variable) => facts.authorities.get(variable) ?? []);
    const roles = given.flatMap((each) => roleIn(each, prefix) ?? []);
    const authorities = given.filter((each) => roleIn(each, prefix) === undefined);
    const attributes = [...values].flatMap(([variable, value]): [string, unknown][] => {
      const { attribute, asks } = facts.opaques.get(variable) ?? {};
      if (!attribute || asks !== true) return [];
      const [key, yes, no] = attribute;
      return [[key, value ? yes : no]];
    });
    let username = facts.textIn('name', values) ?? name ?? 'someone';
    const isTaken = (): boolean =>
      facts.texts.name.has(username) || this.sides.some(({ accounts }) => accounts.has(username));
    if (username === 'someone' && facts.textIn('name', values) === undefined)
      for (let n = 2; isTaken(); n++) username = `someone${n}`;
    return {
      username,
      roles,
      ...(authorities.length > 0 && { authorities }),
      ...(attributes.length > 0 && { attributes: Object.fromEntries(attributes) }),
    };
  }
}

/** The role that stands for an authority, if one does. */
export function roleIn(authority: string, prefix: string): string | undefined {
  const role = authority.slice(prefix.length);
  return role !== '' && roleAuthority(role, prefix) === authority ? role : undefined;
}
