import { readFileSync, writeFileSync } from 'node:fs';
import { format, median } from '../numbers.ts';
import { chartOf } from './chart.ts';
import { DIRECT, OTHER_BUILD, type Row, type Run, TABLES, type Table } from './row.ts';
import { figure, markdownOf, numberOf, verdictOf } from './table.ts';

const PAGE = new URL('../../docs/performance.md', import.meta.url);
const CHART = new URL('../../docs/performance.svg', import.meta.url);
const FEWEST_PUBLISHED_RUNS = 3;

/** One measure, as each run found it. */
type Series = Run['rows'];

function seriesOf(runs: Run[]) {
  const all = new Map<string, Series>();
  for (const row of runs.flatMap(({ rows }) => rows)) {
    const key = `${row.people} ${row.label}`;
    all.set(key, [...(all.get(key) ?? []), row]);
  }
  return [...all.values()];
}

/** The median, and the range where the runs differ. */
function spreadOf(values: number[], unit: Row['unit']) {
  if (values.length === 0) return '';
  const [least, most] = [Math.min(...values), Math.max(...values)].map((value) => numberOf(value, unit));
  return figure(median(values), unit) + (least === most ? '' : ` (${least} to ${most})`);
}

const peerValues = (series: Series, name: string) => series.flatMap(({ peers }) => peers?.[name] ?? []);

/** The manual describes one release, so it leaves out the build that was compared with. */
function peersOf(series: Series, isPublished: boolean) {
  const names = new Set(series.flatMap(({ peers = {} }) => Object.keys(peers)));
  return [...names].filter((name) => !(isPublished && name === OTHER_BUILD));
}

/** The required target, and how the median stands to it. */
function requiredOf(series: Series) {
  const musts = series.flatMap(({ must }) => must ?? []);
  if (musts.length === 0) return '';
  const row = { ...series[0], value: median(series.map(({ value }) => value)), must: median(musts) };
  return `${figure(row.must, row.unit)}: ${verdictOf(row)}`;
}

/** Columns that no row fills are left out. */
function tableOf(all: Series[], isPublished: boolean) {
  const hasOneSize = new Set(all.map(([{ people }]) => people)).size === 1;
  const columns: Record<string, (series: Series) => string> = {
    Measure: ([{ label }]) => label,
    People: ([{ people }]) => (hasOneSize ? '' : format(people)),
    Connections: ([{ connections }]) => String(connections ?? ''),
    'As a share of': ([{ yardstick }]) => yardstick ?? '',
    [DIRECT]: (series) => spreadOf(peerValues(series, DIRECT), series[0].unit),
    'The proxy': (series) =>
      spreadOf(
        series.map(({ value }) => value),
        series[0].unit,
      ),
    Required: (series) => (isPublished ? '' : requiredOf(series)),
    'A second': (series) => {
      const rates = series.flatMap(({ rate }) => rate?.value ?? []);
      return rates.length > 0 ? `${format(Number(median(rates).toPrecision(2)))} ${series[0].rate?.of}` : '';
    },
    Others: (series) =>
      peersOf(series, isPublished)
        .filter((name) => name !== DIRECT)
        .map((name) => `${name}: ${spreadOf(peerValues(series, name), series[0].unit)}`)
        .join('; '),
  };
  const used = Object.entries(columns).filter(([, cellOf]) => all.some(cellOf));
  const body = all.map((series) => used.map(([, cellOf]) => cellOf(series)));
  const header = used.map(([name]) => name);
  return markdownOf(header, body, !isPublished);
}

function publish(all: Series[], tables: Table[], caption: string, stealNote: string) {
  let page = readFileSync(PAGE, 'utf8');
  const fill = (name: string, text: string) => {
    const between = new RegExp(`(<!-- ${name} -->\\n)[^]*?(<!-- end -->)`);
    if (!between.test(page)) throw new Error(`docs/performance.md has no place marked <!-- ${name} -->`);
    page = page.replace(between, (_, start, end) => `${start}\n${text}\n\n${end}`);
  };
  fill('machine', caption + stealNote);
  for (const table of tables.filter((each) => each !== 'extras')) fill(table, tableOf(inTable(all, table), true));
  writeFileSync(PAGE, page);
  const bars = inTable(all, 'throughput').map((series) => {
    const peers = peersOf(series, true).map((name) => [name, median(peerValues(series, name))]);
    return { ...series[0], value: median(series.map(({ value }) => value)), peers: Object.fromEntries(peers) };
  });
  if (bars.length > 0) writeFileSync(CHART, chartOf(bars, caption));
}

const inTable = (all: Series[], table: Table) => all.filter(([first]) => first.table === table);

/** The median and range of each figure over saved runs. With `toDocs`, the manual's tables and chart are rewritten. */
export function report(runs: Run[], toDocs: boolean) {
  const machines = new Set(runs.map(({ machine }) => machine));
  if (machines.size > 1) throw new Error(`the runs are from different machines: ${[...machines].join('; ')}`);
  const all = seriesOf(runs);
  const tables = TABLES.filter((table) => inTable(all, table).length > 0);
  const fewest = Math.min(...all.map((series) => series.length));
  const caption = `Measured in ${fewest} separate runs on ${runs[0].machine}.`;
  const stolen = Math.max(...runs.map(({ stolenPercent = 0 }) => stolenPercent));
  const stealNote = stolen > 0 ? ` The machine's host took up to ${stolen}% of the processor in a run.` : '';
  if (toDocs) {
    const scarce = all.find((series) => series.length < FEWEST_PUBLISHED_RUNS);
    if (scarce)
      throw new Error(`"${scarce[0].label}" has fewer than ${FEWEST_PUBLISHED_RUNS} runs, too few to publish`);
    publish(all, tables, caption, stealNote);
  }
  return [caption + stealNote, ...tables.map((table) => tableOf(inTable(all, table), false))].join('\n\n');
}
