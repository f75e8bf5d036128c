import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadSettings } from '../../../src/config/load.ts';

const at = (...parts: string[]) => join('deploy/compose', ...parts);
const read = (file: string) => parse(readFileSync(at(file), 'utf8'));
const { services } = read('compose.yaml');

test.each(Object.keys(services))('%s finds its files, and is published on loopback only', (name) => {
  const { build, volumes = [], ports = [] } = services[name];
  const mounted = volumes.filter((volume) => volume.startsWith('.')).map((volume) => at(volume.split(':')[0]));
  const files = [...mounted, ...(build ? [at(build.context, build.dockerfile)] : [])];
  expect(files.filter(existsSync)).toEqual(files);
  expect(ports.filter((port) => !port.startsWith('127.0.0.1:'))).toEqual([]);
});

test('Grafana leads to Prometheus, that to the proxy, and that to the directory', () => {
  const { upstream, admin } = loadSettings(at('proxy.yaml'), { LDAP_PASSWORD: 'sample' });
  expect(read('grafana/data-source.yaml').datasources[0].url).toBe('http://prometheus:9090');
  expect(read('prometheus.yaml').scrape_configs[0].static_configs[0].targets).toEqual([`proxy:${admin.listen!.port}`]);
  const { hostname, port } = new URL(upstream.url[0]);
  expect(readFileSync(at(hostname, 'start.sh'), 'utf8')).toContain(`ldap://0.0.0.0:${port}`);
});
