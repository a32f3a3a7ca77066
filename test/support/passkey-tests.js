import test from 'ava';
import { RULES, serve, user } from './app.js';
import { enrolPasskey, prepare, signInWithPasskey, softPasskey } from './passkeys.js';
import { visitor } from './visitor.js';
import { eventually, tally, times } from './waiting.js';

/** @param open takes a test and jim's definition, and gives the options of two servers on the same data */
export function testPasskeys(kind, open) {
  test.serial(
    `${kind}: a passkey from one server signs in at the other, once for each challenge`,
    async (t) => {
      const jim = { rules: RULES, strategies: ['form', 'passkey'], users: { alice: user('pw') } };
      const [one, two] = await Promise.all(
        (await open(t, jim)).map((options) => serve(t, options)),
      );
      const [me, key] = [visitor(one.port), softPasskey()];
      await me.signIn();
      t.is((await enrolPasskey(me, key)).status, 200);
      await eventually(
        t,
        async () => (await signInWithPasskey(visitor(two.port), key)).status,
        303,
      );

      const client = visitor(one.port);
      const [url, request] = await prepare(client, '/passkey', key.get);
      const headers = { cookie: client.cookie() };
      const post = ({ port }) => visitor(port).status(url, { ...request, headers });
      t.deepEqual([await post(two), await post(one), await post(two)], [303, 401, 401]);

      const [, racing] = await prepare(client, '/passkey', key.get);
      const statuses = await times(8, (i) =>
        visitor([one, two][i % 2].port).status(url, { ...racing, headers }),
      );
      t.true(tally(statuses)[401] >= 7, String(statuses));
    },
  );
}
