import type { Say } from '../texts/index.js';
import { html, type Markup, type Part } from './html.js';
import { PASSKEY_SCRIPT_TAG } from './passkey-script.js';

export interface PasskeyFormParts {
  readonly ceremony: 'create' | 'get';
  readonly action: string;
  readonly next: string;
  readonly content?: Part;
  readonly submit: string;
  readonly isMain?: boolean;
}

/** It stays hidden unless the browser runs the script and has passkeys. A page has one at most. */
export function passkeyForm(say: Say, parts: PasskeyFormParts): Markup {
  const { ceremony, action, next, content, submit, isMain = false } = parts;
  const failure = say(ceremony === 'create' ? 'passkeyNotMade' : 'passkeyNotGiven');
  return html`<form method="post" action="${action}" data-passkey="${ceremony}" hidden>
      <input type="hidden" name="next" value="${next}" />
      ${content}
      <button class="button${isMain && ' main'}" type="submit">${submit}</button>
      <p class="error" role="alert" data-passkey-failed hidden>${failure}</p>
    </form>
    ${PASSKEY_SCRIPT_TAG}`;
}
