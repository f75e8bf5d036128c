import { setTimeout as sleep } from 'node:timers/promises';
import { residentMegabytes } from '../../test/proxy/usage.ts';
import type { Scenario } from '../context.ts';
import { format } from '../numbers.ts';

/** What comparing the graph with the directory costs the proxy. */
export const verification: Scenario = async ({ startProxy }) => {
  const proxy = await startProxy({ settings: { upstream: { 'verify-interval': '1s' } } });
  const before = proxy.whenReady.resident;
  let metric = await proxy.scrape();
  let [most, stall] = [before, 0];
  while (metric('graph_verifications_total') === 0) {
    await sleep(250);
    metric = await proxy.scrape();
    most = Math.max(most, residentMegabytes(proxy.pid));
    stall = Math.max(stall, 1000 * metric('event_loop_delay_max_seconds'));
  }
  await proxy.close();
  if (metric('graph_drift_total') > 0) throw new Error('verification found drift in a directory that nobody changed');
  return [
    {
      label: 'Memory that verification adds',
      unit: '%',
      value: (100 * (most - before)) / before,
      must: 10,
      detail: `${format(before)} MB once ready, at most ${format(most)} MB`,
    },
    {
      label: 'Longest stall in a verification',
      unit: 'ms',
      value: stall,
      must: 50,
      aim: 20,
      detail: `one takes ${format(metric('graph_verification_duration_seconds'))} s of work`,
    },
  ];
};
