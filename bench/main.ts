import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join, resolve } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { checkGroups } from './answers.ts';
import { Company } from './company.ts';
import { CACHE, startCompany } from './directory.ts';
import { atLeast, format } from './numbers.ts';
import { cliOf, THIS_BUILD } from './proxy.ts';
import { hottestIn } from './report/profile.ts';
import { report } from './report/published.ts';
import { OTHER_BUILD, type Run, TABLES } from './report/row.ts';
import { tableOf, verdictOf } from './report/table.ts';
import { CATALOGUE, type Listed } from './scenarios/catalogue.ts';
import { type SiteOptions, siteOf } from './site.ts';
import { watchSteal } from './steal.ts';

const NAMES = [...new Set([...TABLES, ...CATALOGUE.map(({ name }) => name)])];
const PROFILE = `proxy-${process.pid}.cpuprofile`;

function scenariosNamed(text: string) {
  const names = text.split(',');
  if (!names.every((name) => NAMES.includes(name))) throw new InvalidArgumentError(`Choose from ${NAMES.join(', ')}.`);
  return CATALOGUE.filter(({ name, table }) => names.includes(name) || names.includes(table));
}

function builtFolder(text: string) {
  if (!existsSync(cliOf(resolve(text)))) throw new InvalidArgumentError('Give a checkout that has been built.');
  return resolve(text);
}

const command = new Command('npm run bench --')
  .description('Measure the proxy and its peers in front of OpenLDAP. Exits with 1 if an answer is wrong.')
  .option('--only <names>', `tables or scenarios, separated by commas: ${NAMES.join(', ')}`, scenariosNamed)
  .option('--people <number>', "size of the generated directory (default: each scenario's own)", atLeast(1000))
  .option('--seconds <number>', 'how long each server is loaded in a round', atLeast(0.1), 1)
  .option('--rounds <number>', 'rounds of each measurement; the median counts', atLeast(1), 5)
  .option('--round-trip <ms>', 'delay of the link to a distant directory, there and back', atLeast(2), 50)
  .option('--against <folder>', 'also measure the build in this checkout, side by side', builtFolder)
  .option('--slow-peers', "also measure OpenLDAP's dynlist and 389 DS's memberOf, which takes far longer")
  .option('--profile', 'take a CPU profile of the last proxy from its start, which slows it')
  .option('--save <file>', 'write the figures to a JSON file')
  .option('--report <files...>', 'measure nothing, and print the median and range of saved runs')
  .option('--docs', 'with --report, rewrite the tables of docs/performance.md and its chart');

/** Adds rows as they come, so that those before a failure are kept. */
async function measure(scenarios: Listed[], company: Company, options: SiteOptions, rows: Run['rows']) {
  if (scenarios.length === 0) return;
  const directory = await startCompany(company);
  const { context, proxies, close } = siteOf(company, directory, options);
  try {
    for (const { name, table, run } of scenarios) {
      console.error(`${format(process.uptime()).padStart(4)} s  measuring ${name} of ${options.build}`);
      rows.push(...(await run(context)).map((row) => ({ ...row, table, people: company.people })));
    }
    // Each sample takes a distant proxy several round trips.
    const samples = scenarios.some(({ table }) => table === 'round-trips') ? 5 : 200;
    for (const proxy of proxies) await checkGroups(proxy.url, company, samples);
  } catch (error) {
    for (const proxy of proxies) console.error(proxy.output().slice(-2000));
    throw error;
  } finally {
    await close();
    await directory.close();
  }
}

/** Throughput is measured for both builds in the same rounds. The other scenarios are run again. */
async function compare(scenarios: Listed[], company: Company, options: SiteOptions, rows: Run['rows']) {
  if (!options.against) return;
  const others: Run['rows'] = [];
  const repeated = scenarios.filter(({ table }) => table !== 'throughput');
  await measure(repeated, company, { ...options, build: options.against, against: undefined, nodeArgs: [] }, others);
  for (const { label, people, value } of others) {
    const row = rows.find((each) => each.label === label && each.people === people);
    if (row) row.peers = { ...row.peers, [OTHER_BUILD]: value };
  }
}

export async function main() {
  const { only, people, profile, save, report: saved, docs, ...settings } = command.parse().opts();
  if (saved) {
    const runs = saved.map((file: string) => JSON.parse(readFileSync(file, 'utf8')));
    return console.log(report(runs, Boolean(docs)));
  }
  if (docs) command.error('error: --docs needs --report');
  mkdirSync(CACHE, { recursive: true });
  const nodeArgs = profile ? ['--cpu-prof', `--cpu-prof-dir=${CACHE}`, `--cpu-prof-name=${PROFILE}`] : [];
  const options = { ...settings, build: THIS_BUILD, nodeArgs } as SiteOptions;
  const chosen: Listed[] = only ?? CATALOGUE.filter(({ table }) => table !== 'extras');
  const sizeOf = (scenario: Listed): number => people ?? scenario.people;

  const machine = `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`;
  const run: Run = { machine, rows: [] };
  const stolen = watchSteal();
  try {
    for (const size of new Set(chosen.map(sizeOf))) {
      const [scenarios, company] = [chosen.filter((each) => sizeOf(each) === size), new Company(size)];
      await measure(scenarios, company, options, run.rows);
      await compare(scenarios, company, options, run.rows);
    }
  } catch (error) {
    console.error(`The run ends here: ${error.stack}`);
    process.exitCode = 1;
  }

  run.stolenPercent = Math.round(100 * stolen().share);
  const conditions = `${format(process.uptime())} s; the host took ${run.stolenPercent}% of the processor`;
  console.log(`\n${machine}; ${conditions}\n\n${tableOf(run.rows)}\n`);
  console.log(`Required targets missed: ${run.rows.filter((row) => verdictOf(row) === 'MISSED').length}`);
  if (save) writeFileSync(save, `${JSON.stringify(run, undefined, 2)}\n`);
  const file = join(CACHE, PROFILE);
  if (profile && existsSync(file)) console.log(`Profile: ${file}\n${hottestIn(file)}`);
}
