import test from 'ava';
import { directoryStore } from 'koa-tenant-guard';
import { opens, samples } from './support/samples.js';

test('tenant folders and {aes} values of version 1 open', async (t) => {
  const { status } = await opens(t, directoryStore(samples));
  t.is(await status('tim.foo.com/admin', { as: 'bob:bob-at-tim' }), 200);
});
