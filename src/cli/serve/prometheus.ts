// Imported for --metrics only. The build bundles the SDK into this file.
import type { RequestListener } from 'node:http';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import type { Meter } from '../../decision/metrics.js';

export function prometheus(): { meter: Meter; handle: RequestListener } {
  const exporter = new PrometheusExporter({ preventServerStart: true, withoutTargetInfo: true });
  return {
    meter: new MeterProvider({ readers: [exporter] }).getMeter('koa-tenant-guard'),
    handle(req, res) {
      if (req.url?.split('?')[0] === '/metrics') exporter.getMetricsRequestHandler(req, res);
      else res.writeHead(404).end();
    },
  };
}
