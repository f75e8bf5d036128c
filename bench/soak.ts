import { deepStrictEqual, ok } from 'node:assert';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { searchEntries } from '../src/ldap/channel.ts';
import { textsOf } from '../src/ldap/entry.ts';
import { ANY_ENTRY } from '../src/ldap/filter/filter.ts';
import { residentMegabytes, socketCount } from '../test/proxy/usage.ts';
import { SUFFIX } from '../test/support/directory.ts';
import { eventually } from '../test/support/wait.ts';
import { Churn } from './churn.ts';
import { Client } from './client.ts';
import { Company, range, USER } from './company.ts';
import { startCompany } from './directory.ts';
import { runLoad, type Workload, workloadsOf } from './load.ts';
import { atLeast, format, median } from './numbers.ts';
import { startMeasuredProxy } from './proxy.ts';

const CYCLE_SECONDS = 30;
const FEWEST_CYCLES = 6;
/** Resident memory swings by about this much with the timing of garbage collection. */
const MEMORY_TOLERANCE = 1.15;
/** The service account opens connections as it needs them, and keeps them. */
const SOCKET_TOLERANCE = 3;

const command = new Command('npm run soak --')
  .description(
    'Run mixed traffic, connection churn and directory restarts through the proxy. ' +
      'Exits with 1 unless memory and sockets stay flat and the groups end equal to a fresh load.',
  )
  .option('--minutes <number>', 'length of the run', atLeast(0.5), 10)
  .option('--people <number>', 'size of the generated directory', atLeast(1000), 20_000);

/** Searches whose number of entries the churn never changes, and listings, for which only none at all is wrong. */
function readersOf(company: Company): Workload[] {
  const { lookup, groups, login, department, nested, dynamic } = workloadsOf(company);
  const listings = [department, nested, dynamic].map((each) => ({ ...each, entries: { fewest: 1, most: 1e9 } }));
  return [lookup, groups, login, { ...login, reconnect: true }, ...listings].map((each) => ({ ...each, clients: 1 }));
}

/** Every entry's groups and members, as the proxy tells them. */
async function membershipsAt(url: string) {
  const client = await Client.open(url, USER);
  const attributes = ['memberOf', 'isDirectMemberOf', 'member'];
  const request = { baseObject: SUFFIX, scope: 'sub', filter: ANY_ENTRY, attributes } as const;
  const { entries, result } = await searchEntries(client, request).finally(() => client.close());
  deepStrictEqual(result.code, 0, result.diagnosticMessage);
  return new Map(entries.map((entry) => [entry.dn, attributes.map((type) => textsOf(entry, type).sort())]));
}

export async function main() {
  const { minutes, people } = command.parse().opts();
  const cycles = Math.max(FEWEST_CYCLES, Math.round((60 * minutes) / CYCLE_SECONDS));
  const seconds = (60 * minutes) / cycles;
  const company = new Company(people);
  const directory = await startCompany(company);
  const integrity = { enabled: true, 'log-file': join(directory.folder, 'journal') };
  const proxy = await startMeasuredProxy(directory, { settings: { 'referential-integrity': integrity } });
  const churn = new Churn(company, directory, proxy.url);
  const readers = readersOf(company);
  const socketsAtStart = socketCount(proxy.pid);

  const memory: number[] = [];
  for (const cycle of range(0, cycles)) {
    const samples: number[] = [];
    const sampler = setInterval(() => samples.push(residentMegabytes(proxy.pid)), 250);
    const restart = sleep(250 * seconds).then(async () => {
      if (cycle % 2) await directory.kill();
      await directory.restart();
    });
    const reading = Promise.all(readers.map((workload) => runLoad(proxy.url, workload, seconds)));
    const [counts, writes] = await Promise.all([reading, churn.run(seconds), restart]);
    clearInterval(sampler);
    memory.push(median(samples));

    for (const [index, { searches, wrong, lastError }] of counts.entries()) {
      ok(searches > 0 && wrong === 0, `${readers[index].filter}: ${wrong} wrong of ${searches} (${lastError})`);
    }
    const sockets = await eventually(() => {
      const count = socketCount(proxy.pid);
      ok(count <= socketsAtStart + SOCKET_TOLERANCE, `sockets grew from ${socketsAtStart} to ${count}`);
      return count;
    });
    const total = (name: 'searches' | 'failed') => format(counts.reduce((sum, each) => sum + each[name], 0));
    console.log(
      `cycle ${cycle + 1} of ${cycles}: ${total('searches')} searches, ${total('failed')} failed; ` +
        `${format(writes)} writes; ${format(memory.at(-1)!)} MB; ${sockets} sockets`,
    );
  }

  // The first third is left out: the heap and the caches are still growing to their working size.
  const third = Math.floor(cycles / 3);
  const [middle, last] = [median(memory.slice(-2 * third, -third)), median(memory.slice(-third))];
  ok(last <= middle * MEMORY_TOLERANCE, `memory grew from ${format(middle)} MB to ${format(last)} MB`);

  await eventually(async () => (await proxy.scrape())('journal_backlog') === 0, { timeout: 120_000, interval: 500 });
  const fresh = await membershipsAt((await startMeasuredProxy(directory)).url);
  const soaked = await membershipsAt(proxy.url);
  deepStrictEqual(soaked.size, fresh.size);
  for (const [dn, values] of fresh) deepStrictEqual({ dn, values: soaked.get(dn) }, { dn, values });
  console.log(
    `Passed: ${format(middle)} MB, then ${format(last)} MB; ${format(fresh.size)} entries equal a fresh load.`,
  );
}
