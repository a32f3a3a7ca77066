import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import { judgeCode, type CodeVerdict } from '../../authentication/factors/judge-code.js';
import { recoveryDigestOf } from '../../authentication/factors/recovery-codes.js';
import { TenantGuardError } from '../../base/errors.js';
import { sparing, type SparingReport } from '../../base/sparing.js';
import { quote } from '../../validation/messages.js';
import type { Candidate } from '../caller.js';
import {
  goOn,
  isScript,
  redirect,
  refuseForm,
  show,
  type Answer,
  type Exchange,
} from '../exchange.js';
import { mailTo, type Letter } from '../mail/letters.js';
import { safeNext } from '../next.js';
import { tryAgainIn } from '../pages/refusal-page.js';
import { offersEnrolment } from '../site.js';
import { enrolmentPage, verifyPage } from './pages.js';
import { finishWithFactor, isStillCandidate, START_AGAIN } from './second-step.js';

const RECOVERED: Letter = {
  subject: 'recoveryUsedSubject',
  body: 'recoveryUsedMail',
  end: 'notYouMailEnd',
};

/** By the memory of each tenant, which outlasts its versions. */
const reports = new WeakMap<object, SparingReport>();

export function serveVerifyPage(
  exchange: Exchange,
  fields: { next: string },
  caller: Candidate,
): Answer {
  const { ctx, runtime, tenant, root } = exchange;
  const next = safeNext(fields.next, root);
  if (hasGivenFactor(caller)) {
    redirect(ctx, 302, next);
    return { reason: 'sign-in' };
  }
  if (hasSecondFactor(readCredentials(caller.account.credentials, tenant.id)))
    return show(exchange, verifyPage(exchange, caller, next));
  return offersEnrolment(runtime.options, tenant)
    ? show(exchange, enrolmentPage(exchange, caller, next))
    : { reason: 'forbidden', isUnwritten: true };
}

export async function serveVerify(
  exchange: Exchange,
  fields: { code: string; next: string },
  caller: Candidate,
): Promise<Answer> {
  const { ctx, runtime, tenant, root } = exchange;
  const { id, members } = tenant;
  const { username } = caller.account;
  const next = safeNext(fields.next, root);
  if (!members) {
    const message = `tenant ${id}: user ${quote(username)} has a second factor, but the store cannot spend a code. Give its CredentialStore a saveCredentials.`;
    throw new TenantGuardError('ERR_STORE', message);
  }
  const { secretKeys } = runtime.options.environment;
  let verdict: CodeVerdict | undefined;
  const account = await members.change(username, async (stored) => {
    verdict = isStillCandidate(exchange, caller, stored)
      ? await judgeCode(fields.code, readCredentials(stored.credentials, id), id, secretKeys)
      : undefined;
    return verdict?.credentials && { credentials: verdict.credentials };
  });
  if (!verdict || (verdict.credentials && !account)) return START_AGAIN;
  // Sent again from a second tab, or by Enter while the next page loads. A spent recovery code looks wrong.
  const mayBeSpent =
    verdict.is === 'used' || (verdict.is === 'wrong' && recoveryDigestOf(id, fields.code));
  if (mayBeSpent && hasGivenFactor(caller) && !isScript(ctx)) return goOn(exchange, next);
  if (verdict.is !== 'code' && verdict.is !== 'recovery-code')
    return refuseCode(exchange, caller, next, verdict);

  if (verdict.is === 'recovery-code') {
    runtime.emit({ type: 'recovery-code-used', tenant: id, username }, ctx);
    void mailTo(exchange, account!, RECOVERED);
  }
  const answer = await finishWithFactor(exchange, caller, account!);
  return answer.isUnwritten ? answer : goOn(exchange, next, answer);
}

function hasGivenFactor({ duty, session }: Candidate): boolean {
  return !duty && session.data.multiFactor === true;
}

function refuseCode(
  exchange: Exchange,
  caller: Candidate,
  next: string,
  verdict: CodeVerdict,
): Answer {
  const { ctx, runtime, tenant, say } = exchange;
  const { username } = caller.account;
  const strategy = caller.session.data.halfWay ?? caller.session.data.strategy;
  const refuse = (status: number, error: string): void =>
    void refuseForm(exchange, status, { ...verifyPage(exchange, caller, next), error });

  if (verdict.is === 'too-soon') {
    ctx.set('Retry-After', String(verdict.seconds));
    refuse(429, `${say('tooManyCodes')} ${tryAgainIn(say, verdict.seconds)}`);
    return { reason: 'throttled', outcome: { refusal: 'throttled', retryAfter: verdict.seconds } };
  }
  if (verdict.is === 'unreadable') {
    const message = `tenant ${tenant.id}: the key for the codes of user ${quote(username)} cannot be read. Restore its key in secretKeys, or run "tenant-guard user reset-factors". Their recovery codes still work.`;
    const report = reports.get(tenant.memory) ?? sparing(runtime.report);
    reports.set(tenant.memory, report);
    report(new TenantGuardError('ERR_DEFINITION', message));
  }
  if (verdict.is === 'wrong' && verdict.startsWait)
    runtime.emit({ type: 'blocked', tenant: tenant.id, username, strategy }, ctx);
  const sentence = verdict.is === 'unreadable' ? 'codesUnavailable' : 'wrongCode';
  refuse(401, say(verdict.is === 'used' ? 'usedCode' : sentence));
  const failure = { cause: 'wrong-code' as const, username, strategy };
  return { reason: 'bad-credentials', outcome: { refusal: 'bad-credentials', failure } };
}
