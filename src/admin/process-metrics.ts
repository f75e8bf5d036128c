import { Counter, Gauge, type Registry } from 'prom-client';
import { Buckets, registerHistogram } from './histogram.ts';

const SAMPLE_MILLISECONDS = 5;
const DELAY_SECONDS = [0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1];

/** Memory, processor time and event-loop delay. */
export class ProcessMetrics {
  readonly #delays = new Buckets(DELAY_SECONDS);
  #longestDelay = 0;

  constructor(registry: Registry) {
    const registers = [registry];
    registerHistogram(registry, 'ldap_proxy_event_loop_delay_seconds', 'How late a 5 ms timer fires.', () => [
      [{}, this.#delays],
    ]);
    const longest: Gauge = new Gauge({
      name: 'ldap_proxy_event_loop_delay_max_seconds',
      help: 'The longest event-loop stall since the last scrape.',
      registers,
      collect: () => {
        longest.set(this.#longestDelay);
        this.#longestDelay = 0;
      },
    });
    new Gauge({
      name: 'ldap_proxy_resident_memory_bytes',
      help: 'Resident memory of the process.',
      registers,
      collect() {
        this.set(process.memoryUsage.rss());
      },
    });
    new Counter({
      name: 'ldap_proxy_cpu_seconds_total',
      help: 'Processor time used, user and system.',
      registers,
      collect() {
        const { user, system } = process.cpuUsage();
        this.reset();
        this.inc((user + system) / 1e6);
      },
    });
  }

  /** Returns the way to stop. Node's own monitor would miss a stall that begins just after each reset. */
  sampleEventLoop(): () => void {
    let last = performance.now();
    const timer = setInterval(() => {
      const now = performance.now();
      const delay = Math.max(0, now - last - SAMPLE_MILLISECONDS) / 1000;
      last = now;
      this.#delays.observe(delay);
      this.#longestDelay = Math.max(this.#longestDelay, delay);
    }, SAMPLE_MILLISECONDS).unref();
    return () => clearInterval(timer);
  }
}
