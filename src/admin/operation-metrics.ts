import { Counter, type Registry } from 'prom-client';
import { ResultCode } from '../ldap/result.ts';
import type { OperationType, Route } from '../proxy/observer.ts';
import { Buckets, registerHistogram } from './histogram.ts';

const SECONDS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

const RESULTS = ['unknown', 'unanswered', ...Object.keys(ResultCode)];
const UNKNOWN = 0;
const UNANSWERED = 1;
const RESULT_OF_CODE = new Uint8Array(Math.max(...Object.values(ResultCode)) + 1);
for (const [name, code] of Object.entries(ResultCode)) RESULT_OF_CODE[code] = RESULTS.indexOf(name);

interface Tally {
  readonly labels: { readonly operation: OperationType; readonly route: Route };
  readonly results: Float64Array;
  readonly durations: Buckets;
}

/** Counts operations in plain arrays, which are turned into series only at a scrape. */
export class OperationMetrics {
  readonly #relayed = new Map<OperationType, Tally>();
  readonly #computed = new Map<OperationType, Tally>();

  constructor(registry: Registry) {
    const tallies = (): Tally[] => [...this.#relayed.values(), ...this.#computed.values()];
    new Counter({
      name: 'ldap_proxy_operations_total',
      help: 'Operations finished.',
      labelNames: ['operation', 'route', 'result'],
      registers: [registry],
      collect() {
        this.reset();
        for (const { labels, results } of tallies()) {
          RESULTS.forEach((result, index) => {
            // Alerts need these two at zero, since a rate cannot see the first step of a new series.
            const always = result === 'success' || result === 'unavailable';
            if (always || results[index]) this.inc({ ...labels, result }, results[index]);
          });
        }
      },
    });
    registerHistogram(registry, 'ldap_proxy_operation_duration_seconds', 'Time from request to final response.', () =>
      tallies().map(({ labels, durations }) => [labels, durations]),
    );
    this.#tally('search', 'relayed');
    this.#tally('search', 'computed');
  }

  record(operation: OperationType, code: number | undefined, route: Route, seconds: number): void {
    const { results, durations } = this.#tally(operation, route);
    (results[code === undefined ? UNANSWERED : (RESULT_OF_CODE[code] ?? UNKNOWN)] as number)++;
    // A persistent search ends unanswered after hours, which says nothing of speed.
    if (code !== undefined) durations.observe(seconds);
  }

  #tally(operation: OperationType, route: Route): Tally {
    const tallies = route === 'relayed' ? this.#relayed : this.#computed;
    let tally = tallies.get(operation);
    if (!tally) {
      tally = {
        labels: { operation, route },
        results: new Float64Array(RESULTS.length),
        durations: new Buckets(SECONDS),
      };
      tallies.set(operation, tally);
    }
    return tally;
  }
}
