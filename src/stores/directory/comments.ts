/** A user or a rule that was switched off by a # is no remark on the one below it. */
const COMMENTED_OUT = /^#(?: {2,}[\w-]+:(?:\s|$)|\s*(?:-|\S+:) +\{|\s*[^\s:]+:[^\s/])/;

export function lineStart(text: string, index: number): number {
  return index === 0 ? 0 : text.lastIndexOf('\n', index - 1) + 1;
}

/**
 * Where the comment about an entry starts: the lines right above it that are indented no deeper. At the
 * top of a file they are its heading, up to a line that names the entry.
 * @param at where the entry's name or dash is
 */
export function commentStart(text: string, at: number, name = ''): number {
  const own = lineStart(text, at);
  const indent = text.slice(own, at + 1).search(/\S/);
  let [start, naming] = [own, own];
  while (start > 0) {
    const above = lineStart(text, start - 1);
    const line = text.slice(above, start - 1);
    const depth = line.search(/\S/);
    if (line[depth] !== '#' || depth > indent || COMMENTED_OUT.test(line.slice(depth)))
      return start;
    if (name && mentions(line, name)) naming = above;
    start = above;
  }
  return naming;
}

function mentions(line: string, name: string): boolean {
  const words = (text: string): string =>
    ` ${text
      .toLowerCase()
      .replace(/[^\p{L}\p{N}]+/gu, ' ')
      .trim()} `;
  return words(line).includes(words(name));
}
