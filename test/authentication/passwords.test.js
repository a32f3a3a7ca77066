import test from 'ava';
import { hashPassword } from 'koa-tenant-guard';
import { fixture, serve, user } from '../support/app.js';
import { vectors } from '../support/files.js';

async function statuses(t, password, ...attempts) {
  const { status } = await serve(t, { store: fixture({ users: { alice: { password } } }) });
  return Promise.all(attempts.map((attempt) => status('jim.foo.com/', { as: `alice:${attempt}` })));
}

test("hashes from Apache's htpasswd accept their password, and not another or themselves", async (t) => {
  for (const [password, hash] of vectors('passwords')) {
    t.deepEqual(await statuses(t, hash, password, `x${password}`, hash), [200, 401, 401], hash);
  }
});

test("the other bcrypt versions and Spring's prefixes work", async (t) => {
  const [password, bcrypt] = vectors('passwords').find(([, hash]) => hash.startsWith('$2y$'));
  const argon2 = await hashPassword(password);
  t.regex(argon2, /^\$argon2id\$/);
  for (const hash of [
    argon2,
    `{argon2}${argon2}`,
    bcrypt.replace('2y', '2b'),
    `{bcrypt}${bcrypt.replace('2y', '2a')}`,
  ]) {
    t.deepEqual(await statuses(t, hash, password, 'wrong'), [200, 401], hash);
  }
});

test('bcrypt does not accept any ending after 72 bytes', async (t) => {
  const { hash } = await import('@node-rs/bcrypt');
  const password = 'x'.repeat(72);
  t.deepEqual(await statuses(t, await hash(password, 4), password, `${password}y`), [200, 401]);
});

const argon2 = (cost) => `$argon2id$v=19$${cost}$${'A'.repeat(22)}$${'A'.repeat(43)}`;

for (const [password, message] of [
  ['hunter2', /no scheme/],
  ['$6$salt$hunter2', /scheme \$6\$/],
  ['{pbkdf2}hunter2', /scheme \{pbkdf2\}/],
  ['$2y$10$hunter2', /scheme \$2y\$ is malformed/],
  ['', /empty/],
  [`$2y$16$${'a'.repeat(53)}`, /above the limit of 15/],
  [argon2('m=4194304,t=1,p=1'), /above the limit/],
  [argon2('m=65536,t=99,p=1'), /above the limit/],
  [argon2('m=65536,t=1,p=99'), /above the limit/],
]) {
  test(`the stored password "${password.slice(0, 34)}" locks out that user alone`, async (t) => {
    const { status, problems } = await serve(t, {
      store: fixture({ users: { alice: { password }, carol: user('pw') } }),
    });
    t.is(await status('jim.foo.com/', { as: `alice:${password}` }), 401);
    t.is(await status('jim.foo.com/', { as: 'carol:pw' }), 200);
    t.regex(problems[0].message, /"alice" is locked out/);
    t.regex(problems[0].message, message);
    t.notRegex(problems[0].message, /hunter2/);
  });
}

test('hashPassword refuses what Basic could never carry', async (t) => {
  for (const text of ['', 'a\nb', 'x'.repeat(1025), undefined]) {
    await t.throwsAsync(hashPassword(text), { code: 'ERR_PASSWORD' });
  }
});
