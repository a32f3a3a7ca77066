// Runs the suite with every import of koa, in every child process too, resolved to Koa 2.
import { spawnSync } from 'node:child_process';

const hook = new URL('koa2-hook.js', import.meta.url);
const env = { ...process.env, NODE_OPTIONS: `--import=${hook}`, KOA_MAJOR: '2' };
const ava = ['node_modules/ava/entrypoints/cli.mjs', ...process.argv.slice(2)];
process.exit(spawnSync(process.execPath, ava, { env, stdio: 'inherit' }).status ?? 1);
