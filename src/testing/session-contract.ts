import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { SessionRecord, SessionStore } from '../authentication/session/session-store.js';
import { randomId } from '../authentication/session/session.js';
import type { MaybePromise } from '../base/promises.js';
import { macro, type Assertions, type Macro } from './macro.js';

const [ONE, TWO] = ['contract-one', 'contract-two'];
const ROOMY = { owner: 100, tenant: 100 };
const PATIENCE_MS = 3000;

/**
 * Checks that a session store gives back what was put in, that its steps are atomic, and that it keeps
 * its limits and reports ends.
 * @example test('my sessions', sessionStoreContract, () => redisSessions(client));
 */
export const sessionStoreContract: Macro<(t: Assertions) => MaybePromise<SessionStore>> = macro(
  'the session store keeps the contract',
  async (setUp, t) => {
    const run = new Run(await setUp(t));
    try {
      for (const check of [records, claims, touching, removing, limits]) {
        await check(run);
        await run.store.remove(run.keys.splice(0));
      }
    } finally {
      await run.unwatch();
    }
    return run.faults;
  },
);

class Run {
  readonly faults: string[] = [];
  readonly keys: string[] = [];
  readonly unwatch: () => unknown;
  private readonly heard = new Set<string | undefined>();

  constructor(readonly store: SessionStore) {
    this.unwatch = store.watch((key) => this.heard.add(key));
  }

  async add(
    changes: Partial<SessionRecord> = {},
    bounds = ROOMY,
  ): Promise<[string, SessionRecord]> {
    const now = Date.now();
    const data = { text: 'é"\\ 密', list: [1, null, true] };
    const times = { createdAt: now - 2, usedAt: now - 1, expiresAt: now + 600_000 };
    const record: SessionRecord = {
      tenant: ONE,
      kind: 'session',
      owner: 'alice',
      ...times,
      data,
      ...changes,
    };
    const key = randomId();
    this.keys.push(key);
    this.heard.clear();
    await this.store.add(key, structuredClone(record), bounds);
    return [key, record];
  }

  expect(subject: string, actual: unknown, wanted: unknown): void {
    const [was, should] = [actual, wanted].map((value) => JSON.stringify(value ?? null));
    if (!isDeepStrictEqual(JSON.parse(was!), JSON.parse(should!)))
      this.faults.push(`${subject} is ${was}, and should be ${should}.`);
  }

  async expectEnd(subject: string, key: string): Promise<void> {
    const deadline = performance.now() + PATIENCE_MS;
    while (!this.heard.has(key) && !this.heard.has(undefined)) {
      if (performance.now() > deadline)
        return void this.faults.push(`watch did not report ${subject} within ${PATIENCE_MS} ms.`);
      await sleep(10);
    }
  }

  present(keys: readonly string[]): Promise<boolean[]> {
    return Promise.all(keys.map(async (key) => Boolean(await this.store.get(key))));
  }
}

async function records(run: Run): Promise<void> {
  const { store } = run;
  const own = await run.add();
  const other = await run.add({ owner: 'ALICE' });
  const [attempt, attemptRecord] = await run.add({ kind: 'attempt' });
  const [expired] = await run.add({ expiresAt: Date.now() - 1 });
  await run.add({ tenant: TWO });
  run.expect('A session', await store.get(own[0]), own[1]);
  run.expect('An attempt', await store.get(attempt), attemptRecord);
  run.expect('An expired record', await store.get(expired), undefined);
  run.expect('The record of an unknown key', await store.get(randomId()), undefined);
  run.expect("The list of one user's sessions", await store.list(ONE, 'alice'), [own]);
  run.expect('The list for the user %', await store.list(ONE, '%'), []);
  run.expect(
    "The list of a tenant's sessions",
    Object.fromEntries(await store.list(ONE)),
    Object.fromEntries([own, other]),
  );
}

async function claims(run: Run): Promise<void> {
  const { store } = run;
  if (!store.listByClaim) return;
  const [sub, sid] = ['a'.repeat(22), 'b'.repeat(22)];
  const data = { claims: { sub, sid } };
  const own = await run.add({ data });
  await run.add({ data: { claims: { sub: sid, sid: sid.toUpperCase() } } });
  for (const other of [
    { tenant: TWO },
    { kind: 'attempt' as const },
    { expiresAt: Date.now() - 1 },
  ])
    await run.add({ data, ...other });
  run.expect('The list by the claim sub', await store.listByClaim(ONE, 'sub', sub), [own]);
  run.expect('The list by the claim sid', await store.listByClaim(ONE, 'sid', sid), [own]);
  await store.remove([own[0]]);
  run.expect('That list after a remove', await store.listByClaim(ONE, 'sid', sid), []);
}

async function touching(run: Run): Promise<void> {
  const { store } = run;
  const [key, record] = await run.add();
  const later = { usedAt: record.usedAt + 5, expiresAt: record.expiresAt + 5 };
  run.expect('The answer of touch', await store.touch(key, later.usedAt, later.expiresAt), true);
  await store.touch(key, record.usedAt, record.expiresAt);
  run.expect('A record after a touch and a late one', await store.get(key), {
    ...record,
    ...later,
  });
  await Promise.all([store.touch(key, later.usedAt + 5, later.expiresAt), store.remove([key])]);
  run.expect(
    'The answer of touch after remove',
    await store.touch(key, later.usedAt + 9, later.expiresAt),
    false,
  );
  run.expect('A removed record after a touch', await store.get(key), undefined);
}

async function removing(run: Run): Promise<void> {
  const [[kept], [key]] = [await run.add(), await run.add()];
  const counts = await Promise.all(
    [1, 2, 3, 4].map(async () => run.store.remove([key, randomId()])),
  );
  run.expect('The list of counts from four parallel removes', counts.sort(), [0, 0, 0, 1]);
  run.expect('What is left after a remove', await run.present([kept, key]), [true, false]);
  await run.expectEnd('a removed session', key);
}

async function limits(run: Run): Promise<void> {
  const bounds = { owner: 2, tenant: 3 };
  const bystanders = [await run.add({ tenant: TWO }), await run.add({ kind: 'attempt' })].map(
    ([key]) => key,
  );
  const keys: string[] = [];
  for (const owner of ['bob', 'alice', 'alice', 'alice'])
    keys.push((await run.add({ owner }, bounds))[0]);
  run.expect("What is left past an owner's limit", await run.present(keys), [
    true,
    false,
    true,
    true,
  ]);
  await run.expectEnd('a session past a limit', keys[1]!);
  keys.push((await run.add({ owner: 'carol' }, bounds))[0]);
  run.expect("What is left past a tenant's limit", await run.present(keys), [
    false,
    false,
    true,
    true,
    true,
  ]);
  run.expect('What is left of another tenant and of another kind', await run.present(bystanders), [
    true,
    true,
  ]);
}
