import test from 'ava';
import { user } from '../support/app.js';
import { EDDIE, namesIn, servePeople, staff, textOf } from '../support/people.js';

const SEARCH = 'r&d+"';
const nameOf = (index) => `${SEARCH}${100 + index}@jim.example`;
const CROWD = Object.fromEntries(Array.from({ length: 53 }, (_, i) => [nameOf(i), user('pw')]));

/** The first link or form of a page whose address fits. */
function addressIn({ body }, attribute, shape) {
  const all = body.matchAll(new RegExp(` ${attribute}="(.*?)"`, 'g'));
  return `jim.foo.com${Array.from(all, ([, url]) => textOf(url)).find((url) => shape.test(url))}`;
}

test('a manager comes back to the same page of the same search', async (t) => {
  const { ada } = await servePeople(t, { users: { ...staff(), ...CROWD } });
  const open = (page, shape) => ada.send(addressIn(page, 'href', shape));
  const second = await open(await ada.list({ q: SEARCH }), /people\?.*after=/);
  const person = await open(second, /people\/user/);
  t.deepEqual(namesIn((await open(person, /people\?/)).body), [50, 51, 52].map(nameOf));

  const action = addressIn(await open(person, /confirm=remove/), 'action', /people\/user/);
  const request = { form: { username: nameOf(50), action: 'remove' } };
  const { body } = await ada.follow(action, request);
  t.regex(body, /The person is removed/);
  t.deepEqual(namesIn(body), [51, 52].map(nameOf));

  const refusal = await ada.send(action, request);
  t.is(refusal.status, 422);
  t.deepEqual(namesIn((await open(refusal, /people\?/)).body), [51, 52].map(nameOf));
});

test('a place that no list can have is dropped', async (t) => {
  const { ada } = await servePeople(t);
  const url = `jim.foo.com/auth/people/user?search=a%0D%0Ab&from=${'x'.repeat(2000)}&next=/x`;
  const { headers } = await ada.send(url, { form: { username: EDDIE, action: 'disable' } });
  t.is(headers.location, '/auth/people?done=personDisabled');
});
