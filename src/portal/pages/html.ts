/** Markup that is safe to send. Only `html` makes it. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Part = Markup | readonly Part[] | string | false | undefined;

/** A template in which every string stays text, between tags and inside quoted attributes. */
export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.reduce((sum, literal, i) => sum + render(parts[i - 1]) + literal));
}

function render(part: Part): string {
  if (typeof part === 'string')
    return part.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
  return part instanceof Markup ? part.text : (part || []).map(render).join('');
}
