import { isUtf8 } from 'node:buffer';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';

/** All of standard input, without the mark and the line end that shells and editors add. */
export async function readStandardInput(): Promise<string> {
  const bytes = await buffer(process.stdin);
  if (!isUtf8(bytes)) throw new Error('standard input is not UTF-8. Convert it first.');
  return bytes.toString().replace(/^\uFEFF|\r?\n$/g, '');
}

/** Asks on the terminal, and shows nothing of the answers. */
export async function askHidden(...questions: string[]): Promise<string[]> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  const lines: AsyncIterator<string> = reader[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const question of questions) {
      process.stderr.write(question);
      const line = await lines.next();
      process.stderr.write('\n');
      if (line.done) throw new Error('cancelled. Nothing was changed.');
      answers.push(line.value);
    }
    return answers;
  } finally {
    reader.close();
  }
}
