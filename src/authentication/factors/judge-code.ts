import type { Credentials } from '../../accounts/credentials.js';
import { recoveryDigestOf } from './recovery-codes.js';
import { openKey, readCode, stepOfCode, waitOf } from './totp.js';

export type CodeVerdict = (
  | { readonly is: 'code' | 'recovery-code' | 'used' | 'unreadable' }
  | { readonly is: 'wrong'; readonly startsWait?: boolean }
  | { readonly is: 'too-soon'; readonly seconds: number }
) & {
  /** With the code spent, or the guess counted. The verdict holds only once they are stored. */
  readonly credentials?: Credentials;
};

/** Judges six digits or a recovery code. What can never be right is no guess, and is not counted. */
export async function judgeCode(
  typed: string,
  old: Credentials,
  tenant: string,
  secrets: readonly Buffer[],
): Promise<CodeVerdict> {
  const digest = recoveryDigestOf(tenant, typed);
  if (digest && old.recoveryCodes?.includes(digest)) {
    const recoveryCodes = old.recoveryCodes.filter((each) => each !== digest);
    return { is: 'recovery-code', credentials: { ...old, recoveryCodes } };
  }
  const [code, totp] = [readCode(typed), old.factors?.totp];
  if (!code || !totp) return { is: 'wrong' };
  const seconds = waitOf(totp);
  if (seconds > 0) return { is: 'too-soon', seconds };

  const key = openKey(totp.key, tenant, secrets);
  if (!key) return { is: 'unreadable' };
  const step = await stepOfCode(key, code);
  if (step !== undefined && step <= totp.usedStep) return { is: 'used' };
  const next =
    step === undefined
      ? { ...totp, wrong: { count: (totp.wrong?.count ?? 0) + 1, at: Date.now() } }
      : { ...totp, usedStep: step, wrong: undefined };
  const credentials = { ...old, factors: { ...old.factors, totp: next } };
  return step === undefined
    ? { is: 'wrong', startsWait: waitOf(next) > 0, credentials }
    : { is: 'code', credentials };
}
