import { PLACEHOLDER } from '../texts/index.js';
import { html, type Markup, type Part } from './html.js';

type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

export interface FormParts {
  readonly action: string;
  readonly hidden?: Readonly<Record<string, string>>;
  readonly content?: Part;
  readonly submit: string;
  /** Whether this is the one thing that the page is for. */
  readonly isMain?: boolean;
  /** For a page whose own address is `action`. Posting there keeps the `#fragment` that a redirect brought along. */
  readonly staysAtAddress?: boolean | undefined;
}

export function form(parts: FormParts): Markup {
  const { action, hidden = {}, content, submit, isMain, staysAtAddress } = parts;
  const button = {
    class: isMain ? 'button main' : 'button',
    type: 'submit',
    formaction: staysAtAddress ? '' : undefined,
  };
  return html`<form method="post" action="${action}">
    ${Object.entries(hidden).map(
      ([name, value]) => html`<input type="hidden" name="${name}" value="${value}" />`,
    )}
    ${content}
    <button ${written(button)}>${submit}</button>
  </form>`;
}

/** A labelled input. Its `id` is its `name`, unless it has its own. */
export function field(
  label: string,
  attributes: Attributes & { readonly name: string; readonly id?: string },
  hint?: string,
): Markup {
  const { id = attributes.name } = attributes;
  const all = { id, ...attributes, 'aria-describedby': hint && `${id}-hint` };
  return html`<label for="${id}">${label}</label>
    <input class="field" ${written(all)} />
    ${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}`;
}

/** For a field that takes a user name, which a phone must not correct. */
export const AS_USERNAME = {
  autocomplete: 'username',
  autocapitalize: 'none',
  spellcheck: 'false',
};

export function checkbox(label: string, attributes: Attributes): Markup {
  return html`<label class="check"
    ><input type="checkbox" ${written(attributes)} />${label}</label
  >`;
}

export function linkButton(label: string, href: string, isMain = false): Markup {
  return html`<a class="button${isMain && ' main'}" href="${href}">${label}</a>`;
}

export function smallLink(label: string, href: string): Markup {
  return html`<p class="small"><a href="${href}">${label}</a></p>`;
}

export function section(heading: string, content: Part): Markup {
  return html`<section>
    <h2>${heading}</h2>
    ${content}
  </section>`;
}

/** A sentence with a person's name, or other users' text, in the place of its one placeholder. */
export function withName(sentence: string, name: string): Markup[] {
  return sentence
    .split(PLACEHOLDER)
    .map((piece, index) =>
      index % 2 ? html`<strong><bdi>${name}</bdi></strong>` : html`${piece}`,
    );
}

/** "5 minutes ago" or "in 3 days", which needs no time zone. */
export function relativeTime(time: number, language: string): string {
  const minutes = (time - Date.now()) / 60_000;
  const words = new Intl.RelativeTimeFormat(language, { numeric: 'auto' });
  if (Math.abs(minutes) < 1) return words.format(0, 'second');
  if (Math.abs(minutes) < 60) return words.format(Math.round(minutes), 'minute');
  if (Math.abs(minutes) < 48 * 60) return words.format(Math.round(minutes / 60), 'hour');
  return words.format(Math.round(minutes / (24 * 60)), 'day');
}

function written(attributes: Attributes): Markup[] {
  return Object.entries(attributes).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? html` ${name}` : html` ${name}="${String(value)}"`;
  });
}
