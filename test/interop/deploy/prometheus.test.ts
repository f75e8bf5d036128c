import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { COMPANY, group, person } from '../../cli/setup.ts';
import { createCertificates } from '../../support/certificates.ts';
import { change, dnsOf, resultOf, valuesOf, withClient } from '../../support/client.ts';
import { ensurePackages } from '../../support/packages.ts';
import { freePort, isListening } from '../../support/ports.ts';
import { type Daemon, mustRun, scratchFolder, startDaemon } from '../../support/processes.ts';
import { startTestProxy } from '../../support/proxy.ts';
import { SUFFIX, startSlapd, type TestDirectory } from '../../support/slapd.ts';
import { eventually } from '../../support/wait.ts';

const ALERTS = resolve('deploy/prometheus/alerts.yaml');
const rules = parse(readFileSync(ALERTS, 'utf8')).groups[0].rules;
const { panels } = JSON.parse(readFileSync('deploy/grafana/dashboard.json', 'utf8'));
const queries = panels.flatMap(({ title, targets = [] }) => targets.map(({ expr }) => [title, expr]));

let directory: TestDirectory;
let proxy: Awaited<ReturnType<typeof startTestProxy>>;
let prometheus: Daemon;
let port: number;

beforeAll(async () => {
  await ensurePackages('prometheus');
  const { path } = scratchFolder('prometheus');
  directory = await startSlapd({ ldif: COMPANY, syncprov: true });
  const { certFile, keyFile } = await createCertificates();
  proxy = await startTestProxy(directory, {
    tls: { certFile, keyFile },
    'referential-integrity': { enabled: true, 'check-references': true, 'log-file': join(path, 'referint') },
  });
  const job = { job_name: 'ldap-group-proxy', static_configs: [{ targets: [new URL(proxy.adminUrl).host] }] };
  const global = { scrape_interval: '1s', evaluation_interval: '1s' };
  writeFileSync(join(path, 'prometheus.yml'), stringify({ global, rule_files: [ALERTS], scrape_configs: [job] }));
  port = await freePort();
  const args = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=127.0.0.1:${port}`];
  prometheus = await startDaemon('prometheus', args, () => isListening(port), { cwd: path });
});

afterAll(async () => {
  await prometheus?.stop();
  await proxy?.close();
  await directory?.close();
});

async function api(path: string) {
  const { status, data, error } = await (await fetch(`http://127.0.0.1:${port}/api/v1/${path}`)).json();
  expect(status, error).toBe('success');
  return data;
}

async function valuesAt(query: string): Promise<number[]> {
  const filled = query.replaceAll('$instance', '.*').replaceAll('$__rate_interval', '1m');
  return (await api(`query?query=${encodeURIComponent(filled)}`)).result.map(({ value }) => Number(value[1]));
}

async function traffic() {
  await withClient(proxy.url, { dn: person('ann'), password: 'ann-secret' }, async (client) => {
    await dnsOf(client, SUFFIX, '(uid=bob)');
    await dnsOf(client, SUFFIX, `(isMemberOf=${group('staff')})`);
    await valuesOf(client, person('zoë'), 'isMemberOf');
    await resultOf(client.bind(person('ann'), 'wrong'));
  });
  await withClient(proxy.url, directory.admin, async (client) => {
    const join = () => client.modify(group('staff'), change('add', 'member', person('new')));
    await client.add(person('new'), { objectClass: 'inetOrgPerson', cn: 'new', sn: 'new' });
    await join();
    await client.modifyDN(person('new'), person('renamed'));
    await client.del(person('renamed'));
    await resultOf(join());
  });
}

test('under traffic, every query of the dashboard returns data', async () => {
  expect(queries.length).toBeGreaterThan(20);
  await eventually(
    async () => {
      await traffic();
      const empty = [];
      for (const [title, query] of queries) if (!(await valuesAt(query)).some(Number.isFinite)) empty.push(title);
      expect(empty).toEqual([]);
    },
    { interval: 500 },
  );
});

test.each([
  'sum(ldap_proxy_operations_total{route="computed", operation="search", result="success"})',
  'sum(ldap_proxy_operations_total{route="relayed", operation="bind", result="invalidCredentials"})',
  ...['removed', 'rewritten', 'refused'].map((action) => `ldap_proxy_references_total{action="${action}"}`),
  'sum(ldap_proxy_search_plans_total)',
  'sum(ldap_proxy_visibility_lookups_total)',
  'ldap_proxy_feed_changes_total{feed="syncrepl"}',
  'ldap_proxy_graph_loads_total{outcome="success"}',
  'ldap_proxy_graph_groups{kind="static"} == 3',
])('the traffic shows in %s', async (query) => {
  await traffic();
  await eventually(async () => expect((await valuesAt(query))[0]).toBeGreaterThan(0));
});

test('promtool accepts the metrics, and they include all that the alerts use', async () => {
  const metrics = await (await fetch(`${proxy.adminUrl}/metrics`)).text();
  await mustRun('promtool', ['check', 'metrics'], { input: metrics });
  for (const name of JSON.stringify(rules).match(/ldap_proxy_\w+/g)!) {
    expect(metrics).toMatch(new RegExp(`^${name}[ {]`, 'm'));
  }
});

test('each alert says what to do, and fires in its own case', async () => {
  const cases = 'test/interop/deploy/alerts.test.yaml';
  await mustRun('promtool', ['test', 'rules', cases]);
  for (const { alert, annotations } of rules) {
    expect(annotations.action).toMatch(/\w+ \w+/);
    expect(readFileSync(cases, 'utf8')).toContain(`alertname="${alert}"`);
  }
});

test('no critical alert is raised until the directory stops', async () => {
  const raised = async () => (await api('alerts')).alerts.map(({ labels }) => labels.alertname);
  expect(await valuesAt('ALERTS{severity="critical"}')).toEqual([]);
  await directory.stop();
  await eventually(async () => expect(await raised()).toContain('LdapProxyDirectoryUnreachable'));
});
