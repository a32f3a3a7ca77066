import type { Account } from '../../accounts/account.js';
import type { MemberChanges } from '../../accounts/credential-store.js';
import type { Holdings, OnlyIf } from '../../accounts/roles.js';
import type { EventType } from '../../base/events.js';
import { startReset } from '../account/resets.js';
import type { Answer, Exchange } from '../exchange.js';
import { resetFactors } from '../factors/reset.js';
import { unlessSlow } from '../mail/letters.js';
import { isAsJudged, SIGNED_OUT, type Manager } from './access.js';
import { decline, declineIfLacking, done, type Notice } from './answers.js';
import { deskOf } from './desk.js';
import { sendInvitation } from './invite.js';
import { ACTIONS, appliesTo, awaitsLink, markOfRoles, protectionOf } from './limits.js';
import { removesByDisabling, rolesToGrant, type Action } from './limits.js';

/** One action on one person, who was within the manager's reach a moment ago. */
interface Task {
  readonly exchange: Exchange;
  readonly person: Account;
  readonly actor: string;
  readonly roles: readonly string[];
  /** For the write itself, since another server may promote the person meanwhile. */
  readonly onlyIf: OnlyIf;
}

/** Each gives nothing if the write found the person gone or changed. */
const WORK: Record<Action, (task: Task) => Promise<Answer | undefined>> = {
  roles: (task) => update(task, { roles: task.roles }, 'roles-changed', 'rolesSaved'),
  enable: (task) => update(task, { enabled: true }, 'user-enabled', 'personEnabled'),
  disable: (task) => update(task, { enabled: false }, 'user-disabled', 'personDisabled'),

  async remove(task) {
    const { exchange, person, onlyIf } = task;
    if (removesByDisabling(exchange.tenant)) return WORK.disable(task);
    if (!(await exchange.tenant.members!.remove(person.username, onlyIf))) return undefined;
    emit(task, 'user-removed');
    return done(exchange, 'personRemoved');
  },

  async resend({ exchange, person, actor, onlyIf }) {
    if (!appliesTo(exchange, 'resend', person)) return decline(exchange, 403, 'notInvited');
    return sendInvitation(exchange, person.username, {}, { actor, onlyIf, onlyRenews: true });
  },

  async 'reset-password'({ exchange, person, actor, onlyIf }) {
    if (!appliesTo(exchange, 'reset-password', person))
      return decline(exchange, 403, 'noPasswordToReset');
    const reset = await startReset(exchange, person.username, { byMail: true, actor, onlyIf });
    if (!reset) return undefined;
    const hasFailed = (await unlessSlow(reset.mailed!)) === false;
    return done(exchange, hasFailed ? 'resetLinkUnsent' : 'resetLinkSent');
  },

  async 'reset-factors'({ exchange, person, actor, onlyIf }) {
    if (!appliesTo(exchange, 'reset-factors', person))
      return decline(exchange, 403, 'noFactorToReset');
    const isReset = await resetFactors(exchange, person.username, actor, onlyIf);
    return isReset ? done(exchange, 'factorsWereReset') : undefined;
  },

  async 'end-sessions'(task) {
    const { sessions, tenant } = task.exchange;
    const all = await sessions.list(tenant.id, task.person.username);
    await sessions.end(all.map(([key]) => key));
    emit(task, 'sessions-ended');
    return done(task.exchange, 'sessionsEnded');
  },
};

export async function serveAction(
  exchange: Exchange,
  fields: { username: string; action: string; roles: readonly string[]; seen: string },
  manager: Manager,
): Promise<Answer> {
  const { tenant } = exchange;
  const action = ACTIONS.find((each) => each === fields.action);
  if (!action) return decline(exchange, 422, 'unknownAction');
  const roles = rolesToGrant(exchange, fields.roles);
  if (!roles) return decline(exchange, 403, 'roleNotGrantable');
  const lacking = declineIfLacking(exchange, action);
  if (lacking) return lacking;

  const findPerson = async (): Promise<Account | Answer> => {
    const person = await tenant.members!.read(fields.username);
    if (!person) return decline(exchange, 422, 'personGone');
    const protection = protectionOf(exchange, manager, person);
    return protection ? decline(exchange, 403, protection) : person;
  };
  // A slow mail server must not keep a disabling waiting, so what waits for mail has the invitations' lane.
  const waitsForMail = action === 'resend' || action === 'reset-password';
  const lane = `${waitsForMail ? 'invitations' : 'changes to people'} of tenant ${tenant.id}`;
  return deskOf(exchange).writes.run(lane, async () => {
    const person = await findPerson();
    if ('reason' in person) return person;
    if (!(await isAsJudged(exchange, manager))) return SIGNED_OUT;
    const actor = manager.identity.user.username;
    const onlyIf = (user: Holdings): boolean =>
      tenant.people!.covers(user) && (!fields.seen || fields.seen === markOfRoles(tenant, user));
    const answer = await WORK[action]({ exchange, person, actor, roles, onlyIf });
    if (answer) return answer;
    const now = await findPerson();
    if ('reason' in now) return now;
    return action === 'reset-password' && appliesTo(exchange, action, now)
      ? decline(exchange, 429, 'tooManyResets')
      : decline(exchange, 422, 'personChanged');
  });
}

/** What is so already, as after a double click, is no event. */
async function update(
  task: Task,
  changes: MemberChanges,
  type: EventType,
  notice: Notice,
): Promise<Answer | undefined> {
  const { exchange, person, onlyIf } = task;
  const { members, people } = exchange.tenant;
  const held = new Set(person.roles.map((role) => people!.grantable(role)));
  const isSoAlready = changes.roles
    ? held.size === changes.roles.length && changes.roles.every((role) => held.has(role))
    : changes.enabled === person.enabled;
  // An app's store may call a person disabled whose membership is not, so disabling always writes.
  if (isSoAlready && changes.enabled !== false) return done(exchange, notice);
  if (!(await members!.update(person.username, changes, onlyIf))) return undefined;
  if (changes.enabled && !(await members!.read(person.username))?.enabled)
    return decline(exchange, 422, 'disabledElsewhere');
  if (!isSoAlready) emit(task, type);
  const isLinkVoid = (changes.enabled ?? person.enabled) && awaitsLink(exchange.tenant, person);
  return done(exchange, isLinkVoid ? 'savedInviteAgain' : notice);
}

function emit({ exchange, person: { username }, actor }: Task, type: EventType): void {
  exchange.runtime.emit({ type, tenant: exchange.tenant.id, username, actor }, exchange.ctx);
}
