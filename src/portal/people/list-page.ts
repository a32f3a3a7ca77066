import type { Account } from '../../accounts/account.js';
import type { Listed } from '../../accounts/members.js';
import { show, type Answer, type Exchange } from '../exchange.js';
import { html, type Markup, type Part } from '../pages/html.js';
import { linkButton, withName } from '../pages/parts.js';
import type { Manager } from './access.js';
import { FAILURES, NOTICES } from './answers.js';
import { deskOf } from './desk.js';
import { lackFor, protectionOf } from './limits.js';
import { asShown, factorOf, mayBeFound, roleBadges, shownName, stateOf } from './parts.js';
import { keepingPlace } from './place.js';

const PAGE = 50;

export async function serveList(
  exchange: Exchange,
  { q, after, done }: { q: string; after: string; done: string },
  manager: Manager,
): Promise<Answer> {
  const { say, base, root, tenant } = exchange;
  const search = q.trim();
  const list = (): Promise<Listed[]> =>
    tenant.members!.list({ search, after, limit: PAGE + 1 }, (person) =>
      mayBeFound(exchange, person, search),
    );
  const found = await (search
    ? deskOf(exchange).searches.run(`searches of tenant ${tenant.id}`, list)
    : list());
  const people = found.slice(0, PAGE).map((person) => asShown(exchange, person));
  const next = found.length > PAGE && found[PAGE - 1]!.cursor;
  const hrefOf = (query: Record<string, string>): string =>
    `${base}/people?${String(new URLSearchParams({ ...(search && { q: search }), ...query }))}`;

  const content = html`<div class="toolbar">
      <form role="search" action="${base}/people">
        <input
          class="field"
          type="search"
          name="q"
          value="${search}"
          maxlength="256"
          aria-label="${say('searchPeople')}"
          placeholder="${say('searchPeople')}"
        />
        <button class="button" type="submit">${say('search')}</button>
      </form>
      ${!lackFor(exchange, 'invite') && linkButton(say('inviteSomeone'), `${base}/people/invite`, true)}
    </div>
    ${people.length > 0 ? table(exchange, manager, people) : nobody(exchange, search, after)}
    ${
      (after !== '' || next) &&
      html`<nav class="actions pages" aria-label="${say('pagesOfList')}">
        ${after !== '' && linkButton(say('firstPage'), hrefOf({}))}
        ${next && linkButton(say('nextPage'), hrefOf({ after: next }))}
      </nav>`
    }
    <p class="small ways-on">
      <a href="${root}">${say('backToApp', { realm: tenant.view.realm })}</a>
      <a href="${base}/account">${say('account')}</a>
      ${search !== '' && html`<a href="${base}/people">${say('showEveryone')}</a>`}
    </p>`;
  const notice = NOTICES.find((key) => key === done);
  const message = notice && { [FAILURES.includes(notice) ? 'error' : 'notice']: say(notice) };
  return show(exchange, { title: say('people'), content, isWide: true, ...message });
}

function nobody({ say }: Exchange, search: string, after: string): Markup {
  const text = after ? say('nobodyMore') : search ? withName(say('nobodyFits'), search) : undefined;
  return html`<p class="empty">${text ?? say('nobodyYet')}</p>`;
}

function table(exchange: Exchange, manager: Manager, people: readonly Account[]): Markup {
  const { say } = exchange;
  return html`<table class="people">
    <thead>
      <tr>
        <th scope="col">${say('person')}</th>
        <th scope="col">${say('roles')}</th>
        <th scope="col">${say('state')}</th>
        <th scope="col">${say('secondFactor')}</th>
        <td></td>
      </tr>
    </thead>
    <tbody>
      ${people.map((person) => row(exchange, manager, person))}
    </tbody>
  </table>`;
}

function row(exchange: Exchange, manager: Manager, person: Account): Markup {
  const { say } = exchange;
  const name = shownName(person);
  const details = [...new Set([person.username, person.email])].filter(
    (text) => text !== undefined && text !== name,
  );
  return html`<tr>
    <th scope="row">
      <div class="who">
        <span class="initial" aria-hidden="true">${/[\p{L}\p{N}]/u.exec(name)?.[0]}</span>
        <div>
          <bdi>${name}</bdi>
          ${details.map((text) => html`<span class="detail"><bdi>${text}</bdi></span>`)}
        </div>
      </div>
    </th>
    <td>${roleBadges(exchange, person)}</td>
    <td>${stateOf(exchange, person)}</td>
    <td data-label="${say('secondFactor')}">${factorOf(exchange, person)}</td>
    <td>${control(exchange, manager, person)}</td>
  </tr>`;
}

function control(exchange: Exchange, manager: Manager, person: Account): Part {
  const { say } = exchange;
  const protection = protectionOf(exchange, manager, person);
  if (protection) {
    const isOwn = person.username === manager.account?.username;
    return html`<span class="quiet" title="${say(protection)}"
      >${say(isOwn ? 'you' : 'readOnly')}</span
    >`;
  }
  const href = keepingPlace(exchange, '/people/user', { username: person.username });
  const label = `${say('manage')}: ${shownName(person)}`;
  return html`<a class="button" href="${href}" aria-label="${label}">${say('manage')}</a>`;
}
