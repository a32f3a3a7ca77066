import { isUtf8 } from 'node:buffer';
import { atOnce, isDue, type Steps } from '../../base/steps.js';
import { Mistake } from '../../validation/findings.js';

/** How a file was saved, so that it can be written back in the same way. */
interface TextFormat {
  readonly encoding: 'utf8' | 'utf16le' | 'utf16be';
  readonly bom: boolean;
  readonly newline: string;
}

interface DecodedText {
  /** With \n line ends and no byte-order mark. */
  readonly text: string;
  readonly format: TextFormat;
  readonly mistake?: Mistake;
}

const BOM = '\uFEFF';
const LINE = /(?!$)([^\r\n]*)(?:\r\n?|\n)?/g;
/** V8 never moves text of this length. Moving many shorter pieces would be one long pause. */
export const BYTES_PER_STEP = 262_144;

export function decodeText(bytes: Buffer): DecodedText {
  return atOnce(decodingText(bytes));
}

export function* decodingText(bytes: Buffer): Steps<DecodedText> {
  const encoding = detectEncoding(bytes);
  const label = { utf8: 'utf-8', utf16le: 'utf-16le', utf16be: 'utf-16be' }[encoding];
  const decoder = new TextDecoder(label, { ignoreBOM: true });
  const pieces: string[] = [];
  let [bom, held, startsLine] = [false, '', true];
  let newline: string | undefined;
  for (let start = 0; start < bytes.length; start += BYTES_PER_STEP) {
    const stream = start + BYTES_PER_STEP < bytes.length;
    let raw = held + decoder.decode(bytes.subarray(start, start + BYTES_PER_STEP), { stream });
    // The other half of a line end may be in the next piece.
    held = stream && raw.endsWith('\r') ? '\r' : '';
    if (held) raw = raw.slice(0, -1);
    bom ||= start === 0 && raw.startsWith(BOM);
    newline ??= /\r\n?|\n/.exec(raw)?.[0];
    // Joined files carry a mark at the start of each part.
    const piece = (startsLine ? raw.replace(/^\uFEFF+/, '') : raw)
      .replace(/\r\n?/g, '\n')
      .replace(/\n\uFEFF+/g, '\n');
    if (piece !== '') startsLine = piece.endsWith('\n');
    pieces.push(piece);
    if (stream) yield;
  }
  const format = { encoding, bom, newline: newline ?? '\n' };
  const end = pieces.splice(-2).join('');
  // DOS tools end a file with Ctrl-Z.
  // eslint-disable-next-line no-control-regex
  pieces.push(end.replace(/\x1a\n?$/, ''));
  yield;
  const text = pieces.join('');
  yield;

  const fault = (index: number, message: string): DecodedText => ({
    text,
    format,
    mistake: new Mistake(`${message} Save the file as UTF-8.`, { start: index, end: index + 1 }),
  });
  if (text.includes('\0'))
    return fault(text.indexOf('\0'), 'the file holds NUL bytes, so it is binary or UTF-32.');
  yield;
  const replaced = text.indexOf('\uFFFD');
  if (replaced < 0 || (encoding === 'utf8' && isUtf8(bytes))) return { text, format };
  return fault(
    replaced,
    encoding === 'utf8'
      ? 'this is not UTF-8, but probably a legacy encoding such as Windows-1252.'
      : 'this is not valid UTF-16.',
  );
}

/** V8 copies a shorter part of a text by itself. */
const MIN_SLICE = 13;

/**
 * A copy of a part of a file. V8 keeps a whole text for as long as a slice of it lives, and a name or a
 * pattern may outlive many versions of its file, in a session or a cache that tenants share.
 */
export function detached(part: string): string {
  return part.length < MIN_SLICE ? part : [part[0], part.slice(1)].join('');
}

/** Without a mark, UTF-16 shows in the zero halves of its ASCII characters. */
function detectEncoding(bytes: Buffer): TextFormat['encoding'] {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf16be';
  const head = bytes.subarray(0, 64);
  const zero = head.indexOf(0);
  if (zero === head.lastIndexOf(0)) return 'utf8';
  return zero % 2 === 1 ? 'utf16le' : 'utf16be';
}

function encodeText(text: string, { encoding, bom, newline }: TextFormat): Buffer {
  const raw = (bom ? BOM : '') + text.replaceAll('\n', newline);
  if (encoding === 'utf8') return Buffer.from(raw);
  const bytes = Buffer.from(raw, 'utf16le');
  return encoding === 'utf16be' ? bytes.swap16() : bytes;
}

/**
 * New text for a file, saved as the old was. In UTF-8 each line that stays keeps its very bytes, be they
 * in a legacy encoding or with another line end. Gives nothing if bytes that did not decode would be lost.
 */
export function* encodingLike(bytes: Buffer, text: string): Steps<Buffer | undefined> {
  const { text: old, format, mistake } = yield* decodingText(bytes);
  const isLossy = (part: string): boolean => mistake !== undefined && part.includes('\uFFFD');
  if (format.encoding !== 'utf8' || encodeText(old, format).equals(bytes))
    return isLossy(text) ? undefined : encodeText(text, format);
  // In latin1, each character stands for one byte.
  const bytesOf = (part: string): string => Buffer.from(part).toString('latin1');
  const mark = format.bom ? bytesOf(BOM) : '';
  const saved = new Map<string, { raws: string[]; used: number }>();
  for (const [raw, content] of bytes.toString('latin1', mark.length).matchAll(LINE)) {
    if (isDue()) yield;
    const line = Buffer.from(content!, 'latin1')
      .toString()
      .replace(/^\uFEFF+/, '');
    if (!saved.has(line)) saved.set(line, { raws: [], used: 0 });
    saved.get(line)!.raws.push(raw === content ? raw + format.newline : raw);
  }
  let result = mark;
  for (const [, line] of text.matchAll(LINE)) {
    if (isDue()) yield;
    const alike = saved.get(line!);
    const raw = alike?.raws[alike.used++];
    if (raw === undefined && isLossy(line!)) return undefined;
    result += raw ?? bytesOf(line!) + format.newline;
  }
  return Buffer.from(result, 'latin1');
}
