import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError } from 'commander';
import { checkGroups } from './answers.ts';
import { chartOf } from './chart.ts';
import { Company } from './company.ts';
import type { Context, Row, Scenario } from './context.ts';
import { CACHE, startCompany } from './directory.ts';
import { workloadsOf } from './load.ts';
import { atLeast, format } from './numbers.ts';
import { type Peer, startBackLdap, startDynlist, startHaproxy, startMemberOf } from './peers.ts';
import { hottestIn } from './profile.ts';
import { startMeasuredProxy } from './proxy.ts';
import { dynamic, nesting, stalls } from './scenarios/changes.ts';
import { idle, slowReader } from './scenarios/connections.ts';
import { replica, start } from './scenarios/start.ts';
import { bulk, groups, listing, login, lookup, sessions } from './scenarios/throughput.ts';
import { tableOf, verdictOf } from './table.ts';

const SCENARIOS: Record<string, Scenario> = {
  ...{ lookup, bulk, groups, login, listing, nesting, start, stalls },
  ...{ sessions, idle, 'slow-reader': slowReader, replica, dynamic },
};
const NAMES = Object.keys(SCENARIOS);
const DOCS_CHART = fileURLToPath(new URL('../docs/performance.svg', import.meta.url));
const PROFILE = 'proxy.cpuprofile';

function scenarioNames(text: string) {
  const names = text.split(',');
  if (!names.every((name) => NAMES.includes(name))) throw new InvalidArgumentError(`Choose from ${NAMES.join(', ')}.`);
  return names;
}

const command = new Command('npm run bench --')
  .description('Measure the proxy and its peers in front of OpenLDAP. Exits with 1 if an answer is wrong.')
  .option('--people <number>', 'size of the generated directory', atLeast(1000), 100_000)
  .option('--only <names>', 'scenarios, separated by commas', scenarioNames, NAMES)
  .option('--seconds <number>', 'length of one turn', atLeast(0.1), 1)
  .option('--rounds <number>', 'turns that each server gets; the median counts', atLeast(1), 5)
  .option('--slow-peers', "also measure OpenLDAP's dynlist and 389 DS's memberOf, which takes far longer")
  .option('--profile', 'take a CPU profile of the proxy from its start, which slows it')
  .option('--docs', 'write the chart to docs/performance.svg');

function once<T>(make: () => Promise<T>) {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
}

export async function main() {
  const { people, only, seconds, rounds, slowPeers, profile, docs } = command.parse().opts();
  mkdirSync(CACHE, { recursive: true });
  const company = new Company(people);
  const directory = await startCompany(company);
  const nodeArgs = profile ? ['--cpu-prof', `--cpu-prof-dir=${CACHE}`, `--cpu-prof-name=${PROFILE}`] : [];
  const proxy = await startMeasuredProxy(directory, {}, nodeArgs);
  const context: Context = {
    ...{ company, workloads: workloadsOf(company), directory, proxy, seconds, rounds },
    relays: once(() => Promise.all([startBackLdap(directory), startHaproxy(directory)])),
    groupServers: once<Peer[]>(async () =>
      slowPeers ? [await startDynlist(company), await startMemberOf(company)] : [],
    ),
  };

  const rows: Row[] = [];
  await checkGroups(proxy.url, company);
  for (const name of only) {
    console.error(`${format(process.uptime()).padStart(4)} s  measuring ${name}`);
    try {
      rows.push(...(await SCENARIOS[name](context)));
      await checkGroups(proxy.url, company);
    } catch (error) {
      console.error(`${name} failed, so the run ends here: ${error.stack}\n${proxy.output().slice(-2000)}`);
      process.exitCode = 1;
      break;
    }
  }
  await proxy.close();

  const caption = `${format(people)} people; ${availableParallelism()} cores of ${cpus()[0].model}; Node ${process.version}`;
  console.log(`\n${caption}; median of ${rounds} rounds of ${seconds} s\n\n${tableOf(rows)}\n`);
  console.log(`Required targets missed: ${rows.filter((row) => verdictOf(row) === 'MISSED').length}`);
  if (!process.exitCode && rows.some(({ unit }) => unit === 'share')) {
    const file = docs ? DOCS_CHART : join(CACHE, 'performance.svg');
    writeFileSync(file, chartOf(rows, caption));
    console.log(`Chart: ${file}`);
  }
  if (profile) console.log(`Profile: ${join(CACHE, PROFILE)}\n${hottestIn(join(CACHE, PROFILE))}`);
}
