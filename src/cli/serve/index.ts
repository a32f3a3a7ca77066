import { once } from 'node:events';
import type { Command } from 'commander';
import { reporter } from '../../decision/problems.js';
import { Runtime } from '../../decision/runtime.js';
import { forwardAuth, type ForwardAuthOptions } from '../../guard/gateway/forward-auth.js';
import { outboxOf } from '../../portal/mail/outbox.js';
import { PORTAL } from '../../portal/routes.js';
import { readProxies } from '../../request/proxies.js';
import { directoryStore } from '../../stores/directory/index.js';
import { Field } from '../../validation/field.js';
import { collect, examples } from '../declaring.js';
import { LINK_BASE_FLAG, parseLinkBase } from '../link-base.js';
import { DEFAULT_FOLDER, openGuard, type Location } from '../location.js';
import { print, UsageError } from '../terminal.js';
import { GatewayLog } from './log.js';
import { drain, listenAt, parseEndpoint } from './servers.js';

interface ServeOptions extends ForwardAuthOptions {
  readonly domain?: string[];
  readonly listen: string;
  readonly trust?: string[];
  readonly metrics?: string;
  readonly linkBase?: string;
}

export function declareServe(program: Command): void {
  program
    .command('serve')
    .description('answer the forward-auth requests of nginx, Caddy or Traefik')
    .option('--domain <domain>', 'a base domain; may be repeated', collect)
    .option('--listen <host:port>', 'where to listen', '127.0.0.1:9091')
    .option('--trust <range>', "the proxy's address (default: loopback); may be repeated", collect)
    .option('--metrics <host:port>', 'serve /metrics to Prometheus there')
    .option(...LINK_BASE_FLAG)
    .option('--pass-authorization', "pass on an Authorization header that is not the tenant's")
    .option('--caseless-backend', 'the back end ignores letter case in paths')
    .addHelpText(
      'after',
      examples('tenant-guard serve --domain foo.com', 'tenant-guard serve --config guard.js'),
    )
    .action((options: ServeOptions) => serve(program.opts(), options));
}

async function serve(
  location: Location,
  { domain, listen, trust, metrics, linkBase, passAuthorization, caselessBackend }: ServeOptions,
): Promise<void> {
  if (!domain && location.config === undefined)
    throw new UsageError('name the base domain of your tenants, as in --domain foo.com.');
  const endpoint = parseEndpoint(listen, '--listen');
  const metricsEndpoint = metrics === undefined ? undefined : parseEndpoint(metrics, '--metrics');
  const prometheus = metricsEndpoint && (await import('./prometheus.js')).prometheus();
  const log = new GatewayLog();
  const runtime = await gatewayOf(location, { domain, trust, linkBase }, log, prometheus?.meter);

  const { default: Koa } = await import('koa');
  const handle = new Koa()
    .use(forwardAuth(runtime, { passAuthorization, caselessBackend }))
    .callback();
  const servers = [await listenAt(endpoint, (req, res) => void handle(req, res))];
  if (metricsEndpoint) servers.push(await listenAt(metricsEndpoint, prometheus!.handle));
  const stopped = Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
  print(
    `Listening on ${servers[0]!.url}${servers[1] ? `, with metrics on ${servers[1].url}/metrics` : ''}`,
  );

  await stopped;
  await Promise.all(servers.map(({ server }) => drain(server)));
  await outboxOf(runtime).drain();
  await runtime.close();
  log.close();
}

/** The guard that the other commands would use, with the command's log, meter and proxies added. */
async function gatewayOf(
  location: Location,
  { domain, trust, linkBase: template }: Pick<ServeOptions, 'domain' | 'trust' | 'linkBase'>,
  log: GatewayLog,
  meter: Runtime['options']['meter'],
): Promise<Runtime> {
  if (template?.includes('{tenant}') === false)
    throw new UsageError('--link-base needs {tenant}, or all links would lead to one tenant.');
  const linkBase = parseLinkBase(template);
  const base = await openGuard(location, domain);
  await base.close();
  const { options } = base;
  const { environment, trustedProxies: own } = options;
  const field = new Field({ trustedProxies: trust ?? ['loopback'] });
  const { ranges, unix } = readProxies(field, environment.vocabulary.networks);
  if (field.findings[0]) throw new UsageError(`--trust: ${field.findings[0].message}`);
  const keepsOwn = !trust && (own.unix || own.ranges.length > 0);
  return new Runtime(
    {
      ...options,
      // The other commands read the folder once, and keep problems to themselves.
      ...(location.config === undefined && {
        store: directoryStore(location.tenants ?? DEFAULT_FOLDER),
        environment: { ...environment, report: reporter(undefined) },
      }),
      trustedProxies: keepsOwn ? own : { ...own, ranges, unix },
      linkBase: linkBase ?? options.linkBase,
      meter: meter ?? options.meter,
      onDecision: (decision) => {
        log.write(decision);
        return options.onDecision?.(decision);
      },
      onEvent: (event, ctx) => {
        log.write(event);
        return options.onEvent?.(event, ctx);
      },
    },
    PORTAL,
  );
}
