#!/usr/bin/env node
import { CommanderError } from 'commander';
import { createProgram } from './program.js';
import { complain, UsageError } from './terminal.js';

// A reader such as `head` may close the pipe early.
process.stdout.on('error', () => undefined);

try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
  } else {
    complain(error instanceof Error ? error.message : String(error));
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}

// A --config module may hold a pool or a server open.
await Promise.all(
  [process.stdout, process.stderr].map(
    (stream) => new Promise((resolve) => stream.write('', resolve)),
  ),
);
process.exit();
