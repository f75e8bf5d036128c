import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PodMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1';
import { Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1';
import { ConfigMap, Secret, Service } from 'kubernetes-models/v1';
import { beforeAll, describe, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { loadSettings } from '../../../src/config/load.ts';
import { createCertificates } from '../../support/certificates.ts';
import { unpackPackages } from '../../support/packages.ts';
import { mustRun, scratchFolder } from '../../support/processes.ts';

const MODELS = { ConfigMap, Deployment, PodDisruptionBudget, PodMonitor, Secret, Service, StatefulSet };

/** Renders a variant, and lays out the proxy's settings volume as the kubelet would. */
async function render(variant) {
  const { root } = await unpackPackages('kubernetes-client');
  const rendered = await mustRun(join(root, 'usr/bin/kubectl'), ['kustomize', `deploy/kubernetes/${variant}`]);
  const objects = parseAllDocuments(rendered).map((document) => document.toJS());
  const find = (kind, name?) => objects.find((each) => each.kind === kind && (!name || each.metadata.name === name));
  const workload = find('StatefulSet') ?? find('Deployment');
  const pod = workload.spec.template;
  const container = (pod.spec.initContainers ?? pod.spec.containers)[0];

  const folder = scratchFolder('volume').path;
  const { cert, key } = await createCertificates();
  const provided = { 'ldap-group-proxy-tls': { 'tls.crt': cert, 'tls.key': key } };
  const mount = container.volumeMounts.find(({ mountPath }) => mountPath === '/etc/ldap-group-proxy');
  for (const { configMap, secret } of pod.spec.volumes.find(({ name }) => name === mount.name).projected.sources) {
    const files = configMap
      ? find('ConfigMap', configMap.name).data
      : (provided[secret.name] ?? find('Secret', secret.name).stringData);
    for (const name of Object.keys(files)) writeFileSync(join(folder, name), files[name]);
  }
  const file = join(folder, 'proxy.yaml');
  return { objects, find, workload, pod, container, file, settings: loadSettings(file, {}) };
}

const rendered = {};
beforeAll(async () => {
  for (const variant of ['sidecar', 'replicas']) rendered[variant] = await render(variant);
});

describe.each(['sidecar', 'replicas'])('%s', (variant) => {
  test("every object fits Kubernetes's schemas", () => {
    const { objects } = rendered[variant];
    expect(objects.length).toBeGreaterThanOrEqual(5);
    for (const object of objects) {
      const model = MODELS[object.kind];
      expect(object.apiVersion).toBe(model.apiVersion);
      expect(() => new model(object).validate()).not.toThrow();
    }
  });

  test('the settings pass check --offline with no warning', async () => {
    const output = await mustRun(process.execPath, [
      'dist/cli/main.js',
      'check',
      '--offline',
      '-c',
      rendered[variant].file,
    ]);
    expect(output).toContain('No problems found');
  });

  test('ports, selectors and the grace period agree with the settings', () => {
    const { find, pod, container, settings } = rendered[variant];
    const portOf = (name) => container.ports.find((port) => port.name === name).containerPort;
    const admin = [
      container.startupProbe.httpGet,
      container.livenessProbe.httpGet,
      ...find('PodMonitor').spec.podMetricsEndpoints,
    ];
    for (const { port } of admin) expect({ host: '0.0.0.0', port: portOf(port) }).toEqual(settings.admin.listen);
    for (const kind of ['PodMonitor', 'PodDisruptionBudget']) {
      expect(pod.metadata.labels).toMatchObject(find(kind).spec.selector.matchLabels);
    }
    const grace = pod.spec.terminationGracePeriodSeconds ?? 30;
    expect(grace * 1000).toBeGreaterThan(settings.shutdown.delay + settings.shutdown.deadline);
  });

  test('the container is confined', () => {
    expect(rendered[variant].container).toMatchObject({
      image: expect.stringMatching(/\/ldap-group-proxy:\d/),
      securityContext: { runAsNonRoot: true, readOnlyRootFilesystem: true, allowPrivilegeEscalation: false },
      resources: { limits: { memory: expect.any(String) } },
    });
  });
});

test("a stale graph cannot take a sidecar's pod out of service", () => {
  const { container, settings } = rendered.sidecar;
  expect(container.restartPolicy).toBe('Always');
  expect(container.readinessProbe).toBeUndefined();
  expect(JSON.stringify(container)).not.toContain('/readyz');
  expect(settings.listen).toEqual(['ldap://127.0.0.1:1389']);
});

test('each replica has its own journal, and writers reach one of them', () => {
  const { find, workload, container, settings } = rendered.replicas;
  const claim = workload.spec.volumeClaimTemplates[0].metadata.name;
  const { mountPath } = container.volumeMounts.find(({ name }) => name === claim);
  expect(settings.referentialIntegrity.logFile).toBe(`${mountPath}/referint`);
  expect(container.readinessProbe.httpGet.path).toBe('/readyz');
  const { selector, ports } = find('Service', 'ldap-group-proxy-write').spec;
  expect(selector['statefulset.kubernetes.io/pod-name']).toBe(`${workload.metadata.name}-0`);
  const targets = ports.map(({ targetPort }) => container.ports.find(({ name }) => name === targetPort));
  expect(targets.map(({ name, containerPort }) => `${name}://0.0.0.0:${containerPort}`)).toEqual(settings.listen);
});
