import { isMap, isScalar, parseDocument, type Pair, type YAMLMap } from 'yaml';
import { keyText, spanOf } from '../../stores/directory/yaml-values.js';

// These splice the text, since writing the parsed document back would respell the lines that stay.

export function addUser(
  text: string,
  name: string,
  password: string,
  roles: readonly string[],
): string {
  const users = usersIn(text);
  if (users?.flow) {
    return insertFirst(
      text,
      users,
      name,
      JSON.stringify({ password, ...(roles.length > 0 && { roles }) }),
    );
  }
  const lines = [`${scalar(name)}:`, `  password: ${scalar(password)}`];
  if (roles.length > 0) lines.push(`  roles: [${roles.map(scalar).join(', ')}]`);
  const indent = users ? indentAt(text, spanOf(users).start) : '';
  return text.replace(/[^\n]$/, '$&\n') + lines.map((line) => `${indent}${line}\n`).join('');
}

export function setPassword(text: string, name: string, password: string): string {
  const { key, value: record } = pairOf(usersIn(text), name) ?? {};
  const quoted = JSON.stringify(password);
  if (!isMap(record)) return replaceValue(text, { key, value: record }, `{ password: ${quoted} }`);
  const old = pairOf(record, 'password');
  if (!old) return insertFirst(text, record, 'password', quoted);
  const wasSingle = isScalar(old.value) && old.value.type === 'QUOTE_SINGLE';
  return replaceValue(text, old, wasSingle ? `'${password}'` : quoted);
}

export function removeUser(text: string, name: string): string {
  const users = usersIn(text);
  const pair = pairOf(users, name);
  if (!users || !pair) return text;
  const { start } = spanOf(pair.key);
  const end = text.slice(0, spanOf(pair.value ?? pair.key).end).trimEnd().length;
  if (!users.flow) {
    return (
      text.slice(0, start - indentAt(text, start).length) + text.slice(end).replace(/^.*\n?/, '')
    );
  }
  const comma = /^\s*,\s*/.exec(text.slice(end))?.[0];
  return comma
    ? text.slice(0, start) + text.slice(end + comma.length)
    : text.slice(0, start).replace(/,\s*$/, '') + text.slice(end);
}

function usersIn(text: string): YAMLMap | undefined {
  const { contents } = parseDocument(text, { uniqueKeys: false, logLevel: 'error' });
  return isMap(contents) ? contents : undefined;
}

function pairOf(map: YAMLMap | undefined, key: string): Pair | undefined {
  return map?.items.find((pair) => keyText(pair.key)?.normalize() === key);
}

/** Quoted, unless every YAML reader takes it for the same text. */
function scalar(text: string): string {
  const isPlain =
    /^[a-z][\w.@-]*$/i.test(text) && !/^(?:null|true|false|yes|no|on|off|y|n)$/i.test(text);
  return isPlain ? text : JSON.stringify(text);
}

function indentAt(text: string, index: number): string {
  return ' '.repeat(index - text.slice(0, index).lastIndexOf('\n') - 1);
}

function insertFirst(text: string, map: YAMLMap, key: string, value: string): string {
  const { start } = spanOf(map);
  if (!map.flow)
    return `${text.slice(0, start)}${key}: ${value}\n${indentAt(text, start)}${text.slice(start)}`;
  const comma = map.items.length > 0 ? ',' : '';
  return `${text.slice(0, start + 1)}${JSON.stringify(key)}: ${value}${comma}${text.slice(start + 1)}`;
}

function replaceValue(
  text: string,
  { key, value }: { key: unknown; value: unknown },
  replacement: string,
): string {
  const { start, end } = spanOf(value);
  if (end > start)
    return (
      text.slice(0, start) +
      replacement +
      text.slice(start + text.slice(start, end).trimEnd().length)
    );
  const afterColon = text.indexOf(':', spanOf(key).end) + 1;
  return `${text.slice(0, afterColon)} ${replacement}${text.slice(afterColon)}`;
}
