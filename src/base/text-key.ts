/**
 * A key for a Map that is asked with text from each request. V8 hashes and compares a new string in
 * its runtime, but finds a small integer in place. Texts can share a key, so the caller compares them.
 */
export function keyOfText(text: string, start = 0, end = text.length): number {
  let key = 0;
  for (let i = start; i < end; i++) key = (Math.imul(key, 131) + text.charCodeAt(i)) & 0x3fffffff;
  return key;
}
