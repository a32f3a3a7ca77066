import { USER_KEYS } from '../../../accounts/account.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { TENANT_KEYS } from '../../../tenant/definition.js';
import type { Finding, Span } from '../../../validation/findings.js';
import { scalarsAt } from '../../../validation/keys.js';
import { redactAfterName, START, type Format, type Locate, type Parsed } from '../format.js';
import { readTree, type TreeNode } from './tree.js';
import { ValueReader, type Typing } from './values.js';

const MAX_FOLLOWED = 10_000;
const LARGE_TEXT = 32 * 1024;

const TENANT_TYPING: Typing = (path) => scalarsAt(TENANT_KEYS, path);
export const USERS_TYPING: Typing = (path) =>
  path.length > 1 ? scalarsAt(USER_KEYS, path.slice(1)) : 'text';

export const TENANT_YAML: Format = {
  parsing: (text) => parsingYaml(text, TENANT_TYPING, true),
  redact: (line) =>
    /password|secret/i.test(line) && !/\b(?:path|access):/.test(line)
      ? redactAfterName(line)
      : line.replace(/\{aes\}.*/, '{aes}***'),
};

/** A write parses its draft to check it. The reader comes a moment later, while the tenant's requests wait. */
let latestUsers: WeakRef<{ readonly text: string; readonly parsed: Parsed }> | undefined;

export const USERS_YAML: Format = {
  *parsing(text) {
    const latest = latestUsers?.deref();
    if (latest?.text === text) return latest.parsed;
    const parsed = yield* parsingYaml(text, USERS_TYPING, false);
    if (text.length > LARGE_TEXT) latestUsers = new WeakRef({ text, parsed });
    return parsed;
  },
  redact: redactAfterName,
};

function* parsingYaml(text: string, typing: Typing, hasRules: boolean): Steps<Parsed> {
  const { root, mistakes } = yield* readTree(text, hasRules);
  const locate = locator(text, root);
  if (mistakes.length > 0) return { value: undefined, mistakes, locate };
  const reader = new ValueReader(text, typing);
  const value = (yield* reader.read(root, [])) ?? {};
  return {
    value,
    mistakes: reader.mistakes,
    doubts: reader.doubts,
    spoiled: reader.spoiled,
    root,
    locate,
  };
}

function locator(text: string, root: TreeNode | null): Locate {
  // A file can have a finding for each of thousands of users.
  const indexes = new Map<TreeNode, Map<string | undefined, number>>();
  function* indexOf(map: TreeNode): Steps<Map<string | undefined, number>> {
    const index = new Map<string | undefined, number>();
    for (let at = 0; at < map.items!.length; at += 2) {
      index.set(map.items![at]?.source, at);
      if (isDue()) yield;
    }
    indexes.set(map, index);
    return index;
  }
  return function* (finding) {
    let node = root;
    let key: TreeNode | null | undefined;
    for (const step of finding.path) {
      const isMap = node?.kind === 'map';
      const at = isMap
        ? ((indexes.get(node!) ?? (yield* indexOf(node!))).get(String(step)) ?? NaN)
        : NaN;
      const child = node?.items?.[isMap ? at + 1 : Number(step)];
      key = node?.items?.[at];
      // What is missing, or lies behind an alias, is shown at the nearest thing that is there.
      if (!child) return key ?? node ?? START;
      node = child;
    }
    if (key && (finding.onKey || node?.source === '')) return key;
    return node?.kind === 'scalar' ? withinScalar(text, node, finding) : (node ?? START);
  };
}

/** Follows a part of a value through quotes, escapes and folded lines to its place in the file. */
function withinScalar(text: string, whole: Span, { text: value, span }: Finding): Span {
  if (value === undefined || !span || span.end > MAX_FOLLOWED) return whole;
  const opener = text[whole.start]!;
  let at = '|>'.includes(opener)
    ? text.indexOf('\n', whole.start)
    : whole.start + (`'"`.includes(opener) ? 1 : 0);
  let start: number | undefined;
  for (let i = 0; i < Math.min(span.end, value.length); i++) {
    if (/\s/.test(value[i]!)) continue;
    at = text.indexOf(value[i]!, at);
    if (at < 0 || at >= whole.end) return whole;
    if (i >= span.start) start ??= at;
    at += opener === "'" && value[i] === "'" ? 2 : 1;
  }
  return { start: start ?? at, end: Math.max(at, (start ?? at) + 1) };
}
