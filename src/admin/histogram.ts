import type { Metric, Registry } from 'prom-client';

type Labels = Readonly<Record<string, string>>;

/** One series of a histogram. prom-client's own hashes its labels at every observation, which shows in a profile. */
export class Buckets {
  readonly #bounds: readonly number[];
  readonly #counts: Float64Array;
  #sum = 0;

  constructor(bounds: readonly number[]) {
    this.#bounds = [...bounds, Number.POSITIVE_INFINITY];
    this.#counts = new Float64Array(this.#bounds.length);
  }

  observe(value: number): void {
    let index = 0;
    while (value > (this.#bounds[index] as number)) index++;
    (this.#counts[index] as number)++;
    this.#sum += value;
  }

  samples(name: string, labels: Labels): object[] {
    let count = 0;
    const buckets = this.#bounds.map((bound, index) => {
      count += this.#counts[index] as number;
      const le = Number.isFinite(bound) ? bound : '+Inf';
      return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: count };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: this.#sum },
      { metricName: `${name}_count`, labels, value: count },
    ];
  }
}

export function registerHistogram(
  registry: Registry,
  name: string,
  help: string,
  series: () => readonly (readonly [Labels, Buckets])[],
): void {
  const get = (): object => {
    const values = series().flatMap(([labels, buckets]) => buckets.samples(name, labels));
    return { name, help, type: 'histogram', values };
  };
  // A registry needs only these of a metric, though its types ask for one of its own classes.
  registry.registerMetric({ name, get } as unknown as Metric);
}
