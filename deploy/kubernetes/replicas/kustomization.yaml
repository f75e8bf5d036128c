apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - stateful-set.yaml
  - services.yaml
  - network-policy.yaml
  - disruption-budget.yaml
  - pod-monitor.yaml
# The generated name changes with the content, so new settings roll the pods.
configMapGenerator:
  - name: ldap-group-proxy
    files:
      - proxy.yaml
images:
  - name: ldap-group-proxy
    newName: example.com/ldap-group-proxy
    newTag: 0.2.0
