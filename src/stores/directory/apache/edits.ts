import type { UserRecord } from '../../../accounts/account.js';
import { isDue, type Steps } from '../../../base/steps.js';
import { commentStart, lineStart } from '../comments.js';
import { linesOf, membersOf, type Line } from './read.js';

/** The users as they should be, and which names to bring in line with that. */
export interface Wanted {
  readonly users: ReadonlyMap<string, UserRecord>;
  isChanged(name: string): boolean;
}

export function rolesOf(record: UserRecord | undefined): string[] {
  return [...new Set([record?.roles ?? []].flat())];
}

/** What of a record these files cannot hold. */
export function unsupportedKey(record: UserRecord): keyof UserRecord | undefined {
  if (record.enabled === false) return 'enabled';
  const extra = (['authorities', 'attributes', 'email', 'name', 'credentials'] as const).find(
    (key) => Object.keys(record[key] ?? {}).length > 0,
  );
  return extra ?? (record.password ? undefined : 'password');
}

/** A third field stays. */
export function* editPasswords(htpasswd: string, wanted: Wanted): Steps<string> {
  const seen = new Set<string>();
  const text = yield* editLines(htpasswd, (line, raw) => {
    const name = line.name.normalize();
    if (!wanted.isChanged(name)) return raw;
    const hash = wanted.users.get(name)?.password;
    if (hash === undefined || seen.has(name)) return undefined;
    seen.add(name);
    const hasFields = !line.rest.startsWith('{noop}') && !hash.startsWith('{noop}');
    return [line.name, hash, ...(hasFields ? line.rest.split(':').slice(1) : [])].join(':');
  });
  let added = '';
  for (const [name, { password }] of wanted.users) {
    if (isDue()) yield;
    if (wanted.isChanged(name) && !seen.has(name)) added += `${name}:${password}\n`;
  }
  return added ? append(text, added) : text;
}

/** Puts each changed user into exactly the groups of its roles, so it inherits none from a namesake. */
export function* editGroups(htgroup: string, wanted: Wanted): Steps<string> {
  const missing = new Map<string, Set<string>>();
  for (const [name, record] of wanted.users) {
    if (isDue()) yield;
    for (const role of wanted.isChanged(name) ? rolesOf(record) : [])
      missing.set(role, (missing.get(role) ?? new Set<string>()).add(name));
  }
  const text = yield* editLines(htgroup, (line, raw) => {
    const members = [...membersOf(line.rest)];
    const joining = missing.get(line.name) ?? new Set<string>();
    missing.delete(line.name);
    const kept = members.filter(({ name }) => !wanted.isChanged(name) || joining.delete(name));
    if (joining.size === 0 && kept.length === members.length) return raw;
    return groupLine(
      line.name,
      kept.map((member) => member.raw),
      joining,
    );
  });
  const added = Array.from(missing, ([group, names]) => `${groupLine(group, [], names)}\n`).join(
    '',
  );
  return added ? append(text, added) : text;
}

function groupLine(group: string, kept: string[], joining: Set<string>): string {
  const spell = (name: string): string =>
    /^[^\s,"']+$/.test(name) ? name : name.includes('"') ? `'${name}'` : `"${name}"`;
  return [`${group}:`, ...kept, ...Array.from(joining, spell)].join(' ');
}

/** @param edit gives the new line, or nothing to remove it with its comment */
function* editLines(
  text: string,
  edit: (line: Line, raw: string) => string | undefined,
): Steps<string> {
  let [result, kept] = ['', 0];
  for (const line of linesOf(text)) {
    if (isDue()) yield;
    if (!line?.name) continue;
    const start = lineStart(text, line.span.start);
    const end = text.indexOf('\n', start) + 1 || text.length;
    const raw = text.slice(start, end);
    const edited = edit(line, raw);
    if (edited === raw) continue;
    result +=
      edited === undefined
        ? text.slice(kept, commentStart(text, line.span.start, line.name))
        : `${text.slice(kept, start)}${edited}\n`;
    kept = end;
  }
  return result + text.slice(kept);
}

function append(text: string, lines: string): string {
  return text === '' || text.endsWith('\n') ? text + lines : `${text}\n${lines}`;
}
