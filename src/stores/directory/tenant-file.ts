import { isDue, type Steps } from '../../base/steps.js';
import { isPlainObject } from '../../validation/field.js';
import { Mistake, type Finding, type Place, type Span } from '../../validation/findings.js';
import { underline } from '../../validation/messages.js';
import { HTGROUP, HTPASSWD } from './apache/read.js';
import type { FileRole, FolderFile } from './folder.js';
import { START, type Format, type Locate, type Parsed } from './format.js';
import { Excess } from './limits.js';
import { decodingText } from './text.js';
import { TENANT_YAML, USERS_YAML } from './yaml/index.js';

const FORMATS: Record<FileRole, Format> = {
  tenant: TENANT_YAML,
  users: USERS_YAML,
  htpasswd: HTPASSWD,
  htgroup: HTGROUP,
};

/** A longer line is not shown. */
const MAX_EXCERPTED = 20_000;
const NONE: readonly never[] = [];

/** One version of one of a tenant's files. It keeps the text, and parses again to locate findings. */
export class TenantFile {
  /** Nothing if the file could not be read or parsed. */
  value: unknown;
  findings: readonly Finding[] = NONE;
  lockouts: readonly Finding[] = NONE;
  barred: readonly string[] = NONE;
  doubts: readonly Finding[] = NONE;
  /** The top-level keys whose values have mistakes. */
  spoiled: ReadonlySet<string> | undefined;
  /** Whether not even a part of it may be used. */
  isUnreadable = false;
  ruleLines: readonly number[] = NONE;
  /** For an edit. It takes much room, so it goes once the findings of the first load have their places. */
  root: Parsed['root'];
  /** It holds the root, and so is then held weakly. */
  private locator: Locate | WeakRef<Locate> | undefined;

  private constructor(
    readonly role: FileRole,
    readonly path: string,
    readonly text: string,
    private readonly fault: Mistake | undefined,
  ) {}

  /** @param earlier is given back if it has the same text */
  static *reading({ role, path, content }: FolderFile, earlier?: TenantFile): Steps<TenantFile> {
    const { text, mistake } =
      typeof content === 'string'
        ? { text: '', mistake: new Excess(content, 0) }
        : yield* decodingText(content);
    if (
      earlier?.path === path &&
      earlier.text === text &&
      earlier.fault?.message === mistake?.message
    )
      return earlier;
    const file = new TenantFile(role, path, text, mistake);
    yield* file.parsing();
    return file;
  }

  /** An error about the file as a whole. */
  error(message: string): Finding {
    const place = this.placeAt(START, 0, 1);
    return { severity: 'error', message, path: this.role === 'tenant' ? [] : ['users'], place };
  }

  /** @param findings with paths that start at the top of the definition */
  *locating(findings: readonly Finding[]): Steps<Finding[]> {
    const located = findings.length > 0 ? yield* this.withPlaces(findings) : [];
    if (typeof this.locator === 'function') this.locator = new WeakRef(this.locator);
    this.root = undefined;
    return located;
  }

  private *parsing(): Steps<void> {
    const { role, text, fault } = this;
    const isBinary = text.includes('\0');
    const isParsed = !fault || (role === 'htpasswd' && !isBinary && !(fault instanceof Excess));
    const parsed: Partial<Parsed> = isParsed ? yield* FORMATS[role].parsing(text) : {};
    // In htpasswd a legacy encoding costs the users of its lines, unless that is all of them.
    const isUsed = !fault || (parsed.value instanceof Map && parsed.value.size > 0);
    const mistakes = isUsed ? parsed.mistakes! : [fault];
    this.isUnreadable = isBinary || mistakes.some((mistake) => mistake instanceof Excess);
    this.findings = yield* this.findingsOf(mistakes, 'error');
    if (!isUsed) return;
    this.value = parsed.value;
    this.locator = parsed.locate;
    this.root = parsed.root;
    if (parsed.spoiled?.size) this.spoiled = parsed.spoiled;
    this.lockouts = yield* this.findingsOf(parsed.lockouts ?? NONE, 'warning');
    if (parsed.barred?.length) this.barred = parsed.barred;
    if (parsed.doubts?.length) {
      const top = role === 'tenant' ? [] : ['users'];
      this.doubts = yield* this.withPlaces(
        parsed.doubts.map((doubt) => ({ ...doubt, path: [...top, ...doubt.path] })),
      );
    }
    const rules = role === 'tenant' && isPlainObject(this.value) && this.value.rules;
    if (!Array.isArray(rules)) return;
    const spans: Span[] = [];
    for (let index = 0; index < rules.length; index++) {
      spans.push(
        yield* parsed.locate!({ severity: 'warning', message: '', path: ['rules', index] }),
      );
      if (isDue()) yield;
    }
    this.ruleLines = yield* this.placing(spans, (_span, _from, line) => line);
  }

  private *findingsOf(
    mistakes: readonly Mistake[],
    severity: Finding['severity'],
  ): Steps<readonly Finding[]> {
    if (mistakes.length === 0) return NONE;
    const spans = mistakes.map(({ span }) => span ?? START);
    const places = yield* this.placing(spans, this.placeAt.bind(this));
    const path = this.role === 'tenant' ? [] : ['users'];
    return mistakes.map(({ message }, index) => ({
      severity,
      message,
      path,
      place: places[index]!,
    }));
  }

  private *withPlaces(findings: readonly Finding[]): Steps<Finding[]> {
    const { role, locator } = this;
    const locate =
      (typeof locator === 'function' ? locator : locator?.deref()) ??
      (yield* FORMATS[role].parsing(this.text)).locate;
    const spans: Span[] = [];
    for (const finding of findings) {
      spans.push(
        yield* locate({ ...finding, path: finding.path.slice(role === 'tenant' ? 0 : 1) }),
      );
      yield;
    }
    const places = yield* this.placing(spans, this.placeAt.bind(this));
    return findings.map((finding, index) => ({ ...finding, place: places[index]! }));
  }

  /** Goes through the text once, and tells `make` where the line of each span starts, and its number. */
  private *placing<T>(
    spans: readonly Span[],
    make: (span: Span, from: number, line: number) => T,
  ): Steps<T[]> {
    const made = new Array<T>(spans.length);
    let [from, line, next] = [0, 1, this.text.indexOf('\n') + 1];
    for (const index of [...spans.keys()].sort((a, b) => spans[a]!.start - spans[b]!.start)) {
      for (; next > 0 && next <= spans[index]!.start; line++) {
        from = next;
        next = this.text.indexOf('\n', from) + 1;
        if (isDue()) yield;
      }
      made[index] = make(spans[index]!, from, line);
      if (isDue()) yield;
    }
    return made;
  }

  private placeAt({ start, end }: Span, from: number, line: number): Place {
    const [whole = ''] = this.text.slice(from, from + MAX_EXCERPTED).split('\n', 1);
    const shown = whole.length < MAX_EXCERPTED ? FORMATS[this.role].redact(whole) : undefined;
    const last = shown?.endsWith('***') ? shown.length - 3 : (shown?.length ?? 0);
    const excerpt =
      shown === undefined ? '' : underline(shown, Math.min(start - from, last), end - start);
    return { file: this.path, line, column: start - from + 1, excerpt };
  }
}
