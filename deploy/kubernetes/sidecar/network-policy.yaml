# The proxy's LDAP port is on the pod's loopback address, so only its admin port needs guarding.
# A policy covers the whole pod: list the application's own ports, or nothing will reach them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: example-app
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: example-app
  policyTypes: [Ingress]
  ingress:
    # The application.
    - ports:
        - port: 8080
    # Prometheus. The kubelet's probes come from the node, which is always let in.
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: 9389
