import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Metrics } from '../../src/admin/metrics.ts';
import { eventually } from '../support/wait.ts';

async function samples(metrics) {
  const lines = (await metrics.scrape()).matchAll(/^ldap_proxy_(\S+) (\S+)$/gm);
  return Object.fromEntries([...lines].map(([, series, value]) => [series.replaceAll('"', ''), Number(value)]));
}

test('operations are counted by type, route and result, and scraping changes no count', async () => {
  const metrics = new Metrics();
  metrics.operationFinished('search', 0, 'computed', 0.001);
  await metrics.scrape();
  metrics.operationFinished('search', 0, 'computed', 0.002);
  metrics.operationFinished('search', 52, 'computed', 60);
  metrics.operationFinished('search', undefined, 'computed', 3600);
  metrics.operationFinished('bind', 49, 'relayed', 0.01);
  expect(await samples(metrics)).toMatchObject({
    'operations_total{operation=search,route=computed,result=success}': 2,
    'operations_total{operation=search,route=computed,result=unavailable}': 1,
    'operations_total{operation=search,route=computed,result=unanswered}': 1,
    'operations_total{operation=search,route=relayed,result=success}': 0,
    'operations_total{operation=bind,route=relayed,result=invalidCredentials}': 1,
    'operation_duration_seconds_bucket{operation=search,route=computed,le=0.0005}': 0,
    'operation_duration_seconds_bucket{operation=search,route=computed,le=0.001}': 1,
    'operation_duration_seconds_bucket{operation=search,route=computed,le=10}': 2,
    'operation_duration_seconds_bucket{operation=search,route=computed,le=+Inf}': 3,
    'operation_duration_seconds_count{operation=search,route=computed}': 3,
    'operation_duration_seconds_sum{operation=search,route=computed}': expect.closeTo(60.003, 6),
  });
});

test('whatever codes a directory invents, they share one series', async () => {
  const metrics = new Metrics();
  for (const code of [-1, 9, 123, 4096, 2 ** 31 - 1]) metrics.operationFinished('add', code, 'relayed', 0);
  expect(await samples(metrics)).toHaveProperty(['operations_total{operation=add,route=relayed,result=unknown}'], 5);
});

test('each observer reaches its metric', async () => {
  const metrics = new Metrics();
  metrics.connectionOpened();
  metrics.connectionOpened();
  metrics.connectionClosed('idle');
  metrics.refused('plain-bind');
  metrics.reloaded('success', 1.5);
  metrics.reloaded('failure', 9);
  metrics.noticed('poll');
  metrics.visibilityLookup(true);
  metrics.planned('named');
  metrics.referencesRemoved(3);
  metrics.referencesRewritten(2);
  metrics.referenceRefused();
  metrics.cleanUpFailed();
  metrics.drifted(4);
  expect(await samples(metrics)).toMatchObject({
    connections: 1,
    connections_opened_total: 2,
    'connections_closed_total{reason=idle}': 1,
    'refusals_total{reason=plain-bind}': 1,
    'graph_loads_total{outcome=success}': 1,
    'graph_loads_total{outcome=failure}': 1,
    graph_load_duration_seconds: 1.5,
    'feed_changes_total{feed=poll}': 1,
    'visibility_lookups_total{result=hit}': 1,
    'visibility_lookups_total{result=miss}': 0,
    'search_plans_total{plan=named}': 1,
    'references_total{action=removed}': 3,
    'references_total{action=rewritten}': 2,
    'references_total{action=refused}': 1,
    clean_up_failures_total: 1,
    graph_drift_total: 4,
  });
});

test("build_info gives the package's version, and drift starts at 0 so that its first rise can be seen", async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(await samples(new Metrics())).toMatchObject({
    [`build_info{version=${version},node_version=${process.versions.node}}`]: 1,
    graph_drift_total: 0,
  });
});

test('state is read at each scrape, and a stale graph keeps its last size', async () => {
  const metrics = new Metrics();
  const upstream = { isUp: true };
  const faults = { invalidGroups: 1, incompleteGroups: 3, missingBases: 1 };
  const graph = { stats: () => ({ groups: { static: 2 }, entries: 9, memberships: 5, ...faults }) };
  metrics.watch({
    upstream,
    follower: {
      status: () => (upstream.isUp ? { fresh: true, ageSeconds: 1, feed: 'poll' } : { fresh: false, ageSeconds: 70 }),
      peek: () => (upstream.isUp ? graph : undefined),
    },
    integrity: { status: () => ({ records: 4, oldestSeconds: 12, repairHalted: true }) },
  });
  const size = { 'graph_groups{kind=static}': 2, graph_entries: 9, graph_memberships: 5, graph_invalid_groups: 1 };
  const journal = { journal_backlog: 4, journal_age_seconds: 12, repair_halted: 1 };
  const healthy = {
    graph_incomplete_groups: 3,
    graph_missing_bases: 1,
    upstream_up: 1,
    graph_ready: 1,
    'feed_active{feed=poll}': 1,
  };
  expect(await samples(metrics)).toMatchObject({ ...size, ...journal, ...healthy });
  upstream.isUp = false;
  const stale = await samples(metrics);
  expect(stale).toMatchObject({ ...size, upstream_up: 0, graph_ready: 0, graph_age_seconds: 70 });
  expect(stale).not.toHaveProperty(['feed_active{feed=poll}']);
});

test('a stall that begins just after a scrape shows in the next one, and then no more', async () => {
  const metrics = new Metrics();
  const stop = metrics.sampleEventLoop();
  await metrics.scrape();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
  await eventually(async () => (await samples(metrics)).event_loop_delay_max_seconds >= 0.05, { timeout: 5000 });
  stop();
  expect((await samples(metrics)).event_loop_delay_max_seconds).toBe(0);
});

test('docs/metrics.md lists every metric and alert, and no other', async () => {
  const page = readFileSync('docs/metrics.md', 'utf8');
  const all = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]).sort();
  expect(all(page, /^\| `([a-z_]+)`/gm)).toEqual(all(await new Metrics().scrape(), /^# TYPE ldap_proxy_(\w+)/gm));
  const rules = readFileSync('deploy/prometheus/alerts.yaml', 'utf8');
  expect(all(page, /^\| `(LdapProxy\w+)`/gm)).toEqual(all(rules, /alert: (\w+)/g));
});
