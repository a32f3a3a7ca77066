import { hasSecondFactor, readCredentials } from '../../accounts/credentials.js';
import type { OnlyIf } from '../../accounts/roles.js';
import { mailTo, type Letter } from '../mail/letters.js';
import type { Site } from '../site.js';

const RESET: Letter = {
  subject: 'factorsResetSubject',
  body: 'factorsResetMail',
  end: 'factorsResetMailEnd',
};

/**
 * Removes a user's second factors, recovery codes and tokens, and ends their sessions. It also clears
 * credentials that are damaged. Says whether there is such a user.
 */
export async function resetFactors(
  site: Site,
  name: string,
  actor?: string,
  onlyIf?: OnlyIf,
): Promise<boolean> {
  const { runtime, tenant, ctx } = site;
  const { id, members } = tenant;
  const username = (await members!.read(name))?.username;
  if (username === undefined) return false;
  let [hadFactor, hadTokens] = [false, false];
  const account = await members!.change(username, (stored) => {
    if (onlyIf?.(stored) === false) return undefined;
    const old = stored.damage ? {} : readCredentials(stored.credentials, id);
    [hadFactor, hadTokens] = [!!stored.damage || hasSecondFactor(old), !!old.tokens?.length];
    const gone = { factors: undefined, recoveryCodes: undefined, tokens: undefined };
    // This ends sessions that the command cannot reach, in the memory of a running server.
    const factorsResetAt = Math.max(Date.now(), (old.factorsResetAt ?? 0) + 1);
    return { credentials: { ...old, ...gone, factorsResetAt } };
  });
  await runtime.sessions.revoke(await runtime.sessions.list(id, username), ctx);
  if (!account) return false;
  if (hadTokens) runtime.emit({ type: 'token-revoked', tenant: id, username, actor }, ctx);
  if (hadFactor) {
    runtime.emit({ type: 'factor-removed', tenant: id, username, actor }, ctx);
    void mailTo(site, account, RESET);
  }
  return true;
}
