import { TenantGuardError } from '../base/errors.js';
import { runtimeOf } from '../decision/runtime.js';
import { didYouMean, quote } from '../validation/messages.js';
import { testClient } from './client.js';
import { credentialsFor, type FormCaller } from './form.js';
import { macro, type GuardedApp, type Macro } from './macro.js';

interface AccessTable extends GuardedApp {
  /** The columns by name. `anonymous` needs no entry. */
  callers?: Record<string, FormCaller>;
  /** A line of callers' names, then lines of a method, a URL and the status for each caller. */
  table: string;
}

interface Cell {
  readonly method: string;
  readonly url: string;
  readonly name: string;
  readonly caller: FormCaller;
  readonly status: number;
}

/**
 * Sends every request of a table as every caller. A failure prints the guard's explanation.
 * @example
 * test('who may reach what', accessTable, { app, guard, callers: { alice }, table: `
 *                           anonymous  alice
 *   GET jim.foo.com/admin   401        200
 * ` });
 */
export const accessTable: Macro<AccessTable> = macro(
  'the access table holds',
  async ({ app, guard, callers, table }) => {
    const runtime = runtimeOf(guard, 'accessTable');
    const send = testClient(app);
    const faults: string[] = [];
    for (const { method, url, name, caller, status } of readCells(table, {
      anonymous: {},
      ...callers,
    })) {
      const response = await send(url, {
        ...(await credentialsFor(runtime, send, url, caller)),
        method,
      });
      if (response.status === 401) runtime.throttle?.reset();
      if (response.status === status) continue;
      const { user, ip, multiFactor, signedInMinutesAgo } = caller;
      const explanation = await guard.explain({
        url,
        method,
        user,
        ip,
        multiFactor,
        signedInMinutesAgo,
      });
      const remark = explanation.status === response.status ? '' : `\n${REMARK}`;
      faults.push(
        `${method} ${url} as ${name}: expected ${status}, got ${response.status}\n${explanation.text}${remark}`,
      );
    }
    return faults;
  },
);

const REMARK =
  'The rules alone answer otherwise: look at the credentials, the headers, route guards and the handler.';

function readCells(table: string, callers: Record<string, FormCaller>): Cell[] {
  const fail = (message: string): never => {
    throw new TenantGuardError('ERR_OPTION', `accessTable: ${message}`);
  };
  const lines = String(table)
    .split('\n')
    .map((line) => line.trim());
  const [names = [], ...rows] = lines
    .filter((line) => /^[^#]/.test(line))
    .map((line) => line.split(/\s+/));
  if (rows.length === 0)
    fail("the table needs a line of callers' names, and at least one request.");
  for (const name of names.filter((each) => !Object.hasOwn(callers, each))) {
    fail(
      `unknown caller ${quote(name)}.${didYouMean(name, Object.keys(callers)) || ' Add it to callers.'}`,
    );
  }
  return rows.flatMap((row) => {
    const [method = '', url = '', ...statuses] = row;
    if (
      statuses.length !== names.length ||
      !statuses.every((status) => /^[1-5]\d\d$/.test(status))
    ) {
      fail(
        `expected a method, a URL and a status for each of ${names.join(', ')} in ${quote(row.join(' '))}.`,
      );
    }
    return names.map((name, index) => ({
      method,
      url,
      name,
      caller: callers[name]!,
      status: Number(statuses[index]),
    }));
  });
}
