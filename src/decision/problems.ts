import type { Report, TenantGuardError } from '../base/errors.js';
import { shielded } from '../base/promises.js';
import { printable } from '../validation/messages.js';

const PERIOD_MS = 60_000;
const MAX_PER_PERIOD = 100;

/** Hands problems to the `onProblem` option, and to standard error if there is none or it fails. */
export function reporter(onProblem: ((problem: TenantGuardError) => unknown) | undefined): Report {
  const log = sparingLog();
  if (!onProblem) return log;
  return (problem) =>
    shielded(
      () => onProblem(problem),
      () => log(problem),
    );
}

/** Visitors can cause a problem with every request, and must not fill the disk that way. */
function sparingLog(): Report {
  const written = new Set<string>();
  let periodEnds = 0;
  return (problem) => {
    if (performance.now() >= periodEnds) {
      written.clear();
      periodEnds = performance.now() + PERIOD_MS;
    }
    if (written.has(problem.message) || written.size >= MAX_PER_PERIOD) return;
    written.add(problem.message);
    const lines = [...problem.message.split('\n'), ...whereThrown(problem)];
    if (written.size === MAX_PER_PERIOD)
      lines.push('Further problems in this minute are not shown.');
    console.error('koa-tenant-guard: %s', lines.map(printable).join('\n  '));
  };
}

/** The stack of the app's own error, without its message, which may quote a secret setting. */
function whereThrown({ code, cause }: TenantGuardError): string[] {
  if (code === 'ERR_STORE' || !(cause instanceof Error)) return [];
  const frames = cause.stack?.replace(cause.message, '').match(/(?<=^ +)at .*/gm);
  return frames?.slice(0, 3) ?? [];
}
