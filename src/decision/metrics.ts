import type { Field } from '../validation/field.js';

interface Description {
  description: string;
  unit?: string;
  advice?: { explicitBucketBoundaries: number[] };
}

/** The part of an OpenTelemetry `Meter` that the guard uses. */
export interface Meter {
  createCounter(
    name: string,
    options: Description,
  ): { add(value: number, labels: Record<string, string>): void };
  createHistogram(name: string, options: Description): { record(value: number): void };
  createObservableGauge(name: string, options: Description): Gauge;
}

type Observer = (result: { observe(value: number): void }) => void;

interface Gauge {
  addCallback(observer: Observer): void;
  removeCallback(observer: Observer): void;
}

export interface Levels {
  tenants(): number;
  hashes(): number;
  blocks(): number;
}

/** The SDK's own are made for milliseconds. */
const SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

export function readMeter(field: Field): Meter | undefined {
  if (field.absent) return undefined;
  const methods = ['createCounter', 'createHistogram', 'createObservableGauge'];
  return methods.every((name) => typeof field.get(name).value === 'function')
    ? (field.value as Meter)
    : field.expected("an OpenTelemetry Meter, as from metrics.getMeter('app'),");
}

/** No label holds a tenant, a user, a host or a path, so visitors cannot add series. */
export class Metrics {
  readonly passwordCheck: (seconds: number) => void;
  readonly tenantLoad: (seconds: number) => void;
  readonly providerCall: (seconds: number) => void;
  private readonly decisions: ReturnType<Meter['createCounter']>;
  private readonly observers: [Gauge, Observer][];

  constructor(meter: Meter, levels: Levels) {
    const duration = (name: string, description: string): ((seconds: number) => void) => {
      const options = { description, unit: 's', advice: { explicitBucketBoundaries: SECONDS } };
      const histogram = meter.createHistogram(`tenant_guard.${name}.duration`, options);
      return (seconds) => histogram.record(seconds);
    };
    const level = (name: string, description: string, read: () => number): [Gauge, Observer] => [
      meter.createObservableGauge(`tenant_guard.${name}`, { description }),
      (result) => result.observe(read()),
    ];
    this.decisions = meter.createCounter('tenant_guard.decisions', {
      description: 'Decisions, by reason and strategy',
    });
    this.passwordCheck = duration('password_check', 'The time of one password hash');
    this.tenantLoad = duration('tenant_load', 'The time to load a tenant from its store');
    this.providerCall = duration('provider_call', "The time of one call to a tenant's provider");
    this.observers = [
      level('tenants.loaded', 'Tenants in the cache', () => levels.tenants()),
      level('hashes.waiting', 'Password hashes that wait for their turn', () => levels.hashes()),
      level('blocks.active', 'Throttle blocks in force', () => levels.blocks()),
    ];
    for (const [gauge, observer] of this.observers) gauge.addCallback(observer);
  }

  count(reason: string, strategy = 'none'): void {
    this.decisions.add(1, { reason, strategy });
  }

  close(): void {
    for (const [gauge, observer] of this.observers) gauge.removeCallback(observer);
  }
}
