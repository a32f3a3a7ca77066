import test from 'ava';
import { compile } from '../support/processes.js';

test('a program that was typed against 0.2.0 compiles, and so does a store of rows', async (t) => {
  t.timeout(120_000);
  await t.notThrowsAsync(compile('test/types'));
});
