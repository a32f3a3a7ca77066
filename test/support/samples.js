import path from 'node:path';
import { serve } from './app.js';
import { ROOT } from './files.js';

// What users have stored must open in every later release, so these samples never change.
export const samples = path.join(ROOT, 'test/fixtures/version-1');
const secretKeys = ['GQ+Yi0rrHeBFKIKVSvSz62trr37QUOm+l1j5wEb/p2o='];

export async function opens(t, store) {
  const served = await serve(t, { store, secretKeys }, (app, guard) =>
    app.use(guard).use((ctx) => (ctx.body = ctx.state.tenant.settings)),
  );
  t.deepEqual((await served.get('shop.example/admin', { as: 'alice:alice-at-jim' })).body, {
    apiKey: 'sécret',
  });
  return served;
}
