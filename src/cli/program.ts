import { createRequire } from 'node:module';
import { Command, Option } from 'commander';
import { declareCheck } from './check-command.js';
import { examples } from './declaring.js';
import { declareDiff } from './diff.js';
import { declareExplain } from './explain.js';
import { declareInit } from './init.js';
import { declareProve } from './prove.js';
import { declareRekey } from './rekey.js';
import { declareSecrets } from './secrets.js';
import { declareServe } from './serve/index.js';
import { declareTexts } from './texts.js';
import { declareUser } from './user/index.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

/** In the order of the help. Each finds its `Location` in `program.opts()`. */
const COMMANDS = [
  declareInit,
  declareCheck,
  declareExplain,
  declareDiff,
  declareProve,
  declareUser,
  declareServe,
  declareSecrets,
  declareTexts,
  declareRekey,
];

export function createProgram(): Command {
  const program = new Command('tenant-guard')
    .description('Checks, explains, edits and serves the tenants of a koa-tenant-guard app.')
    .version(version)
    .option('--tenants <dir>', 'the folder that holds the tenants (default: ./tenants)')
    .addOption(
      new Option(
        '--config <file>',
        'a module that exports the guard, as default or as "guard"',
      ).conflicts('tenants'),
    )
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'tenant-guard init jim',
        'tenant-guard user add jim alice --role admin',
        'tenant-guard check --strict',
        'tenant-guard explain http://jim.foo.com/admin --user alice',
      ) + '\n\nExit status: 0 fine or allowed, 1 errors or refused, 2 wrong usage.',
    );
  for (const declare of COMMANDS) declare(program);
  return program;
}
