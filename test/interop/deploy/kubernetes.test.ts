import { readFileSync } from 'node:fs';
import { PodMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1';
import { Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1';
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1';
import { ConfigMap, Service } from 'kubernetes-models/v1';
import { beforeAll, describe, expect, test } from 'vitest';
import { mustRun } from '../../support/processes.ts';
import { render } from './manifests.ts';

const MODELS = { ConfigMap, Deployment, PodDisruptionBudget, NetworkPolicy, PodMonitor, Service, StatefulSet };

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));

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

  test("the network policy lets in each of the proxy's ports, and none of them from everywhere", () => {
    const { find, pod, container } = rendered[variant];
    const { podSelector, ingress } = find('NetworkPolicy').spec;
    expect(pod.metadata.labels).toMatchObject(podSelector.matchLabels);
    for (const { containerPort } of container.ports) {
      const rules = ingress.filter(({ ports }) => ports.some(({ port }) => port === containerPort));
      expect(rules.map(({ from }) => from.length)).toEqual([1]);
    }
  });

  test('the container is of this version, and confined', () => {
    expect(rendered[variant].container).toMatchObject({
      image: `example.com/ldap-group-proxy:${version}`,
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
  expect(container.readinessProbe.httpGet.path).toBe('/relayz');
  const { selector, ports } = find('Service', 'ldap-group-proxy-write').spec;
  expect(selector['statefulset.kubernetes.io/pod-name']).toBe(`${workload.metadata.name}-0`);
  const targets = ports.map(({ targetPort }) => container.ports.find(({ name }) => name === targetPort));
  expect(targets.map(({ name, containerPort }) => `${name}://0.0.0.0:${containerPort}`)).toEqual(settings.listen);
});
