// Whether a tenant file that has errors tries to close its tenant. The last good version must not stay then.
import { isDue, type Steps } from '../../base/steps.js';
import { TENANT_KEYS } from '../../tenant/definition.js';
import { closingKeys } from '../../validation/keys.js';
import { didYouMean } from '../../validation/messages.js';

const CLOSING_KEYS = closingKeys(TENANT_KEYS);
/** The indentation, the first word, and the first word after it. */
const LINE =
  /^([ \t]{0,200})(?=[^\s#])["']?([\w-]{0,40})["']?[ \t:=]{0,200}["']?([^\s#"',}]{0,40})/gm;
const MEMBER = /[{,]\s{0,200}["']?(\w{1,40})["']?[ \t:]{1,200}["']?(\w{0,40})/g;

/** Any word on the switch counts, but a plain yes. It reads the text, which may not be YAML. */
export function* tryingToClose(given: string): Steps<boolean> {
  // In UTF-16, every other byte is a NUL.
  const text = given.replace(/[\0\uFEFF\uFFFD]/g, '');
  // Between braces, the indentation does not tell whose key it is.
  for (const [, key, value] of /^(?:---\s+)?\{/m.test(text) ? text.matchAll(MEMBER) : []) {
    if (closes(key!, value!)) return true;
    if (isDue()) yield;
  }
  let top = Infinity;
  /** How deep the lines under the last top-level key are, once there is one. */
  let inner: number | undefined;
  let isInSettings = false;
  for (const [, { length: depth } = '', key, value] of text.matchAll(LINE)) {
    if (isDue()) yield;
    if (key === '---') continue;
    const isTop = depth <= top;
    if (!isTop) inner ??= depth;
    // A key that is properly indented belongs to another object. One stray space is no indentation.
    const isOwn = isTop || depth < inner! || (!isInSettings && depth === 1);
    if (isOwn && closes(key!, value!)) return true;
    if (!isTop || key === '-') continue;
    [top, inner, isInSettings] = [depth, value === '' ? undefined : Infinity, key === 'settings'];
  }
  return false;
}

function closes(key: string, value: string): boolean {
  if (Object.hasOwn(TENANT_KEYS, key) && !CLOSING_KEYS.includes(key)) return false;
  const isYes = /^(?:true|yes|on)$/i.test(value) && !/^dis/i.test(key);
  return !isYes && didYouMean(key, CLOSING_KEYS) !== '';
}
