import type { Span } from '../validation/findings.js';

export type BinaryOperator = '==' | '!=' | '<' | '<=' | '>' | '>=' | '+' | '-' | 'matches';

/** Every node keeps its operands in `args`, in the order in which they are written. */
export type Node = Span & { readonly args: readonly Node[] } & (
    | { readonly kind: 'literal'; readonly value: string | number | bigint | boolean | null }
    | { readonly kind: 'list' | 'not' | 'and' | 'or' | 'choice' | 'fallback' | 'index' }
    | { readonly kind: 'sign'; readonly operator: '+' | '-' }
    | { readonly kind: 'binary'; readonly operator: BinaryOperator }
    | { readonly kind: 'variable' | 'name'; readonly name: string; readonly at: Span }
    | {
        readonly kind: 'call';
        readonly name: string;
        readonly at: Span;
        /** Whether the app has a function of this name. */
        readonly isRegistered: boolean;
      }
    | {
        readonly kind: 'property' | 'method';
        readonly name: string;
        readonly at: Span;
        readonly nullSafe: boolean;
      }
    | {
        readonly kind: 'service';
        readonly service: string;
        readonly name: string;
        readonly at: Span;
      }
  );

export type NodeOf<Kind extends Node['kind']> = Node & { readonly kind: Kind };

/** The node and all below it, in the order in which they are written. */
export function descendants(node: Node): Node[] {
  const all: Node[] = [];
  const waiting = [node];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    all.push(next);
    for (let index = next.args.length - 1; index >= 0; index--) waiting.push(next.args[index]!);
  }
  return all;
}

export function stringLiteral(node: Node | undefined): string | undefined {
  return node?.kind === 'literal' && typeof node.value === 'string' ? node.value : undefined;
}

export function isNamed(node: Node | undefined, name: string): boolean {
  return node?.kind === 'name' && node.name === name;
}
