import { peakMegabytes } from '../../test/proxy/usage.ts';
import { eventually } from '../../test/support/wait.ts';
import { Client } from '../client.ts';
import { BIG_GROUP, personDn } from '../company.ts';
import type { Scenario } from '../context.ts';
import { restoreCompany } from '../directory.ts';
import { format } from '../numbers.ts';
import { untilMembership } from './changes.ts';

const MILLION = 1_000_000;
const STALL = { unit: 'ms', must: 50, aim: 20 } as const;
const LOADS = 'graph_loads_total{outcome="success"}';

export const memory: Scenario = async (context) => {
  const { people } = context.company;
  const { whenReady } = await context.proxy();
  const target = { 100000: { must: 140, aim: 110 }, [MILLION]: { must: 400, aim: 250 } }[people];
  const detail = `peak ${format(whenReady.peak)} MB`;
  return [
    { label: 'Memory once ready', unit: 'MB', value: whenReady.resident, ...target, detail },
    { label: 'Time from start to ready', unit: 's', value: whenReady.seconds },
  ];
};

export const largeChange: Scenario = async (context) => {
  const { company, directory } = context;
  const proxy = await context.proxy();
  const clients = await Promise.all([proxy, directory].map(({ url }) => Client.open(url, directory.service)));
  const value = await proxy.stallDuring(async () => {
    for (const client of clients) {
      for (const operation of ['add', 'delete'] as const) {
        await client.modify(BIG_GROUP, operation, 'member', personDn(3));
        await untilMembership(clients[0], personDn(3), BIG_GROUP, operation === 'add');
      }
    }
  });
  for (const client of clients) client.close();
  const label = `Longest stall in a change to the group of ${format(company.people / 2)}`;
  return [{ label, value, ...STALL, detail: 'through the proxy and past it' }];
};

export const reload: Scenario = async (context) => {
  const { company, directory } = context;
  const proxy = await context.proxy();
  // The proxy must have seen a change that the restored directory lacks, or it would have no reason to reload.
  const [writer, reader] = await Promise.all([directory, proxy].map(({ url }) => Client.open(url, directory.service)));
  await writer.modify(personDn(7), 'replace', 'employeeType', 'staff');
  await untilMembership(reader, personDn(7), company.departmentDn(7), true);
  for (const client of [writer, reader]) client.close();

  const loadsBefore = (await proxy.scrape())(LOADS);
  await restoreCompany(company, directory);
  let stall = 0;
  const hasReloaded = async () => {
    const metric = await proxy.scrape();
    stall = Math.max(stall, 1000 * metric('event_loop_delay_max_seconds'));
    return metric(LOADS) > loadsBefore;
  };
  await eventually(hasReloaded, { interval: 250, timeout: 1_200_000 });
  await hasReloaded();
  const detail = `it took ${format((await proxy.scrape())('graph_load_duration_seconds'))} s`;
  const target = company.people === MILLION && { must: 700, aim: 400 };
  return [
    { label: 'Peak memory, with a reload', unit: 'MB', value: peakMegabytes(proxy.pid), ...target },
    { label: 'Longest stall in a reload', value: stall, ...STALL, detail },
  ];
};
