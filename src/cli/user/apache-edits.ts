import { readLines, readMembers, type Line } from '../../stores/directory/apache.js';

/** @param edit gives the new line, or nothing to remove it */
function editLines(text: string, edit: (line: Line, raw: string) => string | undefined): string {
  const raws: (string | undefined)[] = text.split('\n');
  for (const line of readLines(text, 'name:value'))
    raws[line.index] = edit(line, raws[line.index]!);
  return raws.filter((raw) => raw !== undefined).join('\n');
}

function append(text: string, line: string): string {
  return `${text.replace(/[^\n]$/, '$&\n')}${line}\n`;
}

export function addUser(htpasswd: string, name: string, hash: string): string {
  return append(htpasswd, `${name}:${hash}`);
}

/** A third field stays. */
export function setPassword(htpasswd: string, name: string, hash: string): string {
  return editLines(htpasswd, (line, raw) => {
    if (line.name.normalize() !== name) return raw;
    const extra = line.rest.startsWith('{noop}') ? [] : line.rest.split(':').slice(1);
    return [line.name, hash, ...extra].join(':');
  });
}

export function removeUser(htpasswd: string, name: string): string {
  return editLines(htpasswd, (line, raw) => (line.name.normalize() === name ? undefined : raw));
}

/** Puts a user into exactly these groups. */
export function setGroups(htgroup: string, name: string, groups: readonly string[]): string {
  const member = /^[^\s,"']+$/.test(name) ? name : name.includes('"') ? `'${name}'` : `"${name}"`;
  const missing = new Set(groups);
  const edited = editLines(htgroup, (line, raw) => {
    const members = readMembers(line.rest);
    const kept = members.filter((each) => each.name !== name).map((each) => each.raw);
    const joins = missing.delete(line.name);
    if (!joins && kept.length === members.length) return raw;
    return [`${line.name}:`, ...kept, ...(joins ? [member] : [])].join(' ');
  });
  return [...missing].reduce((text, group) => append(text, `${group}: ${member}`), edited);
}
