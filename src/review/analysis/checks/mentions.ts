import { builtInOf } from '../../../expression/calls.js';
import type { Expression } from '../../../expression/expression.js';
import { parse } from '../../../expression/parser.js';
import { descendants, stringLiteral } from '../../../expression/tree.js';
import type { Span } from '../../../validation/findings.js';

/** A role or an authority that an expression asks for by name. */
interface Mention {
  readonly kind: 'role' | 'authority';
  readonly name: string;
  readonly authority: string;
  readonly span: Span;
}

export function authoritiesIn({ source, vocabulary }: Expression): Mention[] {
  return [...descendants(parse(source, vocabulary))].flatMap((node) => {
    const builtIn = builtInOf(node);
    if (builtIn?.means.is !== 'granted') return [];
    const { kind } = builtIn.means;
    return node.args.flatMap((arg): Mention[] => {
      const name = stringLiteral(arg);
      if (name === undefined) return [];
      return [
        {
          kind,
          name,
          authority: builtIn.prepare(name, vocabulary) as string,
          span: { start: arg.start, end: arg.end },
        },
      ];
    });
  });
}
